//! Brings the bytes of an object to the disk, through any failures that pass.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use futures_util::TryStreamExt;
use reqwest::StatusCode;

use super::endpoint::{Endpoint, Reply, Stamp};
use super::failure::{Failure, Tries};
use super::network::Link;

/// What is first asked of an object: enough to tell its format.
const HEAD_BYTES: u64 = 4096;

/// What the first request for an object has brought.
pub(super) enum Opened {
    /// Its server gives ranges. So many of its first bytes are at this position of the cache.
    ByRanges { stamp: Stamp, len: u64, head: (u64, u64) },
    /// It gives none, so this is all of it.
    Whole(File),
}

fn no_room(link: &Link, error: &io::Error) -> Failure {
    let cause = format!("cannot download it to {}: {error}", link.cache.folder.display());
    io::Error::new(error.kind(), cause).into()
}

fn ends_early() -> Failure {
    Failure::passing("the server sent less than it was asked for")
}

pub(super) async fn open(endpoint: Endpoint, link: Arc<Link>) -> Result<Opened, Failure> {
    let (mut range, mut tries) = (Some(0..HEAD_BYTES), Tries::default());
    loop {
        let outcome = match endpoint.get(&link, range.clone()).await {
            Ok(reply) => match (reply.start, reply.stamp.len) {
                (None, _) => save_whole(reply, &link).await,
                (Some(_), Some(len)) => save_head(reply, len, &link).await,
                // Ranges are of no use without a length.
                (Some(_), None) if range.take().is_some() => continue,
                (Some(_), None) => Err(ends_early()),
            },
            // An empty object has no range, and some servers refuse any.
            Err(failure) if refuses_range(&failure) && range.take().is_some() => continue,
            Err(failure) => Err(failure),
        };
        match outcome {
            Ok(opened) => return Ok(opened),
            Err(failure) => tries.pause(failure, link.timeout).await?,
        }
    }
}

fn refuses_range(failure: &Failure) -> bool {
    matches!(failure.status, Some(StatusCode::RANGE_NOT_SATISFIABLE | StatusCode::NOT_IMPLEMENTED))
}

async fn save_head(reply: Reply, len: u64, link: &Link) -> Result<Opened, Failure> {
    let (stamp, mut rest) = (reply.stamp.clone(), 0..len.min(HEAD_BYTES));
    let position = link.cache.reserve(rest.end);
    save_range(reply, &mut rest, position, link).await?;
    link.transfers.add_asked(rest.start);
    Ok(Opened::ByRanges { stamp, len, head: (rest.start, position) })
}

async fn save_whole(mut reply: Reply, link: &Link) -> Result<Opened, Failure> {
    let unwritten = |error| no_room(link, &error);
    let mut file = tempfile::tempfile_in(&link.cache.folder).map_err(unwritten)?;
    link.transfers.add_asked(reply.stamp.len.unwrap_or(0));
    while let Some(bytes) = reply.body.try_next().await? {
        link.transfers.add_fetched(bytes.len() as u64);
        file.write_all(&bytes).map_err(unwritten)?;
    }
    Ok(Opened::Whole(file))
}

/// Writes what `reply` has of `rest` to the cache, from `position` on, and takes that off `rest`.
async fn save_range(
    mut reply: Reply,
    rest: &mut Range<u64>,
    position: u64,
    link: &Link,
) -> Result<(), Failure> {
    let (first, mut next) = (rest.start, reply.start.unwrap_or(0));
    if next > first {
        return Err(Failure::lasting("the server sent another part than it was asked for"));
    }
    while let Some(bytes) = reply.body.try_next().await? {
        let within = |at: u64| at.saturating_sub(next).min(bytes.len() as u64) as usize;
        let wanted = &bytes[within(rest.start)..within(rest.end)];
        let written = link.cache.write(position + rest.start - first, wanted);
        written.map_err(|error| no_room(link, &error))?;
        link.transfers.add_fetched(bytes.len() as u64);
        (rest.start, next) = (rest.start + wanted.len() as u64, next + bytes.len() as u64);
        // A reply that is read to its end leaves its connection to the next.
        if next > rest.end {
            break;
        }
    }
    Ok(())
}

/// Puts `range` of the version with this `stamp` at `position` of the cache.
pub(super) async fn fetch(
    (endpoint, stamp): (&Endpoint, &Stamp),
    range: Range<u64>,
    position: u64,
    link: &Link,
) -> Result<(), Failure> {
    let _permit = link.permits.acquire().await;
    let (mut rest, mut tries) = (range.clone(), Tries::default());
    while !rest.is_empty() {
        link.transfers.check()?;
        let start = rest.start;
        let outcome = match endpoint.get(link, Some(rest.clone())).await {
            Ok(reply) if reply.stamp.is_same(stamp) => {
                save_range(reply, &mut rest, position + start - range.start, link).await
            }
            Ok(_) => Err(Failure::changed()),
            Err(failure) if failure.is_not_found() || refuses_range(&failure) => {
                Err(Failure::changed())
            }
            Err(failure) => Err(failure),
        };
        match rest.start > start {
            true => tries = Tries::default(),
            false => tries.pause(outcome.err().unwrap_or_else(ends_early), link.timeout).await?,
        }
    }
    Ok(())
}
