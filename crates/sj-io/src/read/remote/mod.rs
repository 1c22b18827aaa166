//! Sources that are URLs.
//!
//! An [`object`] stands in for a local file, and fetches the ranges that are asked of it through a
//! [`network`]. So the formats need only say which bytes they are about to read.

mod bucket;
mod download;
mod endpoint;
mod failure;
mod listing;
mod network;
mod object;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::bucket::Bucket;
use self::endpoint::{Endpoint, Stamp};
use self::failure::Failure;
use self::network::Network;
use self::object::Object;
use super::budget::OpeningBudget;
use super::folder::{self, Listing};
use super::open::{Location, open_with_siblings};
use super::transfers::Transfers;
use super::{Layout, SharedFile, extension, layers};
use crate::error::Fault;
use crate::feature::with_feature;
use crate::url::Url;
use crate::{ReadOptions, shown_name};

/// A web server or a bucket. Paths there start with a slash.
struct Site<'a> {
    url: Url<'a>,
    bucket: Option<Bucket>,
    network: Arc<Network>,
    layer: Option<String>,
    options: &'a ReadOptions,
}

pub(super) fn open(
    url: &str,
    options: &ReadOptions,
    transfers: &Arc<Transfers>,
) -> Result<Layout, Fault> {
    let (url, network) = (Url::new(url), Arc::new(Network::start(options, transfers.clone())?));
    let (path, layer) = layers::split_by_extension(url.path);
    let bucket =
        (!url.is_web()).then(|| Bucket::open(&url, &network, options.instance_credentials));
    let site = Site { url, bucket: bucket.transpose()?, network, layer, options };
    let Some(bucket) = &site.bucket else {
        return site
            .open_file(path, site.get(path).map_err(|failure| site.unlisted(path, failure))?);
    };
    let name = path.trim_matches('/');
    // Only a request tells whether a plain name is that of an object, or a prefix.
    if !path.ends_with('/') && !name.is_empty() && !name.contains('*') {
        match site.get(path) {
            Ok(file) if file.len() > 0 => return site.open_file(path, file),
            Err(failure) if !failure.is_not_found() => return Err(bucket.explain(failure)),
            _ => {}
        }
    }
    site.open_listed(name, bucket)
}

impl Site<'_> {
    fn shown(&self, path: &str) -> PathBuf {
        let Url { scheme, authority, .. } = self.url;
        shown_name(Path::new(&format!("{scheme}://{authority}{path}"))).into()
    }

    fn get(&self, path: &str) -> Result<SharedFile, Failure> {
        let Url { scheme, authority, query, .. } = self.url;
        let endpoint = match &self.bucket {
            Some(bucket) => Endpoint::Store(bucket.store.clone(), listing::key(path)?),
            None => Endpoint::Web(format!("{scheme}://{authority}{path}{query}")),
        };
        Object::open(&self.network, endpoint)
    }

    /// `failure`, with the way out if `path` was meant as a glob.
    fn unlisted(&self, path: &str, failure: Failure) -> Fault {
        match failure.status.is_some() && path.contains('*') {
            true => Fault::new(format!(
                "{}. A web server lists no files, so a glob needs s3://, gs:// or az://",
                failure.error
            )),
            false => failure.into(),
        }
    }

    fn open_file(&self, path: &str, file: SharedFile) -> Result<Layout, Fault> {
        let (stem, given) = path.rsplit_once('.').unwrap_or((path, ""));
        let sibling = |wanted: &str| {
            let is_capitals = !given.contains(char::is_lowercase);
            let suffix = if is_capitals { wanted.to_uppercase() } else { wanted.to_owned() };
            match self.get(&format!("{stem}.{suffix}")) {
                Ok(file) => Ok(Some(file.downloaded()?)),
                // A store that may not be listed denies what it lacks. These can be done without.
                Err(failure) if failure.is_denied() && !matches!(wanted, "dbf" | "prj") => Ok(None),
                Err(failure) if failure.is_not_found() => Ok(None),
                Err(failure) => Err(Fault::from(failure).within(format_args!("its .{suffix}"))),
            }
        };
        let path = &self.shown(path);
        let location = Location { path, layer: self.layer.as_deref(), container: None };
        open_with_siblings(file, sibling, location, self.options)
    }

    /// `pattern` is a prefix or a glob, with no slash at either end.
    fn open_listed(&self, pattern: &str, bucket: &Bucket) -> Result<Layout, Fault> {
        let budget = OpeningBudget::new(self.options);
        let listed = listing::list(pattern, (bucket, &self.network), &budget)?;
        let (prefix, site) = (listing::prefix_of(pattern), self.shown(""));
        // `Path::join` would put a backslash on Windows.
        let url_of = |key: &str| PathBuf::from(format!("{}/{key}", site.display()));
        if listed.is_empty() && prefix == pattern {
            let cause = "there is no such object or prefix, or it is empty";
            return Err(std::io::Error::new(std::io::ErrorKind::NotFound, cause).into());
        }
        let files = listed.into_iter().map(|object| {
            let (name, stamp) = (url_of(object.location.as_ref()), Stamp::of(&object));
            let endpoint = Endpoint::Store(bucket.store.clone(), object.location);
            (name, Object::listed(&self.network, endpoint, stamp))
        });
        let files: HashMap<_, _> = files.collect();
        if extension(Path::new(pattern)) == "gdb" {
            let path = &url_of(pattern);
            let location = Location { path, layer: self.layer.as_deref(), container: None };
            let files =
                files.into_iter().map(|(name, file)| Ok::<_, Fault>((name, file.downloaded()?)));
            return with_feature!(
                "gdal",
                super::gdal::open_geodatabase(files, location, self.options)
            );
        }
        match folder::of_objects(&files, url_of(&prefix), prefix != pattern)? {
            Listing::Parquet(_) if self.layer.is_some() => Err(layers::has_none()),
            Listing::Parquet(members) => {
                with_feature!("parquet", folder::open(members, self.options))
            }
            Listing::Single(name) => {
                let path = &name.to_string_lossy()[site.as_os_str().len()..];
                self.open_file(path, files[&name].clone())
            }
        }
    }
}
