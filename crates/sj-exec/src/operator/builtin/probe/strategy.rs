//! Which of its ways `probe` takes, and what that costs.

use sj_buffer::PAGE_BYTES;
use sj_core::Entry;

use crate::operator::cost::Cost;
use crate::operator::costing::{PAGE_READ, total_seconds};
use crate::operator::outlook::Outlook;
use crate::side::Side;

// Seconds on one thread, for each entry and level of the tree in memory.
const BUILD: f64 = 9e-9;
const SEARCH: f64 = 3.5e-9;
const NEAREST: f64 = 25e-9;
/// What a search takes longer for each doubling of a tree past what the caches hold.
const MISS: f64 = 50e-9;
const CACHED_ENTRIES: f64 = 1.1e6;
/// To spill an entry or read it back.
const SPILL: f64 = 8e-9;
/// For each window and level of a stored tree.
const STORED_SEARCH: f64 = 50e-9;

/// For each left row, to find its neighbours' boxes in one.
const STORED_NEAREST: f64 = 1.5e-6;
/// To sort a row by place, for a `nearest` that does not fit.
const PLACED_ROW: f64 = 150e-9;
/// A tree of up to so many entries is quicker than any partitioning or sort.
const PLAIN_ROWS: u64 = 4_000_000;

/// What an entry takes in a list and then in a tree.
pub(crate) const ENTRY_BYTES: u64 = 22;

#[derive(Clone, Copy)]
pub(crate) enum Strategy {
    Rows(Side),
    Entries(Side),
    Stored(Side),
}

fn held_bytes(outlook: &Outlook, side: Side) -> u64 {
    let (bytes, rows) = (outlook.bytes(side), outlook.passing_rows(side));
    let all = bytes + ENTRY_BYTES * rows + if bytes > 512 * rows { bytes / 2 } else { 0 };
    // Of a large source, perhaps only those in the window are held.
    match all > outlook.memory() {
        true => (all as f64 * outlook.scanned_entries(side) / rows.max(1) as f64) as u64,
        false => all,
    }
}

/// The smaller source, with a bias to the right one: streaming the left gives the rows in order.
fn in_memory(outlook: &Outlook) -> Strategy {
    let [left, right] = Side::BOTH.map(|side| held_bytes(outlook, side));
    let right_is_heavy = right > 2 * left || right > outlook.memory();
    // Where the order costs nothing, a few large shapes make a quicker index than many small ones.
    let left_is_few = !outlook.sorts_output(false)
        && 16 * outlook.passing_rows(Side::Left) < outlook.passing_rows(Side::Right)
        && left <= outlook.memory().min(2 * right);
    let side =
        if left_is_few || (right_is_heavy && left < right) { Side::Left } else { Side::Right };
    if held_bytes(outlook, side) <= outlook.memory() {
        Strategy::Rows(side)
    } else if outlook.passing_rows(Side::Left) < outlook.passing_rows(Side::Right) {
        Strategy::Entries(Side::Left)
    } else {
        Strategy::Entries(Side::Right)
    }
}

/// Whether it is so plainly best to join in memory that planning would cost more than it can save:
/// for files, their samples, and for small layers, the estimates themselves.
pub(crate) fn is_plain_choice(outlook: &Outlook) -> bool {
    let is_plain = |side| outlook.layer(side).is_none() || outlook.bytes(side) <= 4 << 20;
    is_plain(Side::Left)
        && is_plain(Side::Right)
        && Side::BOTH.iter().any(|&side| {
            outlook.passing_rows(side) <= PLAIN_ROWS.min(outlook.memory() / ENTRY_BYTES)
        })
}

fn levels(entries: f64) -> f64 {
    entries.max(16.0).log(16.0)
}

impl Strategy {
    pub(crate) fn choose(outlook: &Outlook) -> Self {
        let has_tree =
            |side: &Side| outlook.layer(*side).is_some_and(|layer| layer.rtree().is_some());
        let seconds = |way: &Self| total_seconds(&way.cost(outlook), outlook);
        let stored = Side::BOTH.into_iter().filter(has_tree).map(Self::Stored);
        stored.fold(
            in_memory(outlook),
            |best, way| if seconds(&way) < seconds(&best) { way } else { best },
        )
    }

    pub(crate) fn cost(self, outlook: &Outlook) -> Cost {
        let (Self::Rows(side) | Self::Entries(side) | Self::Stored(side)) = self;
        let count = |side| outlook.scanned_entries(side);
        let (indexed, other, threads) =
            (count(side), count(side.other()), outlook.threads() as f64);
        let searching = |entries: f64| {
            let misses = (entries / CACHED_ENTRIES).max(1.0).log2() * MISS;
            other * (SEARCH * levels(entries) + misses)
        };
        match (self, outlook.layer(side).and_then(|layer| layer.rtree())) {
            (Self::Stored(_), Some(tree)) => {
                // A leaf's box is looser than a square of as many rows.
                let touched = outlook.share_near(side, tree.fanout() as u32 * 5 / 4)
                    * tree.page_count() as f64;
                // Each batch of windows reads its pages again, unless the pool keeps them.
                let batches = (other * 64.0 / outlook.memory_plan().block_bytes as f64).ceil();
                let each_batch = match outlook.is_clustered(side.other()) {
                    true => 1.1 * touched / batches.max(1.0),
                    false => touched.min(other / batches.max(1.0) * 1.5),
                };
                let kept = (outlook.pool_pages(side) as f64 / touched.max(1.0)).min(1.0);
                let reads = touched + (batches * each_batch - touched).max(0.0) * (1.0 - kept);
                let seconds = other * tree.height() as f64 * STORED_SEARCH + reads * PAGE_READ;
                Cost::seconds(seconds / threads).indexed(side).pages(reads, 0.0)
            }
            (Self::Rows(_), _) => {
                Cost::seconds((indexed * BUILD * levels(indexed) + searching(indexed)) / threads)
                    .holding(side)
            }
            _ => {
                let loads =
                    (indexed * ENTRY_BYTES as f64 / outlook.memory().max(1) as f64).ceil().max(1.0);
                let spilled = if loads > 1.0 { indexed + other } else { 0.0 };
                let each = searching(indexed / loads) + spilled * SPILL;
                Cost::seconds(
                    (indexed * BUILD * levels(indexed / loads) + spilled * SPILL + loads * each)
                        / threads,
                )
                .pages(0.0, spilled * size_of::<Entry>() as f64 / PAGE_BYTES as f64)
            }
        }
    }
}

pub(crate) fn nearest_cost(outlook: &Outlook) -> Cost {
    let [left, right] = Side::BOTH.map(|side| outlook.passing_rows(side) as f64);
    let cost = |seconds: f64| Cost::seconds(seconds / outlook.threads() as f64);
    let in_memory = (right * BUILD + left * NEAREST) * levels(right);
    if outlook.searches_stored_tree() {
        cost(left * STORED_NEAREST).indexed(Side::Right)
    } else if held_bytes(outlook, Side::Right) <= outlook.memory() {
        cost(in_memory).holding(Side::Right)
    } else {
        cost(in_memory + (left + right) * PLACED_ROW)
    }
}
