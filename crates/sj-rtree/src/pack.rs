//! The order in which the tree in memory packs its entries, unless another is asked for.
//!
//! The entries are halved along their longer side, again and again, always at a multiple of a
//! subtree's capacity. Nodes come out full and square, siblings barely overlap, and since only
//! ranks matter, neither skew nor a far outlier harms the rest. Hilbert packing builds faster,
//! but loses that time in searches, and makes a search for nearest neighbours twice as slow.

use sj_core::Entry;
use sj_core::lanes::LANES;

use crate::order::Axis;
use crate::ranks::{RANKED, Ranker};
use crate::select::select;
use crate::threads::Threads;

/// Below this many entries, a split is not worth handing to another thread.
const PARALLEL_ENTRIES: usize = 1 << 14;
/// How many entries are looked at to find the longer side.
const SAMPLE: usize = 32;

/// Orders `entries` so that each aligned group of 16, 256, … is compact.
pub(crate) fn arrange(entries: &mut [Entry], threads: Threads) {
    arrange_with(&mut Ranker::default(), entries, threads);
}

fn arrange_with(ranker: &mut Ranker, entries: &mut [Entry], threads: Threads) {
    let count = entries.len();
    if count <= LANES {
        return;
    } else if RANKED.contains(&count) {
        return ranker.arrange(entries);
    }
    let middle = first_part(count);
    if is_wide(entries) {
        select(entries, middle, threads, |entry| Axis::X.twice_centre(entry));
    } else {
        select(entries, middle, threads, |entry| Axis::Y.twice_centre(entry));
    }
    let (low, high) = entries.split_at_mut(middle);
    if threads == Threads::Pool && count >= PARALLEL_ENTRIES {
        rayon::join(|| arrange(low, threads), || arrange(high, threads));
    } else {
        arrange_with(ranker, low, threads);
        arrange_with(ranker, high, threads);
    }
}

/// Where more than sixteen entries are cut: after half of the subtrees that they fill.
#[inline]
pub(crate) fn first_part(count: usize) -> usize {
    let subtree_bits = (count - 1).ilog2() / LANES.ilog2() * LANES.ilog2();
    (count.div_ceil(1 << subtree_bits) / 2) << subtree_bits
}

fn is_wide(entries: &[Entry]) -> bool {
    let (mut low, mut high) = ([f32::INFINITY; 2], [f32::NEG_INFINITY; 2]);
    for entry in entries.iter().step_by(entries.len().div_ceil(SAMPLE)) {
        let (x, y) = (Axis::X.twice_centre(entry), Axis::Y.twice_centre(entry));
        low = [low[0].min(x), low[1].min(y)];
        high = [high[0].max(x), high[1].max(y)];
    }
    high[0] - low[0] >= high[1] - low[1]
}
