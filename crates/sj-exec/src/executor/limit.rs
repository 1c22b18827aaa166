//! Stopping after so many rows.

use std::collections::BinaryHeap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use arrow_array::RecordBatch;
use parking_lot::Mutex;

use crate::error::{Error, Result};

/// A sort is spared the rows past a limit of up to so many.
const MOST_TRACKED: u64 = 1 << 16;

/// Counts the rows that are delivered, and ends the run when there are enough.
pub(crate) struct Limit {
    pub(crate) rows: u64,
    /// A picture needs every match, so the run goes on for that.
    stops: bool,
    delivered: AtomicU64,
    has_stopped: AtomicBool,
}

impl Limit {
    pub(crate) fn new(rows: u64, stops: bool) -> Self {
        Self { rows, stops, delivered: AtomicU64::new(0), has_stopped: AtomicBool::new(false) }
    }

    /// Hands `deliver` as much of the next batch as is within the limit.
    pub(crate) fn deliver(
        &self,
        batch: &RecordBatch,
        deliver: impl FnOnce(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let before = self.delivered.load(Relaxed);
        let rows = (self.rows - before).min(batch.num_rows() as u64);
        if rows > 0 {
            deliver(batch.slice(0, rows as usize))?;
        }
        self.delivered.store(before + rows, Relaxed);
        self.check(before + rows)
    }

    /// Fails, so that the run ends, if the result is known to have so many rows and that is enough.
    pub(crate) fn check(&self, rows: u64) -> Result<()> {
        if self.stops && rows >= self.rows {
            self.has_stopped.store(true, Relaxed);
            return Err(Error::Stopped);
        }
        Ok(())
    }

    pub(crate) fn has_stopped(&self) -> bool {
        self.has_stopped.load(Relaxed)
    }
}

/// The least keys that a sort has had, as many as the limit lets through.
pub(crate) struct LeastKeys {
    count: usize,
    keys: Mutex<BinaryHeap<u64>>,
}

impl LeastKeys {
    pub(crate) fn new(limit: &Limit) -> Option<Self> {
        (limit.rows <= MOST_TRACKED)
            .then(|| Self { count: limit.rows as usize, keys: Mutex::default() })
    }

    /// Adds `keys`, and returns one past which no row is wanted.
    pub(crate) fn add(&self, keys: &[u64]) -> u64 {
        let least = &mut *self.keys.lock();
        for &key in keys {
            if least.len() < self.count {
                least.push(key);
            } else if let Some(mut greatest) = least.peek_mut().filter(|greatest| key < **greatest)
            {
                *greatest = key;
            }
        }
        if least.len() < self.count { u64::MAX } else { least.peek().copied().unwrap_or(0) }
    }
}
