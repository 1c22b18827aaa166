//! What one snapshot or transaction has asked of the pool and the disk.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::PageId;
use crate::file::Witness;

/// Counts of pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Reads that the pool served, those of pages that were read ahead included.
    pub hits: u64,
    /// Pages fetched from the backend: the sequential and the random reads.
    pub misses: u64,
    /// Fetched pages that directly follow the last one transferred.
    pub sequential_reads: u64,
    /// Other fetched pages.
    pub random_reads: u64,
    /// Written pages that directly follow the last one transferred.
    pub sequential_writes: u64,
    /// Other written pages.
    pub random_writes: u64,
}

#[derive(Clone, Copy)]
pub(crate) enum Transfer {
    Read,
    Write,
}

#[derive(Default)]
pub(crate) struct Counters {
    hits: AtomicU64,
    /// By `Transfer`: sequential, then random.
    transfers: [[AtomicU64; 2]; 2],
    /// The page after the last one transferred.
    next: AtomicU32,
    /// For a reader: what is told of each page that comes from the backend.
    pub(crate) witness: Option<Arc<Witness>>,
}

impl Counters {
    pub(crate) fn of_reader(witness: &Arc<Witness>) -> Self {
        Self { witness: Some(witness.clone()), ..Self::default() }
    }

    #[inline]
    pub(crate) fn hit(&self) {
        self.hits.fetch_add(1, Relaxed);
    }

    /// `count` is at least 1.
    pub(crate) fn transfer(&self, kind: Transfer, first: PageId, count: u32) {
        let seeks = u64::from(self.next.swap(first.0 + count, Relaxed) != first.0);
        let [sequential, random] = &self.transfers[kind as usize];
        sequential.fetch_add(u64::from(count) - seeks, Relaxed);
        random.fetch_add(seeks, Relaxed);
    }

    pub(crate) fn counts(&self) -> Counts {
        let [[sequential_reads, random_reads], [sequential_writes, random_writes]] =
            self.transfers.each_ref().map(|pair| pair.each_ref().map(|count| count.load(Relaxed)));
        let (hits, misses) = (self.hits.load(Relaxed), sequential_reads + random_reads);
        Counts { hits, misses, sequential_reads, random_reads, sequential_writes, random_writes }
    }
}
