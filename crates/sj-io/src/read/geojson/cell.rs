//! A GeoJSON geometry or feature in a cell of a table.

use super::feature::Feature;
use super::geometry::to_wkb;
use super::json::{Json, Parsed};
use crate::read::srid::add_srid;

/// Appends the cell's geometry to `out`, or nothing for a feature that has none. The code of a
/// `crs` member, as PostGIS writes one, becomes its SRID.
pub(in crate::read) fn cell_to_wkb(text: &str, out: &mut Vec<u8>) -> Parsed<()> {
    let (mut json, mut feature, start) = (Json::new(text), Feature::default(), out.len());
    feature.read(&mut json)?;
    if json.peek().is_some() {
        return Err(json.expected("the end"));
    }
    let Some(geometry) = feature.geometry else { return Ok(()) };
    to_wkb(geometry, out)?;
    if let Some(crs) = feature.crs {
        add_srid(code_in(crs).ok_or("its \"crs\" names no EPSG code")?, start, out);
    }
    Ok(())
}

/// Every spelling of a code ends in its number: `EPSG:28992`, a URN, a URL or `"code": 28992`.
fn code_in(crs: &str) -> Option<i32> {
    let crs = crs.to_ascii_uppercase();
    if crs.contains("CRS84") {
        return Some(4326);
    }
    let mut numbers = crs.rsplit(|letter: char| !letter.is_ascii_digit());
    numbers.find_map(|digits| digits.parse().ok()).filter(|_| crs.contains("EPSG"))
}

/// Whether `text` is an object with a geometry's members. It may be broken, or have its quotes doubled.
pub(in crate::read) fn looks_like_geojson(text: &str) -> bool {
    text.trim_start().starts_with('{')
        && text.contains("\"type\"")
        && (text.contains("\"coordinates\"") || text.contains("\"geometries\""))
}
