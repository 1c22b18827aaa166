//! What a join is asked to do.

use std::path::PathBuf;
use std::sync::Arc;

use crate::operator::Registry;
use crate::side::Both;
use crate::{Error, Plan, Predicate, Side, Source};

/// Which rows a join gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum How {
    /// The matching pairs.
    #[default]
    Inner,
    /// Those, and the left rows that match nothing.
    Left,
    /// Those, and the right rows that match nothing. The geometry is the right one.
    Right,
    /// Those, and the rows of both sides that match nothing.
    Full,
    /// The left rows that match something, once each.
    Semi,
    /// The left rows that match nothing.
    Anti,
}

impl How {
    /// Every join type, with its name.
    pub const NAMED: &[(&str, Self)] = &[
        ("inner", Self::Inner),
        ("left", Self::Left),
        ("right", Self::Right),
        ("full", Self::Full),
        ("semi", Self::Semi),
        ("anti", Self::Anti),
    ];

    pub(crate) fn gives_pairs(self) -> bool {
        !matches!(self, Self::Semi | Self::Anti)
    }

    /// Whether rows of `side` appear with no partner: those that matched (true), those that did
    /// not (false), or none.
    pub(crate) fn gives_alone(self, side: Side) -> Option<bool> {
        match (self, side) {
            (Self::Semi, Side::Left) => Some(true),
            (Self::Left | Self::Anti, Side::Left)
            | (Self::Right, Side::Right)
            | (Self::Full, _) => Some(false),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Condition {
    Predicate(Predicate),
    Within(f64),
    Nearest { k: usize, cap: f64 },
}

pub(crate) type Progress = Arc<dyn Fn(u64, u64) + Send + Sync>;

/// A join of two sources, built up option by option. By default it is an inner join on
/// `intersects` that gives all columns.
///
/// Rows come by left row, then for `nearest` by distance, then by right row; unmatched right rows
/// come last.
#[derive(Clone)]
#[must_use]
pub struct Join {
    pub(crate) sources: Both<Source>,
    pub(crate) condition: Condition,
    pub(crate) how: How,
    pub(crate) exclude_self: bool,
    pub(crate) select: Option<Vec<String>>,
    pub(crate) distance_column: Option<String>,
    pub(crate) unordered: bool,
    pub(crate) algorithm: Option<String>,
    pub(crate) registry: Registry,
    pub(crate) memory: Option<u64>,
    pub(crate) temp_dir: Option<PathBuf>,
    pub(crate) progress: Option<Progress>,
}

impl Join {
    /// A join of `left` and `right`.
    pub fn new(left: Source, right: Source) -> Self {
        Self {
            sources: Both([left, right]),
            condition: Condition::Predicate(Predicate::Intersects),
            how: How::Inner,
            exclude_self: false,
            select: None,
            distance_column: None,
            unordered: false,
            algorithm: None,
            registry: Registry::default(),
            memory: None,
            temp_dir: None,
            progress: None,
        }
    }

    /// Pairs rows where `left predicate right` holds.
    pub fn predicate(self, predicate: Predicate) -> Self {
        Self { condition: Condition::Predicate(predicate), ..self }
    }

    /// Pairs rows that are at most `distance` apart, in the units of their coordinates.
    pub fn dwithin(self, distance: f64) -> Self {
        Self { condition: Condition::Within(distance), ..self }
    }

    /// Pairs each left row with its `k` nearest right rows and all that tie with the last, but
    /// with none farther than `cap`.
    pub fn nearest(self, k: usize, cap: Option<f64>) -> Self {
        Self { condition: Condition::Nearest { k, cap: cap.unwrap_or(f64::INFINITY) }, ..self }
    }

    /// Sets the join type.
    pub fn how(self, how: How) -> Self {
        Self { how, ..self }
    }

    /// Skips each row's pair with itself. Both sides must be the same source.
    pub fn exclude_self(self, exclude_self: bool) -> Self {
        Self { exclude_self, ..self }
    }

    /// Gives only these columns, by their output names, and reads no others. `geometry_left` and
    /// `geometry_right` may be among them.
    pub fn select(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { select: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// Adds a column with each pair's distance.
    pub fn distance_column(self, name: impl Into<String>) -> Self {
        Self { distance_column: Some(name.into()), ..self }
    }

    /// Lets rows come in any order, which can spare a sort.
    pub fn unordered(self, unordered: bool) -> Self {
        Self { unordered, ..self }
    }

    /// Runs the operator of this name, rather than the one that estimates the least cost.
    pub fn algorithm(self, name: impl Into<String>) -> Self {
        Self { algorithm: Some(name.into()), ..self }
    }

    /// Chooses among these operators.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Sets the budget for the rows that an operator holds, its index, and the rows that wait to
    /// be sorted. The default is half the memory that the machine or its cgroup allows.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Spills to this folder rather than the system's temporary one.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// Calls `progress`, from any thread, with the rows read so far and the rows of both sources.
    pub fn progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// Checks the options, and chooses an operator. It reads no rows.
    pub fn plan(self) -> Result<Plan, Error> {
        Plan::new(self)
    }
}
