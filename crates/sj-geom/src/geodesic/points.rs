//! The geodesic between two places.
//!
//! A short one is the arc of a circle over its chord, with the curvature that the ellipsoid has in
//! that direction. A long one comes from Karney's solution of the inverse problem ("Algorithms for
//! geodesics", 2013), unless Lambert's approximation shows it to be out of reach.

use std::sync::LazyLock;

use geographiclib_rs::{Geodesic, InverseGeodesic};
use smallvec::SmallVec;

use super::bounds::Rough;
use super::ellipsoid::{Chord, ECCENTRIC, FLATTENING, MAJOR, MINOR, Parallel, SLACK, arc, wrapped};
use crate::coord::Coord;
use crate::measure::LEAST_DISTANCE;

/// Up to this chord, in metres, the arc is the distance: it is off by less than 0.02 mm.
const SHORT: f64 = 600e3;

static WGS84: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

/// All that the distance between two places depends on.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Pair {
    pub(super) latitudes: [f64; 2],
    /// In longitude, from 0 to 180 degrees.
    pub(super) apart: f64,
}

impl Pair {
    #[inline(always)]
    pub(super) fn of(a: Coord, b: Coord) -> Self {
        // The difference is rounded before it is wrapped, so -10.1 and 349.9 are one place.
        Self { latitudes: [a.y, b.y], apart: wrapped(a.x - b.x).abs() }
    }

    #[inline(always)]
    pub(super) fn rough(self) -> Rough {
        Rough::new(self.latitudes[0] - self.latitudes[1], self.apart, self.latitudes)
    }

    /// The distance, if it is at most `reach`.
    #[inline(always)]
    pub(super) fn distance_up_to(self, reach: f64) -> Option<f64> {
        if self.rough().exceeds(reach) { None } else { self.measure(reach, -1.0) }
    }

    #[inline(always)]
    pub(super) fn is_within(self, reach: f64) -> bool {
        let rough = self.rough();
        let (within, beyond) = (rough.is_within(reach), rough.exceeds(reach));
        // One branch that is nearly always taken, in place of two that are a coin toss.
        if within != beyond { within } else { self.measure(reach, reach).is_some() }
    }

    /// The distance if it is at most `reach`. If it is at most `enough`, any value that also is.
    fn measure(self, reach: f64, enough: f64) -> Option<f64> {
        let distance = match self.bounds() {
            (low, _) if low > reach => return None,
            (low, high) if low == high || high <= enough => high,
            _ => self.karney(),
        };
        (distance <= reach).then_some(distance)
    }

    /// The least and the most that the distance can be. They are equal unless it is a long one.
    #[inline(always)]
    pub(super) fn bounds(self) -> (f64, f64) {
        let [first, second] = self.latitudes;
        if first == second && (self.apart == 0.0 || first.abs() == 90.0) {
            return (0.0, 0.0);
        }
        let (a, b) = (Parallel::at(first), Parallel::at(second));
        let chord = Chord::new(a, b, Chord::across(a, b, self.apart));
        let exactly = |distance| (distance, distance);
        match chord.square <= SHORT * SHORT {
            true => exactly(over_chord(a, b, chord).max(LEAST_DISTANCE)),
            false => lambert(a, b, chord).unwrap_or_else(|| exactly(self.karney())),
        }
    }

    /// A lower bound on a long distance that is good to some tens of metres.
    pub(super) fn long_bound(self) -> f64 {
        let [a, b] = self.latitudes.map(Parallel::at);
        lambert(a, b, Chord::new(a, b, Chord::across(a, b, self.apart)))
            .map_or_else(|| self.karney(), |(low, _)| low)
    }

    fn karney(self) -> f64 {
        let [first, second] = self.latitudes;
        WGS84.inverse(first.min(second), 0.0, first.max(second), self.apart)
    }
}

/// The least of some distances. A long one is at first only bounded, so that few need Karney's solution.
pub(super) struct Least {
    /// Longer ones are of no interest. It shrinks as shorter ones are added.
    pub(super) reach: f64,
    /// Whether some distance is known to be within the reach.
    pub(super) is_met: bool,
    exact: Option<f64>,
    /// With their lower bounds.
    bounded: SmallVec<[(f64, Pair); 4]>,
}

impl Least {
    pub(super) fn up_to(reach: f64) -> Self {
        Self { reach, is_met: false, exact: None, bounded: SmallVec::new() }
    }

    /// Adds the distance of `pair`, or `floor` if that is more.
    pub(super) fn add(&mut self, pair: Pair, floor: f64) {
        if pair.rough().exceeds(self.reach) {
            return;
        }
        let (low, high) = pair.bounds();
        let (low, high) = (low.max(floor), high.max(floor));
        if high <= self.reach {
            (self.reach, self.is_met) = (high, true);
            self.bounded.retain(|(low, _)| *low <= high);
        }
        if low == high && low == self.reach {
            self.exact = Some(low);
        } else if low <= self.reach && self.bounded.last() != Some(&(low, pair)) {
            self.bounded.push((low, pair));
        }
    }

    /// The least, if any is within the first reach.
    pub(super) fn finish(self) -> Option<f64> {
        let all = self.bounded.iter().map(|(_, pair)| pair.karney()).chain(self.exact);
        all.filter(|&distance| distance <= self.reach).reduce(f64::min)
    }
}

#[inline(always)]
fn over_chord(a: Parallel, b: Parallel, chord: Chord) -> f64 {
    let Chord { square, axial_square } = chord;
    // The chord over the diameter of the circle, squared.
    let (bent, diameter) = (chord.stretched_square(), a.normal + b.normal);
    let share = bent * bent / (square * (diameter * diameter) + f64::MIN_POSITIVE);
    // The middle of the geodesic, where the curvature is not that of the ends, bends it most.
    let middle = (axial_square - square * (a.sine * b.sine)) * (ECCENTRIC / (10.0 * MAJOR * MAJOR));
    arc(square.sqrt(), share + share * middle)
}

/// Bounds around Lambert's formula for long lines, which is right to first order in the flattening.
/// There are none within about 250 km of the antipode, where the second order grows without limit.
#[inline]
fn lambert(a: Parallel, b: Parallel, chord: Chord) -> Option<(f64, f64)> {
    // Of half the angle between the places, once the ellipsoid is stretched into a sphere.
    let sine_square = chord.stretched_square() * (0.25 / (MAJOR * MAJOR));
    let cosine_square = 1.0 - sine_square;
    if cosine_square < 4e-4 || sine_square < 1e-6 {
        return None;
    }
    let (sine, cosine) = (sine_square.sqrt(), cosine_square.sqrt());
    let (half, product) = (sine.asin(), sine * cosine);
    let sum = a.height() + b.height();
    let shortening = (half - product) * (sum * sum) / cosine_square
        + (half + product) * chord.axial_square / sine_square;
    let distance = MAJOR * (2.0 * half - shortening * (FLATTENING / (4.0 * MINOR * MINOR)));
    let doubt = distance * (0.5 * FLATTENING * FLATTENING) / cosine + SLACK;
    Some((distance - doubt, distance + doubt))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lamberts_formula_errs_by_well_under_its_doubt() {
        let (mut random, mut worst) = (fastrand::Rng::with_seed(1), 0f64);
        for _ in 0..100_000 {
            // Drawn towards the antipode, where it is worst.
            let (first, near) = (random.f64() * 180.0 - 90.0, random.f64());
            let second = -first + near * (random.f64() * 180.0 - 90.0 + first);
            let pair =
                Pair { latitudes: [first, second], apart: 180.0 - 180.0 * near * random.f64() };
            let [a, b] = pair.latitudes.map(Parallel::at);
            if let Some((low, high)) =
                lambert(a, b, Chord::new(a, b, Chord::across(a, b, pair.apart)))
            {
                worst = worst.max((2.0 * pair.karney() - low - high).abs() / (high - low));
            }
        }
        assert!((0.3..0.8).contains(&worst), "{worst}");
    }
}
