//! Points and segments, laid out as WKB lays them out.

use bytemuck::{Pod, Zeroable};
use sj_core::Envelope;
use std::cmp::Ordering;

/// Packed, so that a slice of WKB is a slice of these at any alignment.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, packed)]
pub(crate) struct Coord {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

impl Coord {
    #[inline]
    pub(crate) fn envelope(self) -> Envelope {
        Envelope::point(self.x, self.y)
    }

    #[inline]
    pub(crate) fn is_finite(self) -> bool {
        self.x.is_finite() & self.y.is_finite()
    }

    /// Orders finite points by x and then by y.
    #[inline]
    pub(crate) fn order(self, other: Self) -> Ordering {
        (self.x, self.y).partial_cmp(&(other.x, other.y)).unwrap_or(Ordering::Equal)
    }

    /// Equal for equal points. Adding zero turns minus zero into zero.
    #[inline]
    pub(crate) fn key(self) -> [u64; 2] {
        [(self.x + 0.0).to_bits(), (self.y + 0.0).to_bits()]
    }

    /// WKB spells an empty point with NaN for both coordinates.
    #[inline]
    pub(crate) fn is_empty_point(self) -> bool {
        self.x.is_nan() && self.y.is_nan()
    }
}

/// The straight line from `a` to `b`, which may be the same point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    pub(crate) a: Coord,
    pub(crate) b: Coord,
}

impl Segment {
    #[inline]
    pub(crate) fn envelope(self) -> Envelope {
        self.a.envelope().union(&self.b.envelope())
    }
}

/// The box around finite `coords`.
#[inline]
pub(crate) fn envelope_of(coords: &[Coord]) -> Envelope {
    // Two at a time: one running minimum would make every step wait for the last.
    let (pairs, rest) = coords.as_chunks::<2>();
    let last = rest.first().map_or(Envelope::EMPTY, |coord| coord.envelope());
    let (mut even, mut odd) = (last, last);
    for [a, b] in pairs {
        (even, odd) = (even.union(&a.envelope()), odd.union(&b.envelope()));
    }
    even.union(&odd)
}

#[inline]
pub(crate) fn all_finite(coords: &[Coord]) -> bool {
    // Adding one to an exponent of all ones, and only to that, carries into the sign bit.
    const EXPONENT: u64 = 0x7ff << 52;
    let carry = |value: f64| (value.to_bits() & EXPONENT) + (1 << 52);
    coords.iter().fold(0, |bits, coord| bits | carry(coord.x) | carry(coord.y)) >> 63 == 0
}
