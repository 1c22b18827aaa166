//! What a join or a batch of windows will cost, from the handles alone.
//!
//! The units are seconds of one thread on an AMD EPYC with AVX-512, with the file in the page
//! cache. A planner needs only their ratios to those of other joins.

use crate::index::DotIndex;
use crate::probe::RUN;
use crate::search::QUERY_LEAVES;

const NS: f64 = 1e-9;
/// A page that the pool lacks, with its checksum.
const READ: f64 = 1300.0 * NS;
/// A pair of leaves whose boxes meet, besides their entries.
const LEAF_PAIR: f64 = 150.0 * NS;
/// An entry or a window that is tested against the other side, and its first pair, whose branch is
/// mispredicted.
const TEST: f64 = 10.0 * NS;
const FIRST_PAIR: f64 = 18.0 * NS;
/// A pair that is reported.
const PAIR: f64 = 3.7 * NS;
/// A record of the B+-tree that is passed over.
const RECORD: f64 = 6.0 * NS;
/// A window, sorted and put into a leaf.
const WINDOW: f64 = 60.0 * NS;
/// What each further thread adds to the first.
const THREAD_GAIN: f64 = 0.85;

/// The records on a page of the B+-tree.
const RECORDS: f64 = 92.0;
/// How much wider than its share of the plane a leaf's box is.
const LOOSE: f64 = 1.6;

/// The expected cost of a join or a search.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The pages that are fetched, starting from an empty pool.
    pub pages: f64,
    /// The time that it takes, the pages included and the caller's work on each pair left out.
    pub seconds: f64,
}

/// Estimates costs on a given machine. It reads no page.
#[derive(Clone, Copy, Debug)]
pub struct CostModel {
    pool_pages: f64,
    speed: f64,
}

/// The share of `count` things that `draws` at random reach.
fn reached(draws: f64, count: f64) -> f64 {
    1.0 - (-draws / count.max(1.0)).exp()
}

fn testing(tests: f64, pairs: f64) -> f64 {
    tests * TEST + pairs.min(tests) * FIRST_PAIR + pairs * PAIR
}

impl CostModel {
    /// For a pool of so many pages, and so many threads.
    pub fn new(pool_pages: usize, threads: usize) -> Self {
        let speed = 1.0 + THREAD_GAIN * threads.saturating_sub(1) as f64;
        Self { pool_pages: pool_pages.max(1) as f64, speed }
    }

    /// For a [`join`](crate::join()) that finds `pairs`. `near` is the share of each side's entries
    /// that lie in the window and within a leaf's width of the other side; 1 if that is unknown. A
    /// leaf has about 150 entries.
    pub fn join(&self, sides: [&DotIndex; 2], near: [f64; 2], pairs: f64) -> Estimate {
        if sides.iter().any(|side| side.is_empty()) {
            return Estimate::default();
        }
        let leaves = [0, 1].map(|at| (sides[at].page_count() as f64 * near[at].min(1.0)).max(1.0));
        let sizes = sides.map(|side| side.len() as f64 / side.page_count() as f64);
        let (outer, pairs) = (usize::from(sides[1].len() < sides[0].len()), pairs.max(0.0));
        // Leaves that tile a square meet in (√a + √b)² pairs, and more by the size of an entry.
        let overlap = (pairs / (sizes[0] * sizes[1])).sqrt();
        let tiles = LOOSE * (leaves[0].sqrt() + leaves[1].sqrt());
        let leaf_pairs = (tiles + overlap).powi(2).min(leaves[0] * leaves[1]);
        // A leaf of the other side is asked for by each run of leaves that it meets.
        let runs = (leaves[outer] / RUN as f64).max(1.0);
        let asked = (leaves[1 - outer].sqrt() + runs.sqrt() + overlap / 8.0).powi(2);
        let asked = asked.min(runs * leaves[1 - outer]);
        let lost = (1.0 - self.pool_pages / leaves[1 - outer]).max(0.0);
        let records = sides[outer].page_count() as f64
            + (runs * QUERY_LEAVES as f64).min(runs * sides[1 - outer].page_count() as f64);
        let directories = sides.map(|side| side.page_count() as f64 / RECORDS);
        let pages = leaves[0]
            + leaves[1]
            + lost * (asked - leaves[1 - outer])
            + (0..2).map(|at| directories[at] * near[at].clamp(0.0, 1.0).sqrt()).sum::<f64>();
        let tests = leaves[outer] * sizes[outer];
        let work = pages * READ + records * RECORD + leaf_pairs * LEAF_PAIR + testing(tests, pairs);
        Estimate { pages, seconds: work / self.speed }
    }

    /// For so many `windows` that find `hits` in all, in a batch for each thread. `near` is the
    /// share of the index's entries that lie where the windows are spread; 1 if that is unknown.
    pub fn search(&self, index: &DotIndex, windows: u64, near: f64, hits: f64) -> Estimate {
        if index.is_empty() || windows == 0 {
            return Estimate::default();
        }
        let (all, windows, hits) = (index.page_count() as f64, windows as f64, hits.max(0.0));
        let (leaves, size) = ((all * near.min(1.0)).max(1.0), index.len() as f64 / all);
        let visits = windows * (LOOSE + (hits / windows / size).sqrt()).powi(2).min(all);
        let records = (windows * QUERY_LEAVES as f64).min(all) + visits.min(all);
        let pages = leaves * reached(visits, leaves) + records.min(all) / RECORDS;
        let work = pages * READ
            + records * RECORD
            + windows * WINDOW
            + testing(visits, hits)
            + visits.min(leaves * LOOSE.powi(2) + windows / size) * LEAF_PAIR;
        Estimate { pages, seconds: work / self.speed.min(windows) }
    }
}
