//! Cuts the left source into ranges of parts, so that the right rows that one range needs fit in
//! memory.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_core::Candidate;

use crate::source::Source;

/// Each range gets a piece of every right block, so many more would make the pieces tiny.
const MAX_RANGES: f64 = 256.0;
/// In bytes moved: what it costs to find a right row outside the processor's caches, which hold so
/// much, and to spill one more piece.
const MISS_BYTES: f64 = 300.0;
const CACHED_BYTES: f64 = 24e6;
const SPOOLED_BATCH_BYTES: f64 = 20e3;
const BINS: u32 = 1 << 12;
/// One candidate in so many is counted in a bin.
const STRIDE: usize = 31;

/// How the candidates lie among the left rows.
pub(super) struct CandidateCounts {
    total: AtomicU64,
    bins: Vec<AtomicU64>,
    shift: u32,
}

/// The sizes that decide how many ranges pay, in bytes.
pub(super) struct Sizes {
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) right_row: f64,
    pub(super) block: f64,
    /// For one range's right rows and candidates.
    pub(super) allowance: f64,
}

/// A candidate, and its copy during a sort.
pub(super) const PAIR_BYTES: u64 = 16;

impl CandidateCounts {
    pub(super) fn new(id_end: u32) -> Self {
        let shift = (id_end / BINS).checked_ilog2().map_or(0, |bits| bits + 1);
        let bins = (0..=id_end >> shift).map(|_| AtomicU64::new(0)).collect();
        Self { total: AtomicU64::new(0), bins, shift }
    }

    pub(super) fn add(&self, candidates: &[Candidate]) {
        let before = self.total.fetch_add(candidates.len() as u64, Relaxed);
        for candidate in candidates.iter().skip(before as usize % STRIDE).step_by(STRIDE) {
            self.bins[(candidate.left.0 >> self.shift) as usize].fetch_add(1, Relaxed);
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.total.load(Relaxed)
    }

    /// What the right rows and the candidates of one of `count` ranges take.
    pub(super) fn bytes(&self, sizes: &Sizes, count: f64) -> f64 {
        let pairs = self.total() as f64 / count;
        (pairs * sizes.right_row).min(sizes.right) + pairs * PAIR_BYTES as f64
    }

    /// The number of ranges with which the fewest bytes are moved. More ranges copy a right row
    /// more often; too few miss the caches, or decode the left rows again for each load of right ones.
    fn best_count(&self, sizes: &Sizes, most: f64) -> usize {
        let pairs = self.total() as f64;
        let moved = |count: f64| {
            let rows = (pairs / count * sizes.right_row).min(sizes.right);
            // The ranges are never quite even.
            let needed = self.bytes(sizes, count) * if count > 1.0 { 1.2 } else { 1.0 };
            let loads = (needed / sizes.allowance.max(1.0)).ceil();
            let sort = if loads > 1.0 { 200.0 * pairs } else { 0.0 };
            let misses = MISS_BYTES * pairs * (1.0 - CACHED_BYTES / needed).max(0.0);
            let batches = count * sizes.right / sizes.block * SPOOLED_BATCH_BYTES;
            let spilled = if count > 1.0 || loads > 1.0 { count * rows + batches } else { 0.0 };
            loads * sizes.left + count * rows + spilled + sort + misses
        };
        (1..=most.min(MAX_RANGES) as usize)
            .min_by(|&a, &b| moved(a as f64).total_cmp(&moved(b as f64)))
            .unwrap_or(1)
    }

    /// Ranges of the parts of `left` that together are all of them, with about as many candidates
    /// in each.
    pub(super) fn ranges(&self, left: &Source, sizes: &Sizes) -> Vec<Range<usize>> {
        let mut before = vec![0];
        self.bins.iter().for_each(|bin| before.push(before[before.len() - 1] + bin.load(Relaxed)));
        let (parts, all) = (left.parts(), before[before.len() - 1].max(1));
        let count = self.best_count(sizes, parts.len() as f64) as u64;
        let range_of = |part: usize| {
            let middle = parts[part].ids.start.midpoint(parts[part].ids.end);
            (before[(middle >> self.shift) as usize] * count / all).min(count - 1)
        };
        let numbers: Vec<_> = (0..parts.len()).collect();
        let ranges = numbers.chunk_by(|&a, &b| range_of(a) == range_of(b));
        ranges.map(|range| range[0]..range[0] + range.len()).collect()
    }
}
