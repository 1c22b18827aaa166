//! What GeoParquet's metadata and GeoArrow's marks say of one column.

use arrow_schema::Field;
use serde_json::Value;
use sj_geom::wkb::CurveKind;

use crate::error::Fault;
use crate::{Crs, Edges};
use sj_rows::field::{COUNTERCLOCKWISE, is_geometry, marks_of};

pub(super) struct Description<'a> {
    pub(super) encoding: &'a str,
    pub(super) crs: Option<Crs>,
    /// Whether it may have an edge that is curved. A column of points has no edges.
    pub(super) is_curved: bool,
}

/// `declared` is the column's entry in GeoParquet's metadata. `None` for a column that is no
/// geometry.
pub(super) fn describe<'a>(
    field: &'a Field,
    declared: &'a Value,
) -> Result<Option<Description<'a>>, Fault> {
    let marked_encoding = match is_geometry(field) {
        true => Some("WKB"),
        false => field.extension_type_name().and_then(|name| name.strip_prefix("geoarrow.")),
    };
    let marks = marked_encoding.map_or(Value::Null, |_| marks_of(field));
    let (encoding, about, crs) = if declared.is_object() {
        let encoding = declared["encoding"].as_str().unwrap_or("WKB");
        // An absent "crs" means longitude and latitude; a null one means none.
        let crs = declared.get("crs").map_or(Some(Crs::lon_lat()), Crs::from_json);
        (encoding.strip_prefix("geoarrow.").unwrap_or(encoding), declared, crs)
    } else if let Some(encoding) = marked_encoding {
        (encoding, &marks, Crs::from_json(&marks["crs"]))
    } else {
        return Ok(None);
    };
    let edges = match (edges(declared)?, edges(&marks)?) {
        // GeoParquet 1.1 calls all curved edges spherical, so the marks know better.
        (Some(Edges::Spherical), Some(Edges::Ellipsoidal)) => Edges::Ellipsoidal,
        (declared, marked) => declared.or(marked).unwrap_or_default(),
    };
    let crs = match edges {
        Edges::Planar => crs,
        _ => {
            let crs = crs.unwrap_or_else(Crs::lon_lat);
            Some(crs.with_edges(edges).with_orientation(is_oriented(about)?))
        }
    };
    let epoch = epoch(about)?;
    Ok(Some(Description {
        encoding,
        crs: crs.map(|crs| crs.with_epoch(epoch)),
        is_curved: (edges != Edges::Planar && !holds_only_points(encoding, declared))
            || lists_curves(declared),
    }))
}

fn edges(about: &Value) -> Result<Option<Edges>, Fault> {
    match &about["edges"] {
        Value::Null => Ok(None),
        name => name.as_str().and_then(Edges::from_name).map(Some).ok_or_else(|| {
            Fault::new(format!(
                "its edges are declared as {name}, which is none of planar, spherical, vincenty, thomas, andoyer and karney"
            ))
        }),
    }
}

fn is_oriented(about: &Value) -> Result<bool, Fault> {
    match &about["orientation"] {
        Value::Null => Ok(false),
        name if name == COUNTERCLOCKWISE => Ok(true),
        name => Err(Fault::new(format!(
            "its orientation is declared as {name}, and only {COUNTERCLOCKWISE:?} is known"
        ))),
    }
}

fn epoch(about: &Value) -> Result<Option<f64>, Fault> {
    match &about["epoch"] {
        Value::Null => Ok(None),
        Value::Number(year) => Ok(year.as_f64()),
        other => Err(Fault::new(format!("its epoch, {other}, is not a number such as 2021.5"))),
    }
}

fn lists_curves(declared: &Value) -> bool {
    let names = declared["geometry_types"].as_array().into_iter().flatten().flat_map(Value::as_str);
    names.flat_map(|name| name.split(' ').next()).any(|name| CurveKind::from_name(name).is_some())
}

fn holds_only_points(encoding: &str, declared: &Value) -> bool {
    // A type may be followed by its ordinates, as in "Point Z".
    let is_point = |name: &str| {
        let kind = name.split(' ').next().unwrap_or_default();
        kind.eq_ignore_ascii_case("point") || kind.eq_ignore_ascii_case("multipoint")
    };
    // An empty list says that any type may occur.
    let types = declared["geometry_types"].as_array().filter(|types| !types.is_empty());
    is_point(encoding)
        || types.is_some_and(|types| types.iter().all(|name| name.as_str().is_some_and(is_point)))
}
