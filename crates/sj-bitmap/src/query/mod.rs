//! Query processing (section 4): many windows, planned and answered together.

mod batches;
mod cache;
mod combine;
mod cost;
mod evaluate;
#[cfg(test)]
mod exhaustive;
mod explain;
mod plan;
mod steps;

pub use explain::Explanation;
use parking_lot::Mutex;
use roaring::RoaringBitmap;
use sj_buffer::Pages;
use sj_core::{Envelope, RowId};

use crate::{BitmapIndex, Error};

/// An explanation plans about so many windows at most.
const SAMPLE: usize = 1 << 15;

/// The plans that may be chosen. All give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plans {
    /// The cheapest cut, and under each of its nodes the cheaper plan for each window.
    #[default]
    Hybrid,
    /// Bitmaps are only ORed.
    Inclusive,
    /// Under each node of the cut, the leaves outside the window are taken from the node's bitmap.
    Exclusive,
    /// No inner node's bitmap is used: the paper's baseline.
    LeavesOnly,
}

/// How a plan is evaluated. Both give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// All bitmaps that a batch needs are held, and its windows are answered one by one.
    Buffered,
    /// Bitmaps come one by one through an LRU cache of blocks, and the windows' results are held.
    #[default]
    Incremental,
}

/// What the index knows of a window's rows.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The rows that are in the window.
    pub certain: RoaringBitmap,
    /// Other rows that may be: each lies between the same two `f32` values as one of the edges.
    pub doubtful: RoaringBitmap,
}

/// A row that may be in a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Doubt {
    /// The row.
    pub row: RowId,
    /// The window's place in the workload.
    pub window: usize,
}

/// Windows to answer from one index. Edges are included, a bound may be infinite, and a window
/// that is inverted or has a NaN finds nothing. Every method uses the current `rayon` pool.
#[derive(Clone, Copy)]
#[must_use]
pub struct Workload<'a> {
    index: BitmapIndex,
    pages: &'a (dyn Pages + Sync),
    windows: &'a [Envelope],
    allowance: u64,
    plans: Plans,
    strategy: Strategy,
}

impl BitmapIndex {
    /// Prepares to answer `windows`. Nothing is read yet.
    pub fn workload<'a>(
        &self,
        pages: &'a (impl Pages + Sync),
        windows: &'a [Envelope],
    ) -> Workload<'a> {
        let (plans, strategy) = Default::default();
        Workload { index: *self, pages, windows, allowance: 256 << 20, plans, strategy }
    }
}

impl Workload<'_> {
    /// Sets about the most bytes that all threads hold, which is 256 MB otherwise. Besides that it
    /// takes up to 40 bytes for each window, and each thread always has one window's plan and answer.
    pub fn allowance(self, bytes: u64) -> Self {
        Self { allowance: bytes, ..self }
    }

    /// Sets the plans that may be chosen.
    pub fn plans(self, plans: Plans) -> Self {
        Self { plans, ..self }
    }

    /// Sets the strategy.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// The plan of [`search`](Self::search) and [`answers`](Self::answers). It reads no block.
    pub fn explain(&self) -> Result<Explanation, Error> {
        self.explanation(false)
    }

    /// The plan of [`counts`](Self::counts).
    pub fn explain_counts(&self) -> Result<Explanation, Error> {
        self.explanation(true)
    }

    fn explanation(&self, only_counts: bool) -> Result<Explanation, Error> {
        let all = Mutex::new((Explanation::default(), 0));
        self.each_batch(only_counts, SAMPLE, |batch| {
            let of_batch = Explanation::of(&batch.plan);
            let mut all = all.lock();
            all.0.add(of_batch);
            all.1 += batch.numbers.len();
            Ok::<(), Error>(())
        })?;
        let (all, planned) = all.into_inner();
        Ok(all.complete(planned, self.windows.len(), self.index.page_count()))
    }

    /// Each window's rows, exactly. If any are in doubt, `decide` gets them all at once, by row, and
    /// keeps those whose `f64` point is in the window. The answers are all held, whatever the allowance.
    pub fn search<E: From<Error>>(
        &self,
        decide: impl FnOnce(&mut Vec<Doubt>) -> Result<(), E>,
    ) -> Result<Vec<RoaringBitmap>, E> {
        let all = Mutex::new((vec![RoaringBitmap::new(); self.windows.len()], Vec::new()));
        self.answers(|window, Answer { certain, doubtful }| {
            let mut all = all.lock();
            all.0[window] = certain;
            if !doubtful.is_empty() {
                all.1.extend(doubtful.iter().map(|row| Doubt { row: RowId(row), window }));
            }
            Ok::<(), Error>(())
        })?;
        let (mut found, mut doubts) = all.into_inner();
        if !doubts.is_empty() {
            doubts.sort_unstable();
            decide(&mut doubts)?;
        }
        for Doubt { row, window } in doubts {
            found[window].insert(row.0);
        }
        Ok(found)
    }

    /// Calls `visit` once with each window's place and its answer, from any thread and in any order.
    pub fn answers<E: From<Error> + Send>(
        &self,
        visit: impl Fn(usize, Answer) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.evaluate(false, |window, _, answer| visit(window, answer))
    }

    /// As [`answers`](Self::answers), but with the number of certain rows and then the doubtful
    /// ones. Only leaves on an edge are read.
    pub fn counts<E: From<Error> + Send>(
        &self,
        visit: impl Fn(usize, u64, RoaringBitmap) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.evaluate(true, |window, count, answer| visit(window, count, answer.doubtful))
    }

    fn evaluate<E: From<Error> + Send>(
        &self,
        only_counts: bool,
        visit: impl Fn(usize, u64, Answer) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.each_batch(only_counts, usize::MAX, |batch| {
            let mut outcome = Ok(());
            let mut sink = |at: usize, count, answer| {
                outcome = visit(batch.numbers[at], count, answer);
                outcome.is_ok()
            };
            batch.plan.evaluate(
                (self.pages, batch.windows),
                self.strategy,
                batch.allowance,
                &mut sink,
            )?;
            outcome
        })
    }
}
