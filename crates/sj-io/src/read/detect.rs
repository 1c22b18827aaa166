//! Finds the geometry of a table that does not say where it is.

use arrow_schema::{DataType, Field};

use super::encoding::parse_text;
use super::{Encoding, Layout};
use crate::Crs;
use crate::error::Fault;
use crate::field::{crs_of, is_binary, is_geometry, is_text};
use crate::views::as_bytes;

const GEOMETRY: [&str; 10] = [
    "geometry",
    "geom",
    "wkt",
    "wkb",
    "the_geom",
    "wkb_geometry",
    "wkt_geom",
    "geometry_wkt",
    "geometry_wkb",
    "geom_wkt",
];
const LONGITUDE: [&str; 4] = ["longitude", "lon", "lng", "long"];
const LATITUDE: [&str; 2] = ["latitude", "lat"];

/// In order: the column that the format names or marks, one named like a geometry, longitude and
/// latitude, x and y, and the only column whose first value is a geometry.
pub(crate) fn find_geometry(layout: &Layout) -> Result<(Encoding, Option<Crs>), Fault> {
    let fields = &layout.fields;
    let named = |names: &[&str], fits: fn(&DataType) -> bool| {
        let is = |name, field: &Field| {
            fits(field.data_type()) && field.name().trim().eq_ignore_ascii_case(name)
        };
        names.iter().find_map(|name| fields.iter().position(|field| is(name, field)))
    };
    let marked = |field: &Field| is_geometry(field) && field.name() == "geometry";
    let declared = (layout.primary)
        .or_else(|| fields.iter().position(|field| marked(field)))
        .or_else(|| fields.iter().position(|field| is_geometry(field)));
    if let Some(column) =
        declared.or_else(|| named(&GEOMETRY, |kind| is_binary(kind) || is_text(kind)))
    {
        return Ok((Encoding::Column(column), crs_of(&fields[column])));
    }
    let number = |kind: &DataType| kind.is_numeric() || is_text(kind);
    if let (Some(x), Some(y)) = (named(&LONGITUDE, number), named(&LATITUDE, number)) {
        return Ok((Encoding::Coordinates { x, y, degrees: true }, Some(Crs::lon_lat())));
    }
    if let (Some(x), Some(y)) = (named(&["x"], number), named(&["y"], number)) {
        return Ok((Encoding::Coordinates { x, y, degrees: false }, None));
    }
    let list = |columns: &[usize]| {
        columns
            .iter()
            .map(|&column| format!("{:?}", fields[column].name()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    match columns_of_geometries(layout)?[..] {
        [column] => Ok((Encoding::Column(column), None)),
        [] => Err(Fault::new(format!(
            "no geometry column among {}; name a WKT or WKB column \"geometry\", or two columns \"lon\" and \"lat\"{}",
            list(&(0..fields.len()).collect::<Vec<_>>()),
            if layout.format == "CSV" { ", in a header that is the first row" } else { "" },
        ))),
        ref several => Err(Fault::new(format!(
            "{} all hold geometries; name the one to use \"geometry\"",
            list(several)
        ))),
    }
}

fn columns_of_geometries(layout: &Layout) -> Result<Vec<usize>, Fault> {
    let could_be = |&column: &usize| {
        is_text(layout.fields[column].data_type()) || is_binary(layout.fields[column].data_type())
    };
    let columns: Vec<_> = (0..layout.fields.len()).filter(could_be).collect();
    if columns.is_empty() || layout.part_rows.is_empty() {
        return Ok(Vec::new());
    }
    let arrays = layout.table.read(0, &columns)?.next().transpose()?.unwrap_or_default();
    let mut found = Vec::new();
    for (column, array) in columns.into_iter().zip(arrays) {
        let bytes = as_bytes(&array)?;
        let Some(first) = bytes.iter().flatten().next() else { continue };
        let mut parsed = Vec::new();
        let wkb = match is_text(array.data_type()) {
            true => parse_text(&String::from_utf8_lossy(first), &mut parsed)
                .map_or(&[][..], |()| &parsed),
            false => first,
        };
        if sj_geom::wkb::inspect(wkb).is_ok() {
            found.push(column);
        }
    }
    Ok(found)
}
