//! What an operator tells the planner before a join runs.

use sj_core::Message;

use crate::side::Side;

/// A way of reading an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// Its entries in any order. Every source offers this.
    Scan,
    /// Its entries by rising lower y, which is how [`scan`](super::Job::scan) and
    /// [`hold`](super::Job::hold) then give them. Every source offers this, through a sort that can
    /// spill, and the planner adds its cost.
    Sorted,
    /// A stored index of this kind. No file has one.
    Index(&'static str),
}

/// An operator's estimate of its own work. The planner adds the reading of the sources, and the
/// fetching and ordering of the candidates' rows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Cost {
    pub(super) seconds: f64,
    pub(super) held: Option<Side>,
    pub(super) indexed: [bool; 2],
    pub(super) sorted: [bool; 2],
    pub(super) index_pages: f64,
    pub(super) spilled_pages: f64,
}

impl Cost {
    /// An operator that takes so many seconds on the job's threads, scans both sources unless it
    /// needs an index of them, and [`offer`](super::Job::offer)s its candidates.
    pub fn seconds(seconds: f64) -> Self {
        Self {
            seconds,
            held: None,
            indexed: [false; 2],
            sorted: [false; 2],
            index_pages: 0.0,
            spilled_pages: 0.0,
        }
    }

    /// It holds this side and [`stream`](super::Job::stream)s the other, so no row is read twice.
    pub fn holding(self, side: Side) -> Self {
        Self { held: Some(side), ..self }
    }

    /// It reads an index of this side, and does not scan it.
    pub fn indexed(mut self, side: Side) -> Self {
        self.indexed[side as usize] = true;
        self
    }

    /// It reads so many index pages, and spills so many pages of 4,096 bytes. Their time is among
    /// its seconds; the numbers are for explanations.
    pub fn pages(self, index_pages: f64, spilled_pages: f64) -> Self {
        Self { index_pages, spilled_pages, ..self }
    }
}

/// Why an operator cannot serve a join.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declined(pub(super) Message);

impl Declined {
    /// `reason` completes the sentence "It cannot run this join: …".
    pub fn because(reason: impl Into<String>) -> Self {
        Self(reason.into().into())
    }
}
