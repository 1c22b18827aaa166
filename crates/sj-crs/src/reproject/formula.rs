//! The formulas of the projections, from radians off the central meridian to metres off the origin.
//!
//! Most are `proj4rs`'s. Those here are ones that it lacks, or gets wrong near the poles.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use proj4rs::Proj;

use crate::conversion::{Conversion, Values};
use crate::definition::Ellipsoid;
use crate::method::Role::*;

#[derive(Debug)]
pub(super) enum Formula {
    /// The ellipsoid, and the plane.
    Library(Box<[Proj; 2]>),
    Mercator {
        radius: f64,
        e: f64,
    },
    /// With half its height.
    Mollweide(f64),
    /// With its latitude of origin.
    NewZealand(f64),
    ColombiaUrban {
        latitude: f64,
        height: f64,
        shape: Ellipsoid,
    },
}

/// The series that define the New Zealand Map Grid: for the isometric latitude, and the complex one.
const ISOMETRIC: [f64; 10] = [
    0.6399175073,
    -0.1358797613,
    0.063294409,
    -0.02526853,
    0.0117879,
    -0.0055161,
    0.0026906,
    -0.001333,
    0.00067,
    -0.00034,
];
const CONFORMAL: [[f64; 2]; 6] = [
    [0.7557853228, 0.0],
    [0.249204646, 0.003371507],
    [-0.001541739, 0.04105856],
    [-0.10162907, 0.01727609],
    [-0.26623489, -0.36249218],
    [-0.6870983, -1.1651967],
];
const INTERNATIONAL_1924: f64 = 6_378_388.0;

impl Formula {
    /// `None` if the method, or the method with these values, cannot be computed.
    pub(super) fn new(conversion: &Conversion, ellipsoid: Ellipsoid) -> Option<Self> {
        let (values, shape) = conversion.canonical(ellipsoid);
        let latitude = values.get(Latitude).to_radians();
        let is_near = |role, usual: f64| (values.get(role) - usual).abs() < 1e-6;
        let name = match conversion.method.formula {
            "" => return None,
            "merc" | "webmerc" => {
                let (radius, e) =
                    (shape.major * values.get(Scale), shape.eccentricity_squared().sqrt());
                return (latitude == 0.0).then_some(Self::Mercator { radius, e });
            }
            "moll" => return Some(Self::Mollweide(shape.major * SQRT_2)),
            "nzmg" => return is_near(Latitude, -41.0).then_some(Self::NewZealand(latitude)),
            "col_urban" => {
                return Some(Self::ColombiaUrban { latitude, height: values.get(Height), shape });
            }
            // The library has Krovak's cone and ellipsoid built in.
            "krovak" => {
                let bessel = Ellipsoid { major: 6_377_397.155, inverse_flattening: 299.152_812_8 };
                let usual = [
                    (Azimuth, 30.288_139_75),
                    (FirstParallel, 78.5),
                    (Easting, 0.0),
                    (Northing, 0.0),
                ];
                let is_usual = usual.into_iter().all(|(role, usual)| is_near(role, usual));
                (is_usual && shape.is_like(bessel)).then_some("krovak")?
            }
            "omerc" if conversion.method.code == 9812 => "omerc +no_uoff",
            "omerc" if is_near(Azimuth, 90.0) && is_near(Skew, 90.0) => "somerc",
            name => name,
        };
        Self::from_library(name, &values, shape)
    }

    fn from_library(name: &str, values: &Values, shape: Ellipsoid) -> Option<Self> {
        let shape = match shape.inverse_flattening {
            0.0 => format!("+R={}", shape.major),
            inverse => format!("+a={} +rf={inverse}", shape.major),
        };
        let parallel = if ["cea", "eqc"].contains(&name) { "lat_ts" } else { "lat_1" };
        let mut text = format!("+proj={name} +lon_0=0 +over {shape}");
        for (role, key) in [
            (Latitude, "lat_0"),
            (FirstParallel, parallel),
            (SecondParallel, "lat_2"),
            (Azimuth, "alpha"),
            (Skew, "gamma"),
            (Scale, "k"),
        ] {
            text += &format!(" +{key}={}", values.get(role));
        }
        let ends = [format!("+proj=longlat {shape}"), text];
        let [ellipsoid, plane] = ends.map(|text| Proj::from_proj_string(&text).ok());
        Some(Self::Library(Box::new([ellipsoid?, plane?])))
    }

    #[inline]
    pub(super) fn forward(&self, [lambda, phi]: [f64; 2]) -> Option<[f64; 2]> {
        match self {
            Self::Library(ends) => through(&ends[0], &ends[1], [lambda, phi]),
            Self::Mercator { radius, e } => {
                Some([radius * lambda, radius * (phi.tan().asinh() - flattened(*e, phi))])
            }
            Self::Mollweide(size) => {
                // Solves u - sin u = π (1 - sin φ), from a guess that is best where Newton's method is slowest.
                let goal = 2.0 * PI * ((FRAC_PI_2 - phi.abs()) / 2.0).sin().powi(2);
                let step = |u: f64, _| {
                    if u < 1e-3 { u } else { u - (u - u.sin() - goal) / (1.0 - u.cos()) }
                };
                let (sin, cos) = ((0..6).fold((6.0 * goal).cbrt(), step) / 2.0).sin_cos();
                Some([size * lambda / FRAC_PI_2 * sin, (size * cos).copysign(phi)])
            }
            Self::NewZealand(origin) => {
                let north = (phi - origin).to_degrees() * 3600e-5;
                let psi = ISOMETRIC.iter().rev().fold(0.0, |sum, term| (sum + term) * north);
                let [y, x] = CONFORMAL.iter().rev().fold([0.0; 2], |sum, term| {
                    let [real, imaginary] = [sum[0] + term[0], sum[1] + term[1]];
                    [real * psi - imaginary * lambda, real * lambda + imaginary * psi]
                });
                Some([x, y].map(|it| it * INTERNATIONAL_1924))
            }
            // EPSG Guidance Note 7-2, Colombia Urban.
            Self::ColombiaUrban { latitude, height, shape } => {
                let squared = shape.eccentricity_squared();
                let across = |phi: f64| shape.major / (1.0 - squared * phi.sin().powi(2)).sqrt();
                let along = |phi: f64| across(phi).powi(3) * (1.0 - squared) / shape.major.powi(2);
                let (nu, rho, east) =
                    (across(*latitude), along(*latitude), across(phi) * phi.cos() * lambda);
                let north = phi - latitude + latitude.tan() / (2.0 * rho * nu) * east * east;
                let stretch = 1.0 + height / along(phi.midpoint(*latitude));
                Some([(1.0 + height / nu) * east, stretch * rho * north])
            }
        }
    }

    /// May be only a first guess; see [`Self::solve`].
    #[inline]
    pub(super) fn inverse(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        match self {
            Self::Library(ends) => through(&ends[1], &ends[0], [x, y]),
            Self::Mercator { radius, e } => {
                let step = |phi: f64, _| (y / radius + flattened(*e, phi)).sinh().atan();
                Some([x / radius, (0..if *e == 0.0 { 1 } else { 6 }).fold(0.0, step)])
            }
            Self::Mollweide(size) => {
                let theta = (y / size).clamp(-1.0, 1.0).asin();
                let sin = ((2.0 * theta + (2.0 * theta).sin()) / PI).clamp(-1.0, 1.0);
                // Within metres of a pole, rounding decides the longitude.
                let lambda = (FRAC_PI_2 * x / (size * theta.cos())).clamp(-PI, PI);
                Some([lambda, sin.asin()])
            }
            Self::NewZealand(latitude) | Self::ColombiaUrban { latitude, .. } => {
                Some([x / INTERNATIONAL_1924 / latitude.cos(), latitude + y / INTERNATIONAL_1924])
            }
        }
    }

    /// The place that `forward` takes to within `metres` of `target`, by Newton's method where the
    /// inverse is rough.
    pub(super) fn solve(&self, target: [f64; 2], metres: f64) -> Option<[f64; 2]> {
        // A position on the map's rim may have been rounded to just beyond it.
        let nearer = [1.0, 1.0 - 1e-7, 1.0 - 1e-4].map(|share| target.map(|it| it * share));
        let mut place = nearer.into_iter().find_map(|it| self.inverse(it))?;
        let mut best = (f64::INFINITY, place);
        for _ in 0..12 {
            let Some([x, y]) = self.forward(place) else { break };
            let (dx, dy) = (target[0] - x, target[1] - y);
            if dx.hypot(dy) < best.0 {
                best = (dx.hypot(dy), place);
            }
            if best.0 < 1e-4 {
                break;
            }
            // Steps go towards the origin, so as to stay on the map.
            let [h, k] = place.map(|angle| 1e-7f64.copysign(-angle));
            let ahead =
                self.forward([place[0] + h, place[1]]).zip(self.forward([place[0], place[1] + k]));
            let Some((east, north)) = ahead else { break };
            let [a, b, c, d] = [east[0] - x, north[0] - x, east[1] - y, north[1] - y];
            let determinant = a * d - b * c;
            place[0] += h * (d * dx - b * dy) / determinant;
            place[1] += k * (a * dy - c * dx) / determinant;
        }
        (best.0 < metres).then_some(best.1)
    }
}

/// What an ellipsoid of eccentricity `e` takes off a sphere's isometric latitude.
#[inline]
fn flattened(e: f64, phi: f64) -> f64 {
    if e == 0.0 { 0.0 } else { e * (e * phi.sin()).atanh() }
}

#[inline]
fn through(from: &Proj, to: &Proj, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
    let mut point = (x, y, 0.0);
    proj4rs::transform::transform(from, to, &mut point).ok()?;
    (point.0.is_finite() && point.1.is_finite()).then_some([point.0, point.1])
}
