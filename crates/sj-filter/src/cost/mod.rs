//! The cost models of Fornari, Comba and Iochpe (section 2), derived again for these
//! implementations, with random and sequential reads priced apart as Arge et al. ask (section 6.3).
//!
//! The paper's formulas assume uniform data. Here the numbers of pairs, of comparisons and of pages
//! near the other input come from the histograms.

mod indexed;
mod partitioned;
mod sorted;
mod units;

use sj_buffer::PAGE_BYTES;
use sj_core::Entry;
use sj_histq::HistQ;

use crate::shape::Shape;
use crate::{Axis, Settings, Tuning, rules};

/// The entries on a page of a temporary file.
const PAGE_ENTRIES: f64 = PAGE_BYTES as f64 / size_of::<Entry>() as f64;

/// Pages of 4 KB.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Transfers {
    /// Those that directly follow the last one.
    pub sequential: f64,
    /// The others.
    pub random: f64,
}

impl Transfers {
    /// Both kinds together.
    pub fn total(&self) -> f64 {
        self.sequential + self.random
    }

    /// Adds `pages` that move in runs of so many.
    fn add(&mut self, pages: f64, run: f64) {
        self.random += pages / run.max(1.0);
        self.sequential += pages - pages / run.max(1.0);
    }
}

/// What a join is expected to do.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// What the rules choose from the statistics. The join chooses again once it has seen boxes, so
    /// this need not be passed to it.
    pub tuning: Tuning,
    /// The pairs that it reports.
    pub candidates: f64,
    /// The pages of indexes that it fetches into the pool.
    pub index_reads: Transfers,
    /// The pages that it writes to temporary files.
    pub spill_writes: Transfers,
    /// The pages that it reads back.
    pub spill_reads: Transfers,
    /// The memory that it takes even if its allowance is less.
    pub least_bytes: u64,
    /// Its time on the clock, without the scans of plain inputs and without the sink.
    pub seconds: f64,
}

impl Estimate {
    /// Counts pages that are spilled in blocks and read back once. Returns what that takes.
    fn spill(&mut self, pages: f64, block_bytes: u64) -> f64 {
        let run = block_bytes.min(256 << 10) as f64 / PAGE_BYTES as f64;
        self.spill_writes.add(pages, run);
        self.spill_reads.add(pages, run);
        pages * (units::SPILL_WRITE + units::SPILL_READ + 2.0 * units::SPILL_CALL / run.max(0.03))
    }

    /// Takes back the reads of so many spilled pages.
    fn leave_unread(&mut self, pages: f64) {
        let kept = (1.0 - pages / self.spill_reads.total().max(1.0)).max(0.0);
        self.spill_reads.sequential *= kept;
        self.spill_reads.random *= kept;
    }

    /// Counts pages of an index that are read in runs of so many. Returns what that takes.
    fn read(&mut self, pages: f64, run: f64) -> f64 {
        self.index_reads.add(pages, run);
        pages
            * (units::SEQUENTIAL_READ
                + (units::RANDOM_READ - units::SEQUENTIAL_READ) / run.max(1.0))
    }
}

/// Estimates each algorithm for one join.
pub struct CostModel<'a> {
    settings: &'a Settings<'a>,
    threads: usize,
    /// Of all entries, and of those in the window.
    whole: [&'a HistQ; 2],
    histograms: [HistQ; 2],
    entries: [f64; 2],
    axis: Axis,
    /// Turned for the sweep.
    shape: Shape,
    candidates: f64,
    /// The comparisons of one sweep with no strips: the paper's c.
    tests: f64,
    /// How many times as many there would be along the other axis.
    stretch: f64,
}

impl<'a> CostModel<'a> {
    /// For a join with these settings on so many threads, of the boxes that `statistics` describe.
    pub fn new(settings: &'a Settings<'a>, statistics: [&'a HistQ; 2], threads: usize) -> Self {
        let clip = |all: &HistQ| {
            settings.window.map_or_else(|| all.clone(), |window| all.clipped(&window))
        };
        let histograms = statistics.map(clip);
        let [left, right] = &histograms;
        let tests = left.sweep_tests(right);
        let axis = settings.tuning.axis.unwrap_or_else(|| rules::axis_by_tests(tests));
        let along = usize::from(axis == Axis::Y);
        let mut shape = Shape::of_histograms([left, right], axis);
        shape.peak_active = left.peak_active()[along] + right.peak_active()[along];
        Self {
            settings,
            threads: threads.max(1),
            whole: statistics,
            entries: [left.len() as f64, right.len() as f64],
            axis,
            shape,
            candidates: left.join_size(right),
            tests: tests[along],
            stretch: (tests[1 - along] + 1.0) / (tests[along] + 1.0),
            histograms,
        }
    }

    fn start(&self) -> Estimate {
        let tuning = Tuning { axis: Some(self.axis), ..Tuning::default() };
        Estimate { tuning, candidates: self.candidates, ..Estimate::default() }
    }

    fn total(&self) -> f64 {
        self.entries[0] + self.entries[1]
    }

    /// The work of reporting the pairs, at so much for `each`.
    fn pairs(&self, each: f64) -> f64 {
        self.candidates * each + self.candidates.min(self.total()) * units::FIRST_PAIR
    }
}

/// How many times as fast so many threads are as one.
fn speed(threads: usize) -> f64 {
    1.0 + (threads.max(1) - 1) as f64 * units::THREAD_GAIN
}
