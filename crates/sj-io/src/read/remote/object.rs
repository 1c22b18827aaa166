//! An object that is read by ranges. Each byte is fetched once, and then read from the cache.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex, MutexGuard};
use sj_core::CancelToken;

use super::download::{self, Opened};
use super::endpoint::{Endpoint, Stamp};
use super::failure::Failure;
use super::network::{Network, POLL};
use crate::read::file::{RemoteBytes, SharedFile};

/// Ranges so close together are one request.
const MERGED_GAP: u64 = 16 << 10;
/// A longer range is several requests, which run at once.
const REQUEST_BYTES: u64 = 4 << 20;
/// The least that is asked for when a reader comes upon bytes that no one has foreseen.
const LEAST_BYTES: u64 = 4096;

/// Bytes that have been asked for.
#[derive(Clone, Copy)]
struct Extent {
    end: u64,
    /// Their position in the cache.
    position: u64,
    has_arrived: bool,
}

/// By their first bytes. None overlap, and one whose request has failed is taken out.
type Extents = BTreeMap<u64, Extent>;

fn extent_at(extents: &Extents, at: u64) -> Option<(u64, Extent)> {
    let (&start, &extent) = extents.range(..=at).next_back()?;
    (at < extent.end).then_some((start, extent))
}

pub(super) struct Object {
    network: Arc<Network>,
    len: u64,
    state: Arc<State>,
}

/// The part of an [`Object`] that its requests hold.
struct State {
    endpoint: Endpoint,
    stamp: Stamp,
    extents: Mutex<Extents>,
    arrival: Condvar,
}

impl Object {
    /// Makes a first request, which tells its length, its version and whether it has ranges.
    pub(super) fn open(network: &Arc<Network>, endpoint: Endpoint) -> Result<SharedFile, Failure> {
        Ok(match network.run(download::open(endpoint.clone(), network.link.clone()))?? {
            Opened::Whole(file) => SharedFile::new(file)?,
            Opened::ByRanges { stamp, len, head: (end, position) } => {
                let head = (end > 0).then_some((0, Extent { end, position, has_arrived: true }));
                Self::file(network, endpoint, (stamp, len), Extents::from_iter(head))
            }
        })
    }

    /// One that a listing has told of.
    pub(super) fn listed(network: &Arc<Network>, endpoint: Endpoint, stamp: Stamp) -> SharedFile {
        let len = stamp.len.unwrap_or(0);
        Self::file(network, endpoint, (stamp, len), Extents::new())
    }

    fn file(
        network: &Arc<Network>,
        endpoint: Endpoint,
        (stamp, len): (Stamp, u64),
        extents: Extents,
    ) -> SharedFile {
        let state =
            State { endpoint, stamp, extents: Mutex::new(extents), arrival: Condvar::new() };
        let object = Self { network: network.clone(), len, state: Arc::new(state) };
        SharedFile::remote(Arc::new(object), len)
    }

    /// Asks for what no one has asked for of `range`.
    fn ask(&self, extents: &mut Extents, range: Range<u64>) {
        let (mut start, end) = (range.start, range.end.min(self.len));
        while start < end {
            if let Some((_, known)) = extent_at(extents, start) {
                start = known.end;
                continue;
            }
            let gap = extents.range(start..end).next().map_or(end, |(&next, _)| next) - start;
            let bytes = gap.div_ceil(gap.div_ceil(REQUEST_BYTES));
            let (state, link) = (self.state.clone(), self.network.link.clone());
            let (end, position) = (start + bytes, link.cache.reserve(bytes));
            link.transfers.add_asked(bytes);
            extents.insert(start, Extent { end, position, has_arrived: false });
            self.network.spawn(async move {
                let version = (&state.endpoint, &state.stamp);
                let outcome = download::fetch(version, start..end, position, &link).await;
                let mut extents = state.extents.lock();
                match outcome {
                    Ok(()) => extents.insert(start, Extent { end, position, has_arrived: true }),
                    Err(failure) => {
                        link.transfers.fail(&failure.error);
                        extents.remove(&start)
                    }
                };
                state.arrival.notify_all();
            });
            start = end;
        }
    }

    /// Waits for the first byte of `range`, and asks for the range if no one has asked for that byte.
    fn first_of(
        &self,
        extents: &mut MutexGuard<Extents>,
        range: Range<u64>,
        token: &CancelToken,
    ) -> io::Result<(u64, Extent)> {
        let transfers = &self.network.link.transfers;
        loop {
            match extent_at(extents, range.start) {
                Some(found) if found.1.has_arrived => return Ok(found),
                Some(_) => {}
                None => transfers.check().map(|()| self.ask(extents, range.clone()))?,
            }
            self.network.check_process()?;
            token.check().map_err(io::Error::other).and(transfers.check_cancelled())?;
            self.state.arrival.wait_for(extents, POLL);
        }
    }
}

impl RemoteBytes for Object {
    fn request(&self, ranges: &[Range<u64>]) {
        let mut ranges = ranges.to_vec();
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, merged| {
            let is_near = next.start <= merged.end.saturating_add(MERGED_GAP);
            merged.end = if is_near { merged.end.max(next.end) } else { merged.end };
            is_near
        });
        let mut extents = self.state.extents.lock();
        ranges.into_iter().for_each(|range| self.ask(&mut extents, range));
    }

    fn wait_for(&self, range: Range<u64>, token: &CancelToken) -> io::Result<()> {
        let (mut start, end) = (range.start, range.end.min(self.len));
        let mut extents = self.state.extents.lock();
        while start < end {
            start = self.first_of(&mut extents, start..end, token)?.1.end;
        }
        Ok(())
    }

    fn read_at(&self, buffer: &mut [u8], at: u64) -> io::Result<usize> {
        if at >= self.len || buffer.is_empty() {
            return Ok(0);
        }
        let wanted = at..at.saturating_add(LEAST_BYTES.max(buffer.len() as u64));
        let (start, extent) =
            self.first_of(&mut self.state.extents.lock(), wanted, &CancelToken::default())?;
        let count = (extent.end - at).min(buffer.len() as u64) as usize;
        self.network.link.cache.read(extent.position + at - start, &mut buffer[..count])
    }
}
