//! PROJJSON.

use serde_json::Value;

use super::code::{code_in_json, epsg};
use super::{NOT_ON_EARTH, shift};
use crate::conversion::{Conversion, Values};
use crate::definition::{Axis, DEGREE, Datum, Definition, Ellipsoid, Heights, Unit};
use crate::method::{Method, Role};
use crate::register;

pub(super) fn read(crs: &Value) -> Result<Definition, String> {
    match crs["type"].as_str().unwrap_or_default() {
        "GeographicCRS" => geographic(crs),
        "GeodeticCRS" if crs["coordinate_system"]["subtype"] == "ellipsoidal" => geographic(crs),
        "ProjectedCRS" => {
            let base = geographic(&crs["base_crs"])?;
            Ok(base.project(name(crs), conversion(&crs["conversion"]), axes(crs)?))
        }
        "CompoundCRS" => {
            let vertical = &crs["components"][1];
            let heights = axes(vertical)?.pop().map(|axis| Heights {
                compound_name: name(crs).to_owned(),
                compound_code: None,
                name: name(vertical).to_owned(),
                datum: name(frame(vertical)).to_owned(),
                axis,
            });
            Ok(Definition { heights, ..read(&crs["components"][0])? })
        }
        "BoundCRS" => {
            let (mut source, stated) = (read(&crs["source_crs"])?, &crs["transformation"]);
            let values = list(&stated["parameters"]).enumerate().map(|(place, it)| {
                let usual = match place {
                    3..6 => DEGREE / 3600.0,
                    6 => 1e-6,
                    _ => 1.0,
                };
                Some(measure(it, usual)? / usual)
            });
            let target = read(&crs["target_crs"])?;
            source.datum.own_shift = shift::bound(&target, name(&stated["method"]), values);
            Ok(source)
        }
        _ => Err(NOT_ON_EARTH.to_owned()),
    }
}

fn geographic(crs: &Value) -> Result<Definition, String> {
    let (frame, no_size) = (frame(crs), "its ellipsoid has no size");
    let (shape, meridian) = (&frame["ellipsoid"], &frame["prime_meridian"]);
    let length = |key: &str| measure(&shape[key], 1.0);
    let major = length("semi_major_axis").or(length("radius")).ok_or(no_size)?;
    let ellipsoid = match length("inverse_flattening") {
        Some(inverse_flattening) => Ellipsoid { major, inverse_flattening },
        None => Ellipsoid::from_axes(major, length("semi_minor_axis").unwrap_or(major)),
    };
    let mut datum = Datum::new(name(frame), name(shape), ellipsoid);
    if let Some(radians) = measure(&meridian["longitude"], DEGREE) {
        (datum.meridian_name, datum.meridian) = (name(meridian).to_owned(), radians / DEGREE);
    }
    let datum = register::identify_datum(datum, epsg(code_in_json(frame)), epsg(code_in_json(crs)));
    let axes = Some(axes(crs)?).filter(|axes| !axes.is_empty());
    let axes = axes.unwrap_or_else(|| Axis::east_north(true, &Unit::degree()));
    Ok(Definition::geographic(name(crs), datum, axes))
}

fn conversion(stated: &Value) -> Result<Conversion, String> {
    let by_code = epsg(code_in_json(&stated["method"])).and_then(Method::from_code);
    let title = name(&stated["method"]);
    let method = by_code.or_else(|| Method::from_name(title)).ok_or(title)?;
    let mut values = Values::default();
    for parameter in list(&stated["parameters"]) {
        let unknown = || format!("one with the parameter {}", name(parameter));
        let role = (epsg(code_in_json(parameter)).and_then(|code| method.role(code)))
            .or_else(|| method.role_named(name(parameter)))
            .or_else(|| Role::from_name(name(parameter)))
            .ok_or_else(unknown)?;
        let usual = if role.is_angle() { DEGREE } else { 1.0 };
        let size = unit(&parameter["unit"]).map_or(usual, |unit| unit.size);
        values[role] = Some(parameter["value"].as_f64().ok_or_else(unknown)? * (size / usual));
    }
    Conversion::new(method, values)
}

fn axes(crs: &Value) -> Result<Vec<Axis>, String> {
    let axis = |axis: &Value| {
        Ok(Axis {
            name: name(axis).to_owned(),
            abbreviation: axis["abbreviation"].as_str().unwrap_or_default().to_owned(),
            direction: axis["direction"].as_str().unwrap_or_default().to_owned(),
            meridian: axis["meridian"]["longitude"].as_f64(),
            unit: unit(&axis["unit"]).ok_or("an axis of it has no unit")?,
        })
    };
    list(&crs["coordinate_system"]["axis"]).map(axis).collect()
}

fn unit(unit: &Value) -> Option<Unit> {
    match unit.as_str() {
        Some("degree") => Some(Unit::degree()),
        Some("metre" | "unity") => Some(Unit::metre()),
        _ => Some(Unit::new(name(unit), unit["conversion_factor"].as_f64()?)),
    }
}

/// A bare number of `usual` units, or a value with its unit, in metres or radians.
fn measure(value: &Value, usual: f64) -> Option<f64> {
    let size = unit(&value["unit"]).map_or(usual, |unit| unit.size);
    Some(value.as_f64().or(value["value"].as_f64())? * size)
}

fn frame(crs: &Value) -> &Value {
    crs.get("datum").unwrap_or(&crs["datum_ensemble"])
}

fn name(object: &Value) -> &str {
    object["name"].as_str().unwrap_or("unknown")
}

fn list(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
