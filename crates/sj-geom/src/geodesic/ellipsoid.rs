//! The WGS84 ellipsoid, angles in degrees, and straight lines between places on it.

use std::f64::consts::PI;

/// The equatorial radius.
pub(super) const MAJOR: f64 = 6_378_137.0;
pub(super) const FLATTENING: f64 = 1.0 / 298.257_223_563;
/// The polar radius.
pub(super) const MINOR: f64 = MAJOR * (1.0 - FLATTENING);
/// The square of the eccentricity.
pub(super) const ECCENTRIC: f64 = 1.0 - MINOR * MINOR / (MAJOR * MAJOR);
/// The square of the second eccentricity.
const SECOND_ECCENTRIC: f64 = ECCENTRIC / (1.0 - ECCENTRIC);
/// The least radius of curvature: along a meridian, at the equator.
pub(super) const LEAST_RADIUS: f64 = MINOR * MINOR / MAJOR;
/// The greatest, at the poles.
pub(super) const GREATEST_RADIUS: f64 = MAJOR * MAJOR / MINOR;
/// In radians.
pub(super) const DEGREE: f64 = PI / 180.0;

/// In metres: above the error of any computed distance, so that a bound on the true distance
/// which is moved out by this much also holds for the computed one.
pub(super) const SLACK: f64 = 1e-4;

/// Of the sine's series in degrees, from the first power up.
const SINE: [f64; 12] = {
    let (mut all, mut term) = ([DEGREE; 12], 1);
    while term < all.len() {
        all[term] = -all[term - 1] * DEGREE * DEGREE / (2 * term * (2 * term + 1)) as f64;
        term += 1;
    }
    all
};

/// Four terms of the series, from the `first`, without their common power. They are paired so that
/// few operations wait for another.
#[inline(always)]
fn four_terms(first: usize, square: f64) -> f64 {
    (SINE[first] + SINE[first + 1] * square)
        + (SINE[first + 2] + SINE[first + 3] * square) * (square * square)
}

/// For -90 to 90 degrees. Unlike the library's, it is inlined and the same on every platform.
#[inline(always)]
pub(super) fn sine(degrees: f64) -> f64 {
    let square = degrees * degrees;
    let eighth = (square * square) * (square * square);
    let tail = four_terms(4, square) + four_terms(8, square) * eighth;
    degrees * (four_terms(0, square) + tail * eighth)
}

/// The cosine of a latitude, too low by less than 2 parts in 10,000.
#[inline(always)]
pub(super) fn rough_cosine(latitude: f64) -> f64 {
    let to_pole = 90.0 - latitude.abs();
    to_pole * four_terms(0, to_pole * to_pole)
}

/// The same direction as `degrees`, from -180 to 180.
#[inline(always)]
pub(super) fn wrapped(degrees: f64) -> f64 {
    if degrees.abs() <= 180.0 { degrees } else { degrees - 360.0 * (degrees / 360.0).round() }
}

/// A circle of latitude.
#[derive(Clone, Copy)]
pub(super) struct Parallel {
    pub(super) sine: f64,
    pub(super) cosine: f64,
    /// The radius of curvature across the meridian.
    pub(super) normal: f64,
}

impl Parallel {
    #[inline(always)]
    pub(super) fn at(latitude: f64) -> Self {
        let (sine, cosine) = (sine(latitude), sine(90.0 - latitude.abs()));
        // The series of (1 - x) to the power -1/2, whose next term is below 1e-16.
        let x = ECCENTRIC * sine * sine;
        let (square, low) = (x * x, 0.5 * x);
        let middle = 3.0 / 8.0 + 5.0 / 16.0 * x;
        let high = 35.0 / 128.0 + 63.0 / 256.0 * x + 231.0 / 1024.0 * square;
        let normal = MAJOR + MAJOR * (low + square * (middle + square * high));
        Self { sine, cosine, normal }
    }

    #[inline(always)]
    pub(super) fn radius(self) -> f64 {
        self.normal * self.cosine
    }

    /// Above the plane of the equator.
    #[inline(always)]
    pub(super) fn height(self) -> f64 {
        self.normal * (1.0 - ECCENTRIC) * self.sine
    }

    /// The radius of curvature along the meridian.
    #[inline(always)]
    pub(super) fn meridional(self) -> f64 {
        self.normal * self.normal * self.normal * ((1.0 - ECCENTRIC) / (MAJOR * MAJOR))
    }
}

/// The straight line through the ellipsoid between two places.
#[derive(Clone, Copy)]
pub(super) struct Chord {
    /// Of its length.
    pub(super) square: f64,
    /// Of its extent along the axis.
    pub(super) axial_square: f64,
}

impl Chord {
    /// Between places on two parallels. `across` is what their longitudes add to the square.
    #[inline(always)]
    pub(super) fn new(a: Parallel, b: Parallel, across: f64) -> Self {
        let (outward, axial) = (a.radius() - b.radius(), a.height() - b.height());
        Self { square: outward * outward + axial * axial + across, axial_square: axial * axial }
    }

    /// The square once the ellipsoid is stretched along its axis into a sphere.
    #[inline(always)]
    pub(super) fn stretched_square(self) -> f64 {
        self.square + SECOND_ECCENTRIC * self.axial_square
    }

    /// What `apart` degrees of longitude, up to 180, add to the square of a chord.
    #[inline(always)]
    pub(super) fn across(a: Parallel, b: Parallel, apart: f64) -> f64 {
        let half = sine(apart * 0.5);
        a.radius() * b.radius() * (4.0 * half * half)
    }
}

/// The arc of a circle over a chord, of which `x` is the square as a share of the diameter's.
/// It is never too long, and right to the last digits for `x` below 0.005.
#[inline(always)]
pub(super) fn arc(chord: f64, x: f64) -> f64 {
    if x < 0.05 {
        let series = [35.0 / 1152.0, 5.0 / 112.0, 3.0 / 40.0, 1.0 / 6.0];
        chord + chord * x * series.iter().fold(63.0 / 2816.0, |sum, term| sum * x + term)
    } else {
        chord * x.sqrt().min(1.0).asin() / x.sqrt()
    }
}
