//! Bounds on the distances to sixteen boxes at once, anywhere on the globe.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};
use sj_core::lanes::{LANE_BITS, RectLanes, Ruler, distance_key};
use sj_core::{Envelope, Rect};

use super::bounds::{lower_bound, poleward, upper_bound};
use super::ellipsoid::{
    DEGREE, ECCENTRIC, GREATEST_RADIUS, LEAST_RADIUS, MAJOR, Parallel, SLACK, sine,
};

/// In metres: past this, chords let through boxes that are some tens of metres out of reach, and at
/// the antipode all.
const LONG: f64 = 1500e3;

/// Measures metres from a box. Its keys are the squares of chords, in equatorial radii.
#[derive(Clone, Copy, Debug)]
pub struct GroundRuler {
    envelope: Envelope,
    rect: Rect,
    /// The least radius of a parallel in the box.
    radius: f32,
}

impl GroundRuler {
    /// One that measures from `envelope`, which must pass [`check`](super::check).
    #[inline]
    pub fn new(envelope: &Envelope) -> Self {
        let radius = Parallel::at(poleward(envelope).min(90.0)).radius() / MAJOR;
        Self { envelope: *envelope, rect: Rect::enclosing(envelope), radius: radius as f32 }
    }
}

/// For 0 to 90 degrees, too low by less than 2 parts in 10,000.
#[inline(always)]
fn low_sine<S: Simd>(degrees: f32x16<S>) -> f32x16<S> {
    let angle = degrees * DEGREE as f32;
    let square = angle * angle;
    angle * (((square * (-1.0 / 5040.0) + 1.0 / 120.0) * square - 1.0 / 6.0) * square + 1.0)
}

impl Ruler for GroundRuler {
    /// The two terms of the chord's square, each at its least: the chord along a meridian, and what
    /// the longitudes add.
    #[inline(always)]
    fn keys<S: Simd>(&self, simd: S, boxes: &RectLanes) -> u32x16<S> {
        let ([min_x, min_y, max_x, max_y], from, eccentric) =
            (boxes.load(simd), &self.rect, ECCENTRIC as f32);
        let half = low_sine(boxes.gaps(simd, from).1 * 0.5);
        let middle = low_sine((min_y.max(from.min_y) + max_y.min(from.max_y)).abs() * 0.5);
        // The mean square of the latitude's sine along the way, with which a meridian flattens.
        let (half_square, middle_square) = (half * half, middle * middle);
        let mean = middle_square + half_square * (middle_square * (-2.0 / 3.0) + 1.0 / 3.0);
        let along = half * (mean * (1.5 * eccentric) + 1.0) * (2.0 * (1.0 - eccentric));

        let (low, high) = (min_x - from.max_x, max_x - from.min_x);
        let turns = ((low + high) * (0.5 / 360.0)).round_ties_even() * 360.0;
        // A difference of a turn or more has been rounded coarsely.
        let apart = ((low - turns).max(turns - high) - turns.abs() * 2e-7).max(0.0);
        let (east, cosine) =
            (low_sine(apart * 0.5), low_sine((-max_y).min(min_y).max(-90.0) + 90.0));
        let radius = cosine * (cosine * cosine * (-0.5 * eccentric) + (1.0 + 0.5 * eccentric));
        boxes.keys(simd, along * along + east * east * radius * (4.0 * self.radius))
    }

    #[inline(always)]
    fn limit(&self, reach: f64) -> u32 {
        // No geodesic is straighter than the flattest circle.
        chord_key(reach, GREATEST_RADIUS)
    }

    fn reach_past(&self, rect: &Rect) -> f64 {
        upper_bound(&self.envelope, &(*rect).into())
    }

    #[inline(always)]
    fn rules_out(&self, boxes: &RectLanes, key: u32, reach: f64) -> bool {
        // A chord this short is within reach on the roundest circle too, or so nearly that it is not worth a look.
        let is_short = || key <= chord_key(reach, LEAST_RADIUS);
        (LONG..f64::INFINITY).contains(&reach)
            && !is_short()
            && lower_bound(&self.envelope, &boxes.rect((key & LANE_BITS) as usize).into()) > reach
    }
}

/// The key of the chord under an arc of so many metres, on a circle of this radius.
#[inline(always)]
fn chord_key(metres: f64, radius: f64) -> u32 {
    let half = ((metres + SLACK) * (0.5 / (radius * DEGREE))).min(90.0);
    distance_key(sine(half) * (2.0 * radius / MAJOR * 1.000_002))
}
