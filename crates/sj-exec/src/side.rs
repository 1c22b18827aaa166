//! The two sides of a join.

use std::ops::{Index, IndexMut};

use sj_core::{Candidate, RowId};

/// One of a join's two sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The first source, whose rows order the result.
    Left,
    /// The second source.
    Right,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Left, Self::Right];

    /// The candidate of a `row` of this side and a `partner` of the other. An operator that may work
    /// from either side cannot swap them this way.
    #[inline]
    pub fn candidate(self, row: RowId, partner: RowId) -> Candidate {
        let Both([left, right]) = self.arrange(row, partner);
        Candidate::new(left, right)
    }

    /// The opposite side.
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// Puts what belongs to this side and what belongs to the other in the order left, right.
    #[inline(always)]
    pub(crate) fn arrange<T>(self, this: T, other: T) -> Both<T> {
        Both(if self == Self::Left { [this, other] } else { [other, this] })
    }
}

/// Something for each side.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Both<T>(pub(crate) [T; 2]);

impl<T> Both<T> {
    pub(crate) fn from_fn(make: impl FnMut(Side) -> T) -> Self {
        Self(Side::BOTH.map(make))
    }
}

impl<T> Index<Side> for Both<T> {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Side> for Both<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}
