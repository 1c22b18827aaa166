//! Bounds on the distance between two boxes, which hold for the computed distances too.

use sj_core::Envelope;

use super::ellipsoid::{
    Chord, DEGREE, GREATEST_RADIUS, LEAST_RADIUS, MAJOR, MINOR, Parallel, SLACK, arc, rough_cosine,
    wrapped,
};
use super::points::Pair;
use crate::coord::Coord;

/// In metres: below this, a rough bound is short by little more than the flattening makes it.
const SHORT: f64 = 60e3;

/// The haversine formula with angles in place of their sines. It takes a few multiplications, and
/// puts a short distance within about 1%.
#[derive(Clone, Copy)]
pub(super) struct Rough {
    /// At least the square of the chord on a unit sphere, but for the error of the cosines.
    square: f64,
    /// The share of it that is certain.
    certain: f64,
}

impl Rough {
    /// From the differences in latitude and longitude, in degrees.
    #[inline(always)]
    pub(super) fn new(north: f64, east: f64, [a, b]: [f64; 2]) -> Self {
        let (north, east) = (north * north * (DEGREE * DEGREE), east * east * (DEGREE * DEGREE));
        Self {
            square: north + rough_cosine(a) * rough_cosine(b) * east,
            certain: 1.0 - (if north > east { north } else { east }) * (1.0 / 12.0),
        }
    }

    /// For the closest places of two boxes. Only its lower bounds hold.
    #[inline(always)]
    pub(super) fn between(a: &Envelope, b: &Envelope) -> Self {
        Self::new(a.gaps(b).1, longitude_gap(a, b), [poleward(a), poleward(b)])
    }

    /// Whether the distance is certainly more than `reach`.
    #[inline(always)]
    pub(super) fn exceeds(self, reach: f64) -> bool {
        let angle = (reach + SLACK) * (1.000_001 / LEAST_RADIUS);
        self.square * self.certain > angle * angle
    }

    /// A lower bound, if the distance is short enough for it to be a good one.
    #[inline(always)]
    pub(super) fn short_bound(self) -> Option<f64> {
        let bound = (self.square * self.certain).sqrt() * (LEAST_RADIUS / 1.000_001) - SLACK;
        (bound < SHORT && self.certain > 0.99).then_some(bound)
    }

    /// Whether [`lower_bound`] could be past `reach` where a short bound is not.
    #[inline(always)]
    pub(super) fn may_hide_excess(bound: f64, reach: f64) -> bool {
        bound < SHORT && bound * 1.011 > reach
    }

    /// Whether the distance between two points is certainly at most `reach`.
    #[inline(always)]
    pub(super) fn is_within(self, reach: f64) -> bool {
        // Half an angle is less than its tangent.
        let (angle, square) = ((reach - SLACK) * (1.0 / GREATEST_RADIUS), self.square * 1.0005);
        (angle > 0.0) & (square < angle * angle * (1.0 - square * 0.25))
    }
}

/// The least difference in longitude between two boxes, from 0 to 180 degrees.
#[inline(always)]
pub(super) fn longitude_gap(a: &Envelope, b: &Envelope) -> f64 {
    // The differences between their longitudes run from `low` to `high`.
    let (low, high) = (a.min_x - b.max_x, a.max_x - b.min_x);
    let middle = (low + high) * 0.5;
    let turns = middle - wrapped(middle);
    let (east, west) = (low - turns, turns - high);
    let gap = if east > west { east } else { west };
    if gap > 0.0 { gap } else { 0.0 }
}

/// How far from the equator a box reaches, in degrees.
#[inline(always)]
pub(super) fn poleward(envelope: &Envelope) -> f64 {
    if envelope.max_y > -envelope.min_y { envelope.max_y } else { -envelope.min_y }
}

/// A number of metres that the geodesic distance between any shape in `a` and any in `b` is at
/// least. It nears the distance as the boxes shrink: between points it is short by less than
/// 0.01% up to 18,000 km, and by less than 0.4% anywhere.
pub fn lower_bound(a: &Envelope, b: &Envelope) -> f64 {
    // The two terms of the chord's square, each at its least.
    let across =
        Chord::across(Parallel::at(poleward(a)), Parallel::at(poleward(b)), longitude_gap(a, b));
    let (south, north) = (a.max_y.min(b.max_y), a.min_y.max(b.min_y));
    let chord = match south < north {
        true => Chord::new(Parallel::at(south), Parallel::at(north), across),
        false => Chord { square: across, axial_square: 0.0 },
    };
    // No geodesic is straighter than the flattest circle.
    let share = chord.square * (0.25 / (GREATEST_RADIUS * GREATEST_RADIUS));
    let mut bound = arc(chord.square.sqrt(), share);
    if share > 0.25 {
        // Nor does a path grow when the ellipsoid is squeezed into the sphere between its poles.
        let square = chord.stretched_square();
        let squeezed = arc(square.sqrt(), square * (0.25 / (MAJOR * MAJOR))) * (MINOR / MAJOR);
        bound = bound.max(squeezed * 0.999_999);
    }
    // Those two fall short by kilometres of a long distance, which matters to small boxes. Such a
    // one is nearer than its middle latitude by at most half its height.
    let heights = (a.height() + b.height()) * (0.5 * DEGREE * GREATEST_RADIUS);
    if share > 0.005 && heights < bound * share * 0.004 {
        let latitudes = [a, b].map(|envelope| (envelope.min_y + envelope.max_y) * 0.5);
        let middle = Pair { latitudes, apart: longitude_gap(a, b) }.long_bound();
        bound = bound.max(middle - heights);
    }
    (bound - SLACK).max(0.0)
}

/// A number of metres that the geodesic distance between any shape in `a` and any in `b` is at most.
pub(super) fn upper_bound(a: &Envelope, b: &Envelope) -> f64 {
    let middle =
        |it: &Envelope| Coord { x: it.min_x.midpoint(it.max_x), y: it.min_y.midpoint(it.max_y) };
    let sides = a.width() + a.height() + b.width() + b.height();
    Pair::of(middle(a), middle(b)).bounds().1
        + sides * (0.5 * DEGREE * GREATEST_RADIUS)
        + 2.0 * SLACK
}
