//! One request for an object or for a range of it: to a store, or to a plain web server.
//!
//! `object_store`'s own client for HTTP is not used for the latter. It re-encodes a URL's path, which
//! may be signed, and refuses a reply that has no length or ignores the range.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::{GetOptions, ObjectMeta, ObjectStore};
use reqwest::StatusCode;
use reqwest::header::{ACCEPT_ENCODING, CONTENT_RANGE, ETAG, LAST_MODIFIED, RANGE, RETRY_AFTER};

use super::failure::Failure;
use super::network::Link;

#[derive(Clone)]
pub(super) enum Endpoint {
    Web(String),
    Store(Arc<dyn ObjectStore>, object_store::path::Path),
}

/// What tells one version of an object from another, as far as its server says.
#[derive(Clone)]
pub(super) struct Stamp {
    pub(super) len: Option<u64>,
    tag: Option<String>,
    modified: Option<String>,
}

impl Stamp {
    fn new(len: Option<u64>, tag: Option<&str>, modified: Option<String>) -> Self {
        // A listing may leave off the quotes that a header has.
        let tag = tag.map(|tag| tag.trim_start_matches("W/").trim_matches('"').to_owned());
        Self { len, tag, modified }
    }

    pub(super) fn of(meta: &ObjectMeta) -> Self {
        let seconds = meta.last_modified.timestamp().to_string();
        Self::new(Some(meta.size), meta.e_tag.as_deref(), Some(seconds))
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        fn agree<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> bool {
            a.is_none() || b.is_none() || a == b
        }
        let has_tags = self.tag.is_some() && other.tag.is_some();
        agree(&self.len, &other.len)
            && agree(&self.tag, &other.tag)
            && (has_tags || agree(&self.modified, &other.modified))
    }
}

pub(super) struct Reply {
    pub(super) stamp: Stamp,
    /// Where in the object the body starts. `None` if it is all of it, whatever was asked.
    pub(super) start: Option<u64>,
    pub(super) body: BoxStream<'static, Result<Bytes, Failure>>,
}

impl Endpoint {
    pub(super) async fn get(
        &self,
        link: &Link,
        range: Option<Range<u64>>,
    ) -> Result<Reply, Failure> {
        let (store, path) = match self {
            Self::Web(url) => return get_from_web(url, link, range).await,
            Self::Store(store, path) => (store, path),
        };
        let timeout = link.timeout;
        let failed = move |error| Failure::of_store(&error, timeout);
        let options = GetOptions::default().with_range(range.clone());
        let found = store.get_opts(path, options).await.map_err(failed)?;
        Ok(Reply {
            stamp: Stamp::of(&found.meta),
            start: range.map(|_| found.range.start),
            body: found.into_stream().map_err(failed).boxed(),
        })
    }
}

async fn get_from_web(url: &str, link: &Link, range: Option<Range<u64>>) -> Result<Reply, Failure> {
    let timeout = link.timeout;
    let failed = move |error: reqwest::Error| Failure::of_connection(&error.without_url(), timeout);
    let mut request = link.client.get(url).header(ACCEPT_ENCODING, "identity");
    if let Some(range) = range {
        request = request.header(RANGE, format!("bytes={}-{}", range.start, range.end - 1));
    }
    let response = request.send().await.map_err(failed)?;
    let header = |name| response.headers().get(name)?.to_str().ok();
    let (start, len) = match response.status() {
        StatusCode::OK | StatusCode::NON_AUTHORITATIVE_INFORMATION => {
            (None, response.content_length())
        }
        StatusCode::PARTIAL_CONTENT => {
            let (start, len) = header(CONTENT_RANGE).and_then(content_range).ok_or_else(|| {
                Failure::lasting("the server sent a part of it, and did not say which")
            })?;
            (Some(start), len)
        }
        status => {
            let failure = Failure::of_status(status, None);
            let asked = header(RETRY_AFTER).and_then(|seconds| seconds.parse().ok());
            let pause = failure.pause.map(|least| asked.map_or(least, Duration::from_secs));
            return Err(Failure { pause, ..failure });
        }
    };
    let stamp = Stamp::new(len, header(ETAG), header(LAST_MODIFIED).map(str::to_owned));
    Ok(Reply { stamp, start, body: response.bytes_stream().map_err(failed).boxed() })
}

/// The first byte and any whole length of `bytes FIRST-LAST/LENGTH`.
fn content_range(header: &str) -> Option<(u64, Option<u64>)> {
    let (range, len) = header.trim().strip_prefix("bytes")?.split_once('/')?;
    Some((range.split_once('-')?.0.trim_start_matches([' ', '=']).parse().ok()?, len.parse().ok()))
}
