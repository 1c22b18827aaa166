//! The shift that a definition gives for its datum.

use crate::definition::{DEGREE, Definition, OwnShift};
use crate::register;

/// The three or seven values of `TOWGS84` or `+towgs84`.
pub(super) fn to_wgs84<'a>(values: impl Iterator<Item = &'a str>) -> Option<OwnShift> {
    let values = position_vector("Position Vector", values.map(|it| it.parse().ok()))?;
    Some(OwnShift { values, hub: OwnShift::WGS84 })
}

/// The transformation of a `BoundCRS`, with values in metres, arc-seconds and parts per million.
/// `None` if it needs a grid, or leads to no CRS of the register's.
pub(super) fn bound(
    target: &Definition,
    method: &str,
    values: impl Iterator<Item = Option<f64>>,
) -> Option<OwnShift> {
    let hub = match target.datum.frame? {
        register::WGS84 => OwnShift::WGS84,
        _ => register::identify(target)?,
    };
    Some(OwnShift { values: position_vector(method, values)?, hub })
}

/// Any method's values as `TOWGS84` has them (EPSG Guidance Note 7-2, Helmert transformations).
fn position_vector(method: &str, values: impl Iterator<Item = Option<f64>>) -> Option<[f64; 7]> {
    let values: Vec<f64> =
        values.map(|it| it.filter(|it| it.is_finite())).collect::<Option<_>>()?;
    let starts = |prefixes: [&str; 2]| prefixes.iter().any(|it| method.starts_with(it));
    let (mut seven, pivot) = match values[..] {
        [x, y, z] if starts(["Geocentric", "Position Vector"]) => {
            return Some([x, y, z, 0.0, 0.0, 0.0, 0.0]);
        }
        [x, y, z, a, b, c, scale] => ([x, y, z, a, b, c, scale], [0.0; 3]),
        [x, y, z, a, b, c, scale, u, v, w] => ([x, y, z, a, b, c, scale], [u, v, w]),
        _ => return None,
    };
    if starts(["Coordinate Frame", "Molodensky-Badekas (CF"]) {
        seven[3..6].iter_mut().for_each(|angle| *angle = -*angle);
    } else if !starts(["Position Vector", "Molodensky-Badekas (PV"]) {
        return None;
    }
    // Turning about a pivot is turning about the Earth's centre, with another translation.
    let ([a, b, c], [x, y, z]) = ([3, 4, 5].map(|at| seven[at] * DEGREE / 3600.0), pivot);
    let turned = [x - c * y + b * z, c * x + y - a * z, -b * x + a * y + z];
    for axis in 0..3 {
        seven[axis] += pivot[axis] - (1.0 + seven[6] * 1e-6) * turned[axis];
    }
    Some(seven)
}
