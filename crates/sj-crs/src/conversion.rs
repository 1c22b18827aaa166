//! A method of projection with its values, and the one form in which equal ones look alike.

use std::ops::{Index, IndexMut};

use crate::area::wrapped;
use crate::definition::Ellipsoid;
use crate::method::Role::*;
use crate::method::{Method, Role};

/// The parameters that a definition gives, in degrees and metres.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Values([Option<f64>; Role::COUNT]);

impl Index<Role> for Values {
    type Output = Option<f64>;

    fn index(&self, role: Role) -> &Option<f64> {
        &self.0[role as usize]
    }
}

impl IndexMut<Role> for Values {
    fn index_mut(&mut self, role: Role) -> &mut Option<f64> {
        &mut self.0[role as usize]
    }
}

impl Values {
    /// The value, or the one that has no effect.
    pub(crate) fn get(&self, role: Role) -> f64 {
        self[role].unwrap_or(if role == Scale { 1.0 } else { 0.0 })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Conversion {
    pub(crate) method: &'static Method,
    pub(crate) values: Values,
}

const ROLES: [Role; Role::COUNT] = [
    Latitude,
    Longitude,
    FirstParallel,
    SecondParallel,
    Azimuth,
    Skew,
    Scale,
    Easting,
    Northing,
    Height,
];

impl Conversion {
    /// Refuses a value that the method has no use for, since ignoring it would move the map.
    pub(crate) fn new(method: &'static Method, values: Values) -> Result<Self, String> {
        let is_unused = |role: Role| method.parameters().all(|(_, used)| used != role);
        let is_stray = |role: Role| {
            !values.get(role).is_finite()
                || (values.get(role) != Values::default().get(role) && is_unused(role))
        };
        if ROLES.into_iter().any(is_stray) {
            return Err(format!("{} with these parameters", method.name));
        }
        Ok(Self { method, values })
    }

    /// The values for the method's formula, and the ellipsoid that it works on.
    pub(crate) fn canonical(&self, mut ellipsoid: Ellipsoid) -> (Values, Ellipsoid) {
        let mut values = self.values;
        let squared = ellipsoid.eccentricity_squared();
        let e = squared.sqrt();
        let (sin, cos) = values.get(FirstParallel).abs().to_radians().sin_cos();
        let parallel_radius = cos / (1.0 - squared * sin * sin).sqrt();
        match (self.method.code, self.method.formula) {
            (9801, _) => [values[FirstParallel], values[SecondParallel]] = [values[Latitude]; 2],
            (1102, _) => values[SecondParallel] = values[FirstParallel],
            (9805, _) => (values[Scale], values[FirstParallel]) = (Some(parallel_radius), None),
            // EPSG Guidance Note 7-2, Polar Stereographic: variant B as variant A.
            (9829, _) => {
                let t = cos / (1.0 + sin) * (e * (e * sin).atanh()).exp();
                let pole = ((1.0 + e).powf(1.0 + e) * (1.0 - e).powf(1.0 - e)).sqrt();
                values[Scale] = (sin < 1.0).then(|| parallel_radius * pole / (2.0 * t));
                values[Latitude] = Some(90f64.copysign(values.get(FirstParallel)));
                values[FirstParallel] = None;
            }
            (1027 | 9834, _) | (_, "mill") if e > 0.0 => {
                let authalic = (0.5 + (1.0 - squared) * e.atanh() / (2.0 * e)).sqrt();
                ellipsoid =
                    Ellipsoid { major: ellipsoid.major * authalic, inverse_flattening: 0.0 };
            }
            (0, "ortho") | (_, "webmerc" | "eqc" | "moll" | "robin") => {
                ellipsoid.inverse_flattening = 0.0;
            }
            _ => {}
        }
        if values[SecondParallel].is_some_and(|second| second < values.get(FirstParallel)) {
            values.0.swap(FirstParallel as usize, SecondParallel as usize);
        }
        (values, ellipsoid)
    }

    /// The latitude and the central meridian of a map that is centred on a pole.
    pub(crate) fn pole(&self) -> Option<(f64, f64)> {
        let latitude = self.canonical(Ellipsoid::WGS84).0.get(Latitude);
        (["stere", "laea"].contains(&self.method.formula) && latitude.abs() == 90.0)
            .then(|| (latitude, self.values.get(Longitude)))
    }

    /// Whether both put every place within about a centimetre.
    pub(crate) fn agrees_with(&self, other: &Self, ellipsoid: Ellipsoid) -> bool {
        let family = |method: &Method| match method.formula {
            "" | "omerc" => method.name,
            formula => formula,
        };
        if family(self.method) != family(other.method) {
            return false;
        }
        let ((this, own_shape), (other, shape)) =
            (self.canonical(ellipsoid), other.canonical(ellipsoid));
        own_shape.is_like(shape)
            && ROLES.into_iter().all(|role| {
                let gap = this.get(role) - other.get(role);
                match role {
                    Scale => gap.abs() < 2e-9,
                    _ if role.is_angle() => wrapped(gap).abs() < 1e-7,
                    _ => gap.abs() < 0.01,
                }
            })
    }
}
