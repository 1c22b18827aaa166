//! What must hold of two geometries for their rows to pair.

use arrow_schema::DataType;
use sj_geom::Predicate;

/// How the left geometry must lie to the right one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relation {
    /// `left predicate right` holds.
    Predicate(Predicate),
    /// They are at most the request's distance apart.
    DWithin,
    /// The right one is among the left one's nearest.
    Nearest,
}

impl Default for Relation {
    fn default() -> Self {
        Self::Predicate(Predicate::Intersects)
    }
}

impl Relation {
    /// Every relation, with its name.
    pub fn named() -> impl Iterator<Item = (&'static str, Self)> {
        let predicates = Predicate::ALL.iter().copied().map(Self::Predicate);
        predicates.chain([Self::DWithin, Self::Nearest]).map(|relation| (relation.name(), relation))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Predicate(predicate) => predicate.name(),
            Self::DWithin => "dwithin",
            Self::Nearest => "nearest",
        }
    }
}

/// A relation together with its numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Condition {
    Predicate(Predicate),
    Within(f64),
    Nearest { k: usize, cap: f64 },
}

impl Condition {
    pub(crate) fn is_nearest(self) -> bool {
        matches!(self, Self::Nearest { .. })
    }
}

/// A value that is computed for each pair. It can be output or summarised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PairColumn {
    Distance,
    /// The area in common if both shapes have area, and otherwise the length in common.
    Overlap,
    /// The overlap where it is an area, and otherwise zero.
    Area,
    /// Likewise, where it is a length.
    Length,
    /// The share of the right shape that lies in the left one.
    Share,
}

impl PairColumn {
    pub(crate) const OF_OVERLAP: [Self; 4] = [Self::Overlap, Self::Area, Self::Length, Self::Share];

    pub(crate) fn data_type(self) -> DataType {
        DataType::Float64
    }

    /// What a message calls a column that the user has named.
    pub(crate) fn noun(self) -> &'static str {
        if self == Self::Distance { "distance" } else { "overlap" }
    }
}
