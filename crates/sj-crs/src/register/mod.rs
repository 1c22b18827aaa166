//! The definitions of EPSG's and Esri's codes, and the shifts between their datums.
//!
//! The README beside this file describes the tables.

mod identify;
mod shifts;
mod table;

pub(crate) use identify::{identify, identify_datum};
use serde_json::Value;
pub(crate) use shifts::{Change, Shift, map_shifts, shifts};
use table::{Cells, Table};

use crate::area::Area;
use crate::conversion::{Conversion, Values};
use crate::definition::{Axis, Datum, Definition, Ellipsoid, Heights, Unit};
use crate::method::Method;

static AREAS: Table = Table::new(include_bytes!("areas.tsv.gz"));
static AXES: Table = Table::new(include_bytes!("axes.tsv.gz"));
static COMPOUND: Table = Table::new(include_bytes!("compound.tsv.gz"));
static CONVERSIONS: Table = Table::new(include_bytes!("conversions.tsv.gz"));
static DATUMS: Table = Table::new(include_bytes!("datums.tsv.gz"));
static GEOGRAPHIC: Table = Table::new(include_bytes!("geographic.tsv.gz"));
static PROJECTED: Table = Table::new(include_bytes!("projected.tsv.gz"));

/// Numbers from here on are Esri's.
const FIRST_OF_ESRI: u32 = 32_768;
/// Datums that only Esri has are numbered from here.
pub(crate) const FIRST_ESRI_DATUM: u32 = 100_000;
pub(crate) const WGS84: u32 = 6326;

pub(crate) fn authority(code: u32) -> &'static str {
    if code < FIRST_OF_ESRI { "EPSG" } else { "ESRI" }
}

/// The CRS with this number.
pub(crate) fn definition(code: u32) -> Option<Definition> {
    horizontal(code).or_else(|| compound(code))
}

/// The PROJJSON of an EPSG code that the tables lack: a later one, or one with no x and y.
pub(crate) fn newer(code: u32) -> Option<Value> {
    /// `epsg-utils` leaves out the axes of a projection's base, and PROJ cannot do without them.
    fn complete(crs: &mut Value) -> Option<()> {
        if let Some(base) = crs.get_mut("base_crs") {
            let code = base["id"]["code"].as_u64()?.try_into().ok()?;
            base["coordinate_system"] = newer(code)?.get_mut("coordinate_system")?.take();
        }
        let components = crs.get_mut("components").and_then(Value::as_array_mut);
        components.into_iter().flatten().try_for_each(complete)
    }
    let text = epsg_utils::epsg_to_projjson(code.try_into().ok()?).ok()?;
    let mut crs = serde_json::from_str(text).ok()?;
    complete(&mut crs).map(|()| crs)
}

fn horizontal(code: u32) -> Option<Definition> {
    geographic(code).or_else(|| projected(code))
}

fn geographic(code: u32) -> Option<Definition> {
    let mut row = GEOGRAPHIC.row(code)?;
    let plain = Definition::geographic(row.text(), datum(row.number()?)?, axes(row.number()?)?);
    Some(Definition { code: Some(code), area: row.number().and_then(area), ..plain })
}

fn projected(code: u32) -> Option<Definition> {
    let mut row = PROJECTED.row(code)?;
    let (name, base) = (row.text(), geographic(row.number()?)?);
    let name =
        name.strip_prefix('/').map_or(name.to_owned(), |end| format!("{} / {end}", base.name));
    let (axes, area, _deprecated) = (axes(row.number()?)?, row.number().and_then(area), row.text());
    let plain = base.project(&name, conversion(CONVERSIONS.row(row.number()?)?), axes);
    Some(Definition { code: Some(code), area, ..plain })
}

fn compound(code: u32) -> Option<Definition> {
    let mut row = COMPOUND.row(code)?;
    let (compound_name, horizontal) = (row.text().to_owned(), horizontal(row.number()?)?);
    let (name, datum) = (row.text().to_owned(), row.text().to_owned());
    let axis = axes(row.number()?)?.pop()?;
    let heights = Heights { compound_name, compound_code: Some(code), name, datum, axis };
    Some(Definition { heights: Some(heights), ..horizontal })
}

pub(crate) fn datum(code: u32) -> Option<Datum> {
    let mut row = DATUMS.row(code)?;
    let (name, ellipsoid_name, [major, inverse_flattening]) =
        (row.text(), row.text(), row.numbers()?);
    Some(Datum {
        meridian_name: row.text().to_owned(),
        meridian: row.number()?,
        epoch: row.number(),
        code: Some(code).filter(|code| *code < FIRST_ESRI_DATUM),
        frame: row.number(),
        has_grid: !row.text().is_empty(),
        ..Datum::new(name, ellipsoid_name, Ellipsoid { major, inverse_flattening })
    })
}

fn axes(key: u32) -> Option<Vec<Axis>> {
    let mut row = AXES.row(key)?;
    let axes = std::iter::from_fn(|| {
        Some(Axis {
            name: row.text().to_owned(),
            abbreviation: row.text().to_owned(),
            direction: row.text().to_owned(),
            meridian: row.number(),
            unit: Unit::new(row.text(), row.number()?),
        })
    });
    Some(axes.collect())
}

pub(crate) fn area(key: u32) -> Option<Area> {
    AREAS.row(key)?.numbers().map(Area::new)
}

fn conversion(mut row: Cells) -> Result<Conversion, String> {
    let name = row.text();
    let unknown = || name.parse::<u16>().map_or(name.to_owned(), |code| format!("method {code}"));
    let method = name.parse().map_or_else(|_| Method::from_name(name), Method::from_code);
    let (method, mut values) = (method.ok_or_else(unknown)?, Values::default());
    while let Some((code, value)) = row.text().split_once('=') {
        let role = code.parse().ok().and_then(|code| method.role(code));
        values[role.ok_or_else(unknown)?] = value.parse().ok();
    }
    Ok(Conversion { method, values })
}
