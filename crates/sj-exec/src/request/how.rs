//! Which of the pairs, and of the rows that are in none, a join gives.

use crate::side::Side;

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

/// Which of a left row's matches a join gives. Ties go to the lowest right row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    /// Every one.
    #[default]
    All,
    /// The lowest right row, or for `nearest` the closest.
    First,
    /// The one with the most area in common or, if none has any, the most length. Under
    /// `intersects`, two polygons with no area in common are no match.
    Largest,
}

impl Keep {
    /// Every choice, with its name.
    pub const NAMED: &[(&str, Self)] =
        &[("all", Self::All), ("first", Self::First), ("largest", Self::Largest)];
}
