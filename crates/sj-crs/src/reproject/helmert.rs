//! Shifts of datum as maps of Earth-centred space (EPSG Guidance Note 7-2, Helmert).

use crate::area::wrapped;
use crate::definition::{DEGREE, Ellipsoid};

/// An affine map. Each row ends in its translation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Helmert([[f64; 4]; 3]);

impl Helmert {
    pub(super) const IDENTITY: Self =
        Self([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]]);

    /// From the values of `TOWGS84`.
    pub(super) fn new([x, y, z, a, b, c, parts_per_million]: [f64; 7]) -> Self {
        let scale = 1.0 + parts_per_million * 1e-6;
        let [a, b, c] = [a, b, c].map(|seconds| scale * seconds * DEGREE / 3600.0);
        Self([[scale, -c, b, x], [c, scale, -a, y], [-b, a, scale, z]])
    }

    pub(super) fn inverse(&self) -> Self {
        let at = |row: usize, column: usize| self.0[row % 3][column % 3];
        let cofactor = |i: usize, j: usize| {
            at(i + 1, j + 1) * at(i + 2, j + 2) - at(i + 1, j + 2) * at(i + 2, j + 1)
        };
        let determinant: f64 = (0..3).map(|column| at(0, column) * cofactor(0, column)).sum();
        Self([0, 1, 2].map(|row| {
            let [a, b, c] = [0, 1, 2].map(|column| cofactor(column, row) / determinant);
            [a, b, c, -(a * self.0[0][3] + b * self.0[1][3] + c * self.0[2][3])]
        }))
    }

    /// This, then `next`.
    pub(super) fn then(&self, next: &Self) -> Self {
        Self(next.0.map(|[a, b, c, translation]| {
            let mut row =
                [0, 1, 2, 3].map(|i| a * self.0[0][i] + b * self.0[1][i] + c * self.0[2][i]);
            row[3] += translation;
            row
        }))
    }

    /// Moves a place on the first ellipsoid to the second. The longitude stays on its turn of the
    /// globe, so that 180 does not become -180.
    #[inline]
    pub(super) fn apply(&self, [from, to]: [Ellipsoid; 2], place: [f64; 2]) -> [f64; 2] {
        let [(sin_lambda, cos_lambda), (sin, cos)] =
            place.map(|angle| angle.to_radians().sin_cos());
        let squared = from.eccentricity_squared();
        let normal = from.major / (1.0 - squared * sin * sin).sqrt();
        let [x, y, z] =
            [cos * cos_lambda, cos * sin_lambda, (1.0 - squared) * sin].map(|it| it * normal);
        let [x, y, z] = self.0.map(|[a, b, c, translation]| a * x + b * y + c * z + translation);

        // Bowring's formula, which is exact to far less than a millimetre near the surface.
        let (squared, ratio) = (to.eccentricity_squared(), 1.0 - to.flattening());
        let radius = (x * x + y * y).sqrt();
        let length = (z * z + (radius * ratio).powi(2)).sqrt();
        let (sin, cos) = (z / length, radius * ratio / length);
        let up = z + squared / ratio * to.major * sin.powi(3);
        let latitude = up.atan2((radius - squared * to.major * cos.powi(3)).max(0.0));
        let turn = (y * cos_lambda - x * sin_lambda).atan2(x * cos_lambda + y * sin_lambda);
        // A pole has every longitude, and a ring that runs along it must keep them.
        if place[1].abs() == 90.0 {
            place
        } else {
            [place[0] + turn.to_degrees(), latitude.to_degrees()]
        }
    }
}

/// Roughly how many metres two nearby places are apart.
pub(super) fn metres_between(a: [f64; 2], b: [f64; 2]) -> f64 {
    let across = wrapped(a[0] - b[0]) * a[1].to_radians().cos();
    across.hypot(a[1] - b[1]) * DEGREE * Ellipsoid::WGS84.major
}
