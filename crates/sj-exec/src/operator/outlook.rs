//! What the planner and an operator tell each other before a join runs.

use crate::columns::Columns;
use crate::join::Condition;
use crate::side::Both;
use crate::{Join, Side};

/// A way of reading an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// Its entries in any order. Every source offers this.
    Scan,
    /// Its entries by rising lower y. Every source offers this, through a sort that can spill.
    Sorted,
    /// A stored index of this kind. No file has one.
    Index(&'static str),
}

/// An operator's estimate of its time on one thread, without decoding, exact tests and output.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Cost(pub(super) f64);

impl Cost {
    /// An estimate of so many seconds.
    pub fn seconds(seconds: f64) -> Self {
        Self(seconds)
    }
}

/// Why an operator cannot serve a join.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declined(pub(super) String);

impl Declined {
    /// `reason` completes the sentence "It cannot run this join: …".
    pub fn because(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }
}

/// What is known of a join before any row is read.
#[derive(Clone, Debug)]
pub struct Outlook {
    rows: Both<u64>,
    bytes: Both<u64>,
    memory: u64,
    widened: bool,
}

impl Outlook {
    pub(crate) fn new(join: &Join, columns: &Columns) -> Self {
        Self {
            rows: Both::from_fn(|side| join.sources[side].rows()),
            bytes: Both::from_fn(|side| join.sources[side].decoded_bytes(&columns.read[side])),
            memory: join.memory.unwrap_or_else(crate::memory::default_budget),
            widened: matches!(join.condition, Condition::Within(distance) if distance > 0.0),
        }
    }

    /// The rows of a source.
    pub fn rows(&self, side: Side) -> u64 {
        self.rows[side]
    }

    /// About how many bytes [`Job::hold`](super::Job::hold) takes for a source's rows.
    pub fn bytes(&self, side: Side) -> u64 {
        self.bytes[side] + 16 * self.rows[side]
    }

    /// The memory budget in bytes.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// Whether the left entries are wider than their geometries, as they are for `dwithin`.
    pub fn is_widened(&self) -> bool {
        self.widened
    }
}
