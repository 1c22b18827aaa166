//! The order in which entries are packed into nodes.
//!
//! The entries are halved along their longer side, again and again, always at a multiple of a
//! subtree's capacity. Nodes come out full and square, siblings barely overlap, and since only
//! ranks matter, neither skew nor a far outlier harms the rest.

use sj_core::lanes::LANES;
use sj_core::{Entry, Rect};

/// Below this many entries, a split is not worth handing to another thread.
const PARALLEL_ENTRIES: usize = 1 << 13;
/// How many entries are looked at to find the longer side.
const SAMPLE: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Threads {
    Caller,
    Pool,
}

/// Orders `entries` so that each aligned group of 16, 256, … is compact.
pub(crate) fn arrange(entries: &mut [Entry], threads: Threads) {
    let count = entries.len();
    if count <= LANES {
        return;
    }
    let subtree = LANES.pow((count - 1).ilog(LANES));
    let middle = count.div_ceil(subtree) / 2 * subtree;
    if is_wide(entries) {
        entries.select_nth_unstable_by_key(middle, |entry| rank(twice_centre(&entry.rect).0));
    } else {
        entries.select_nth_unstable_by_key(middle, |entry| rank(twice_centre(&entry.rect).1));
    }
    let (low, high) = entries.split_at_mut(middle);
    if threads == Threads::Pool && count >= PARALLEL_ENTRIES {
        rayon::join(|| arrange(low, threads), || arrange(high, threads));
    } else {
        arrange(low, threads);
        arrange(high, threads);
    }
}

#[inline]
fn twice_centre(rect: &Rect) -> (f32, f32) {
    (rect.min_x + rect.max_x, rect.min_y + rect.max_y)
}

/// An integer that orders as `value` does.
#[inline]
fn rank(value: f32) -> i32 {
    let bits = value.to_bits() as i32;
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

fn is_wide(entries: &[Entry]) -> bool {
    let (mut low, mut high) = ([f32::INFINITY; 2], [f32::NEG_INFINITY; 2]);
    for entry in entries.iter().step_by(entries.len().div_ceil(SAMPLE)) {
        let (x, y) = twice_centre(&entry.rect);
        low = [low[0].min(x), low[1].min(y)];
        high = [high[0].max(x), high[1].max(y)];
    }
    high[0] - low[0] >= high[1] - low[1]
}
