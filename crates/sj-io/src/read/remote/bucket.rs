//! A bucket of S3, Google Cloud Storage or Azure, with the credentials that the environment gives.
//!
//! Left to itself, `object_store` asks the machine's metadata service when it finds no credentials.
//! So unless that is wanted, it is given empty ones and told to sign nothing.

use std::str::FromStr;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential, resolve_bucket_region};
use object_store::azure::{AzureConfigKey, AzureCredential, MicrosoftAzureBuilder};
use object_store::client::{HttpClient, HttpConnector};
use object_store::gcp::{GcpCredential, GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{
    BackoffConfig, ClientOptions, ObjectStore, Result as StoreResult, RetryConfig,
    StaticCredentialProvider,
};
use sj_core::{Setting, message};

use super::failure::{FIRST_PAUSE, Failure, TRIES, root_cause};
use super::network::Network;
use crate::error::Fault;
use crate::url::Url;

pub(super) struct Bucket {
    pub(super) store: Arc<dyn ObjectStore>,
    /// If it is read with no credentials: the variables that would give some.
    missing: Option<&'static str>,
}

/// Has a store use the source's own connections, with their time-outs.
#[derive(Debug)]
struct Connector(reqwest::Client);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> StoreResult<HttpClient> {
        Ok(HttpClient::new(self.0.clone()))
    }
}

/// What every kind of store is built from.
struct Setup<'a> {
    network: &'a Network,
    /// `SCHEME://BUCKET`
    root: String,
    name: &'a str,
    asks_instance: bool,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The variables with this prefix that `object_store` knows. An empty one is not set.
fn settings<Key: FromStr>(prefix: &str) -> impl Iterator<Item = (Key, String)> {
    std::env::vars_os().filter_map(move |(name, _)| {
        let name = name.to_str().filter(|name| name.starts_with(prefix))?;
        Some((name.to_ascii_lowercase().parse().ok()?, variable(name)?))
    })
}

impl Bucket {
    pub(super) fn open(url: &Url, network: &Network, asks_instance: bool) -> Result<Self, Fault> {
        if !url.query.is_empty() || url.authority.contains(':') {
            return Err(Fault::new(
                "a bucket's URL takes no key, port or query; set those in the environment, or give a signed https:// URL",
            ));
        }
        let scheme = url.scheme.to_ascii_lowercase();
        let root = format!("{scheme}://{}", url.authority);
        let setup = Setup { network, root, name: url.authority, asks_instance };
        let built = match &*scheme {
            "s3" | "s3a" => setup.amazon()?,
            "gs" => setup.google(),
            "az" | "abfs" | "abfss" => setup.azure(),
            _ => return Err(Fault::new("a URL must start with https, http, s3, gs or az")),
        };
        built.map_err(|error| {
            let cause = root_cause(&error);
            Fault::new(match cause.contains("Account must be specified") {
                true => "set AZURE_STORAGE_ACCOUNT_NAME to its account".to_owned(),
                false => format!("the environment's settings for it are wrong: {cause}"),
            })
        })
    }

    /// `failure`, with the way out if that is to sign in.
    pub(super) fn explain(&self, failure: Failure) -> Fault {
        match self.missing.filter(|_| failure.is_denied()) {
            Some(variables) => Fault::new(message!(
                failure.error.to_string(),
                " to a request with no credentials; set {variables}, or on a cloud's own machine give ",
                Setting::InstanceCredentials
            )),
            None => failure.into(),
        }
    }
}

impl Setup<'_> {
    fn connector(&self) -> Connector {
        Connector(self.network.link.client.clone())
    }

    fn retry(&self) -> RetryConfig {
        RetryConfig {
            backoff: BackoffConfig { init_backoff: FIRST_PAUSE, ..BackoffConfig::default() },
            max_retries: TRIES as usize - 1,
            // A silence is tried just once more.
            retry_timeout: self.network.link.timeout * 3 / 2,
        }
    }

    /// `variables`, if requests must go unsigned.
    fn missing(&self, has_credentials: bool, variables: &'static str) -> Option<&'static str> {
        (!has_credentials && !self.asks_instance).then_some(variables)
    }

    fn amazon(&self) -> std::io::Result<StoreResult<Bucket>> {
        use AmazonS3ConfigKey::{
            AccessKeyId, DefaultRegion, Endpoint, Region, RoleArn, S3Endpoint, SecretAccessKey,
            WebIdentityTokenFile,
        };
        let mut builder = settings("AWS_")
            .fold(AmazonS3Builder::new(), |builder, (key, value)| builder.with_config(key, value));
        let has = |key| builder.get_config_value(&key).is_some();
        let has_credentials =
            has(AccessKeyId) || has(SecretAccessKey) || (has(WebIdentityTokenFile) && has(RoleArn));
        let missing = self.missing(has_credentials, "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
        let given = [Region, DefaultRegion].iter().find_map(|key| builder.get_config_value(key));
        // An open bucket is seldom in the user's own region, and Amazon tells which it is in.
        let is_of_amazon = !has(Endpoint) && !has(S3Endpoint);
        let is_apart =
            given.as_ref().is_some_and(|name| name.starts_with("cn-") || name.contains("-gov-"));
        if is_of_amazon && !is_apart {
            let (name, timeout) = (self.name.to_owned(), self.network.link.timeout);
            let options = ClientOptions::new().with_timeout(timeout);
            let asking = async move { resolve_bucket_region(&name, &options).await.ok() };
            if let Some(region) = self.network.run(asking)? {
                builder = builder.with_region(region);
            }
        }
        if missing.is_some() {
            let none =
                AwsCredential { key_id: String::new(), secret_key: String::new(), token: None };
            let none = Arc::new(StaticCredentialProvider::new(none));
            builder = builder.with_skip_signature(true).with_credentials(none);
        }
        let builder = builder.with_url(&self.root).with_retry(self.retry());
        let store = builder.with_http_connector(self.connector()).build();
        Ok(store.map(|store| Bucket { store: Arc::new(store), missing }))
    }

    fn google(&self) -> StoreResult<Bucket> {
        use GoogleConfigKey::{
            ApplicationCredentials, BaseUrl, BearerToken, ServiceAccount, ServiceAccountKey,
        };
        let emulator = variable("STORAGE_EMULATOR_HOST").map(|host| (BaseUrl, host));
        let mut builder = emulator
            .into_iter()
            .chain(settings("GOOGLE_"))
            .fold(GoogleCloudStorageBuilder::new(), |builder, (key, value)| {
                builder.with_config(key, value)
            });
        let has_credentials =
            [ApplicationCredentials, BearerToken, ServiceAccount, ServiceAccountKey]
                .iter()
                .any(|key| builder.get_config_value(key).is_some());
        let missing = self.missing(has_credentials, "GOOGLE_APPLICATION_CREDENTIALS");
        if missing.is_some() {
            let none =
                Arc::new(StaticCredentialProvider::new(GcpCredential { bearer: String::new() }));
            builder = builder.with_skip_signature(true).with_credentials(none);
        }
        let builder = builder.with_url(&self.root).with_retry(self.retry());
        let store = builder.with_http_connector(self.connector()).build()?;
        Ok(Bucket { store: Arc::new(store), missing })
    }

    fn azure(&self) -> StoreResult<Bucket> {
        use AzureConfigKey::{
            AccessKey, AccountName, AuthorityId, ClientId, ClientSecret, Endpoint,
            FederatedTokenFile, SasKey, Token, UseAzureCli, UseEmulator,
        };
        // These are the variables of Azure's own command, which `object_store` does not read.
        let connection = variable("AZURE_STORAGE_CONNECTION_STRING").unwrap_or_default();
        let of_connection = connection.split(';').filter_map(|item| {
            let (name, value) = item.trim().split_once('=')?;
            let key = match name {
                "AccountName" => AccountName,
                "AccountKey" => AccessKey,
                "BlobEndpoint" => Endpoint,
                "SharedAccessSignature" => SasKey,
                _ => return None,
            };
            Some((key, value.to_owned()))
        });
        let short = [(AccountName, "AZURE_STORAGE_ACCOUNT"), (AccessKey, "AZURE_STORAGE_KEY")];
        let short = short.into_iter().filter_map(|(key, name)| Some((key, variable(name)?)));
        let mut builder = of_connection
            .chain(short)
            .chain(settings("AZURE_"))
            .fold(MicrosoftAzureBuilder::new(), |builder, (key, value)| {
                builder.with_config(key, value)
            });
        let has = |key| builder.get_config_value(&key).is_some();
        let is_on = |key| {
            builder
                .get_config_value(&key)
                .is_some_and(|on| on == "1" || on.eq_ignore_ascii_case("true"))
        };
        let has_credentials = [AccessKey, SasKey, Token].into_iter().any(has)
            || (has(ClientId)
                && has(AuthorityId)
                && (has(ClientSecret) || has(FederatedTokenFile)))
            || [UseAzureCli, UseEmulator].into_iter().any(is_on);
        let missing =
            self.missing(has_credentials, "AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_TOKEN");
        if missing.is_some() {
            let none =
                Arc::new(StaticCredentialProvider::new(AzureCredential::SASToken(Vec::new())));
            builder = builder.with_skip_signature(true).with_credentials(none);
        }
        let builder = builder.with_url(&self.root).with_retry(self.retry());
        let store = builder.with_http_connector(self.connector()).build()?;
        Ok(Bucket { store: Arc::new(store), missing })
    }
}
