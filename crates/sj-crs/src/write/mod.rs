//! A definition as PROJJSON and as WKT. Neither can be written if its projection is not known.

mod projjson;
mod wkt;

pub(crate) use projjson::projjson;
pub(crate) use wkt::{prj, version_2 as wkt2, wkt};

use crate::conversion::Conversion;
use crate::definition::{Definition, Unit};
use crate::method::Parameter;

/// EPSG's names for the values of `TOWGS84`, whose codes run from 8605.
const SHIFT_PARAMETERS: [&str; 7] = [
    "X-axis translation",
    "Y-axis translation",
    "Z-axis translation",
    "X-axis rotation",
    "Y-axis rotation",
    "Z-axis rotation",
    "Scale difference",
];

/// The name of a projected CRS without that of its base.
fn conversion_name(crs: &Definition) -> &str {
    crs.name.split_once(" / ").map_or(&crs.name, |(_, name)| name)
}

/// Each parameter with its value and its unit: degrees, `length`, or none for a scale.
fn parameters(
    conversion: &Conversion,
    length: &Unit,
) -> Vec<(&'static Parameter, f64, Option<Unit>)> {
    let with_value = |(parameter, role): (_, super::method::Role)| {
        let value = conversion.values.get(role);
        match role.is_length() {
            true => (parameter, tidy(value / length.size), Some(length.clone())),
            false => (parameter, value, role.is_angle().then(Unit::degree)),
        }
    };
    conversion.method.parameters().map(with_value).collect()
}

/// Without the last digits, which a change of unit leaves behind.
fn tidy(value: f64) -> f64 {
    format!("{value:.13e}").parse().unwrap_or(value)
}
