//! The few facts about a pair that decide the named predicates. No predicate needs the whole
//! nine-cell matrix.

use std::ops::{BitOr, BitOrAssign, ControlFlow};

use crate::Predicate;

/// A set of facts about two geometries: the one being walked (*own*) and the *other*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Facts(u8);

impl Facts {
    pub(super) const NONE: Self = Self(0);
    /// They have a point in common.
    pub(super) const MEET: Self = Self(1);
    /// Their interiors have a point in common.
    pub(super) const INTERIORS: Self = Self(2);
    /// Their interiors have a piece of line in common. Only asked of two lines.
    pub(super) const SHARED_LINE: Self = Self(4);
    /// Some point of own is not in the other.
    pub(super) const OWN_OUT: Self = Self(16);
    /// Some point of own's boundary is in the other.
    pub(super) const OWN_BOUNDARY_MET: Self = Self(32);
    pub(super) const OTHER_OUT: Self = Self(64);
    pub(super) const OTHER_BOUNDARY_MET: Self = Self(128);

    #[inline]
    pub(super) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }

    fn swapped(self) -> Self {
        Self(self.0 & 0x0f | (self.0 & 0x30) << 2 | (self.0 & 0xc0) >> 2)
    }
}

impl BitOr for Facts {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Facts {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// A predicate as facts that must and must not be found, and those found so far.
#[derive(Debug)]
pub(super) struct Inquiry {
    required: Facts,
    forbidden: Facts,
    known: Facts,
}

impl Inquiry {
    /// With the predicate's first geometry as own. `None` if the dimensions rule it out.
    pub(super) fn new(predicate: Predicate, (own, other): (u32, u32)) -> Option<Self> {
        use Facts as F;
        let lines = own == 1 && other == 1;
        let (required, forbidden) = match predicate {
            Predicate::Intersects => (F::MEET, F::NONE),
            Predicate::Bbox => (F::NONE, F::NONE),
            Predicate::Contains => (F::INTERIORS, F::OTHER_OUT),
            Predicate::ContainsProperly => (F::NONE, F::OTHER_OUT | F::OWN_BOUNDARY_MET),
            Predicate::Within => (F::INTERIORS, F::OWN_OUT),
            Predicate::Covers => (F::NONE, F::OTHER_OUT),
            Predicate::CoveredBy => (F::NONE, F::OWN_OUT),
            Predicate::Touches => (F::MEET, F::INTERIORS),
            Predicate::Equals => (F::NONE, F::OWN_OUT | F::OTHER_OUT),
            Predicate::Crosses if lines => (F::INTERIORS, F::SHARED_LINE),
            Predicate::Crosses if own < other => (F::INTERIORS | F::OWN_OUT, F::NONE),
            Predicate::Crosses if own > other => (F::INTERIORS | F::OTHER_OUT, F::NONE),
            Predicate::Overlaps if own == other => {
                (F::INTERIORS | F::OWN_OUT | F::OTHER_OUT | F::SHARED_LINE.when(lines), F::NONE)
            }
            Predicate::Crosses | Predicate::Overlaps => return None,
        };
        Some(Self { required, forbidden, known: F::NONE })
    }

    /// Makes own the other.
    pub(super) fn swap(&mut self) {
        for facts in [&mut self.required, &mut self.forbidden, &mut self.known] {
            *facts = facts.swapped();
        }
    }

    /// Whether finding one of `facts` could still change the verdict.
    #[inline]
    pub(super) fn is_open(&self, facts: Facts) -> bool {
        facts.0 & (self.required.0 | self.forbidden.0) & !self.known.0 != 0
    }

    /// Notes `facts`, and breaks once the verdict cannot change.
    #[inline]
    pub(super) fn learn(&mut self, facts: Facts) -> ControlFlow<()> {
        self.known |= facts;
        let settled = self.known.0 & self.forbidden.0 != 0 || !self.is_open(Facts(u8::MAX));
        if settled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub(super) fn verdict(&self) -> bool {
        self.known.0 & self.forbidden.0 == 0 && !self.known.0 & self.required.0 == 0
    }
}
