//! WKT: version 1 as GDAL and Esri write it, and version 2.

use super::code::{code_in_wkt, epsg};
use super::tree::{self, Node};
use super::{NOT_ON_EARTH, proj, shift, variant};
use crate::conversion::{Conversion, Values};
use crate::definition::{Axis, DEGREE, Datum, Definition, Ellipsoid, Heights, Unit, squeezed};
use crate::method::{Method, Role};
use crate::register;

const GEOGRAPHIC: &[&str] =
    &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];

pub(super) fn read(text: &str) -> Result<Definition, String> {
    match &tree::parse(text).unwrap_or_default()[..] {
        [whole] => crs(whole),
        [horizontal, vertical] if VERTICAL.contains(&vertical.keyword.as_str()) => {
            compound(&format!("{} + {}", horizontal.name(), vertical.name()), horizontal, vertical)
        }
        _ => Err("it is no code, PROJJSON, WKT or PROJ string".to_owned()),
    }
}

fn crs(node: &Node) -> Result<Definition, String> {
    let first = |node: &Node| crs(node.children.first().ok_or(NOT_ON_EARTH)?);
    match node.keyword.as_str() {
        "PROJCS" | "PROJCRS" | "PROJECTEDCRS" => projected(node),
        "COMPD_CS" | "COMPOUNDCRS" => match (node.children.first(), node.child(VERTICAL)) {
            (Some(horizontal), Some(vertical)) => compound(node.name(), horizontal, vertical),
            _ => first(node),
        },
        "BOUNDCRS" => {
            let mut source = first(node.need(&["SOURCECRS"])?)?;
            let target = first(node.need(&["TARGETCRS"])?)?;
            let stated = node.need(&["ABRIDGEDTRANSFORMATION"])?;
            let values = stated.all(&["PARAMETER"]).map(|it| match it.number(1).ok()? {
                ratio if it.name().starts_with("Scale") => Some((ratio - 1.0) * 1e6),
                value => Some(value),
            });
            source.datum.own_shift =
                shift::bound(&target, stated.need(&["METHOD"])?.name(), values);
            Ok(source)
        }
        keyword if GEOGRAPHIC.contains(&keyword) => geographic(node),
        _ => Err(NOT_ON_EARTH.to_owned()),
    }
}

fn compound(name: &str, horizontal: &Node, vertical: &Node) -> Result<Definition, String> {
    let horizontal = crs(horizontal)?;
    let Some(datum) = vertical.child(&["VERT_DATUM", "VDATUM", "VERTICALDATUM", "VRF", "ENSEMBLE"])
    else {
        return Ok(horizontal);
    };
    let unit = unit(vertical)?.unwrap_or_else(Unit::metre);
    let is_down = |it: &Node| it.name() == "Direction" && it.number(1) == Ok(-1.0);
    let direction = if vertical.all(&["PARAMETER"]).any(is_down) { "down" } else { "up" };
    let heights = Heights {
        compound_name: name.to_owned(),
        compound_code: None,
        name: vertical.name().to_owned(),
        datum: datum.name().to_owned(),
        axis: axes(vertical, false, &unit)?.pop().unwrap_or(Axis::towards(direction, false, &unit)),
    };
    Ok(Definition { heights: Some(heights), ..horizontal })
}

fn geographic(node: &Node) -> Result<Definition, String> {
    let is_cartesian = node.child(&["CS"]).is_some_and(|cs| squeezed(cs.name()) != "ellipsoidal");
    if is_cartesian || node.child(&["DERIVINGCONVERSION"]).is_some() {
        return Err(NOT_ON_EARTH.to_owned());
    }
    let frame = node.need(&["DATUM", "ENSEMBLE", "GEODETICDATUM", "TRF"])?;
    let shape = frame.need(&["SPHEROID", "ELLIPSOID"])?;
    let major = shape.number(1)? * unit(shape)?.map_or(1.0, |unit| unit.size);
    let ellipsoid = Ellipsoid { major, inverse_flattening: shape.number(2)? };
    let mut datum = Datum::new(frame.name(), shape.name(), ellipsoid);
    let angle = unit(node)?.unwrap_or_else(Unit::degree);
    if let Some(meridian) = node.child(&["PRIMEM", "PRIMEMERIDIAN"]) {
        let value = meridian.number(1)?;
        // Version 1 asks for the CRS's unit, yet GDAL and Esri write degrees. Paris tells which.
        let is_degrees = (node.keyword == "GEOGCS" && (value - 2.5969).abs() > 1e-3)
            || (value - 2.3372).abs() < 1e-3;
        let size =
            unit(meridian)?.map_or(if is_degrees { DEGREE } else { angle.size }, |it| it.size);
        (datum.meridian_name, datum.meridian) =
            (meridian.name().to_owned(), value * (size / DEGREE));
    }
    datum.own_shift = (frame.child(&["TOWGS84"]))
        .and_then(|stated| shift::to_wgs84(stated.values.iter().map(|it| &**it)));
    let datum = register::identify_datum(datum, epsg(code_in_wkt(frame)), epsg(code_in_wkt(node)));
    let axes = Some(axes(node, true, &angle)?).filter(|axes| !axes.is_empty());
    let axes = axes.unwrap_or_else(|| Axis::east_north(true, &angle));
    Definition::geographic(node.name(), datum, axes).checked()
}

fn projected(node: &Node) -> Result<Definition, String> {
    let base_node = node.need(GEOGRAPHIC)?;
    let mut base = geographic(base_node)?;
    let length = unit(node)?.unwrap_or_else(Unit::metre);
    let mut axes = axes(node, false, &length)?;
    let units = [base.unit(), axes.first().map_or(length.size, |axis| axis.unit.size)];
    let conversion = match node.child(&["CONVERSION"]) {
        Some(conversion) => {
            let method = conversion.need(&["METHOD", "PROJECTION"])?;
            let known = epsg(code_in_wkt(method)).and_then(Method::from_code);
            match known.or_else(|| Method::from_name(method.name())) {
                Some(known) => values(conversion, Some(known), units)
                    .and_then(|values| Conversion::new(known, values)),
                None => Err(method.name().to_owned()),
            }
        }
        None => {
            // GDAL puts here what version 1 has no name for.
            let extension = node.all(&["EXTENSION"]).find(|it| it.name() == "PROJ4");
            if let Some(text) = extension.and_then(|it| it.values.get(1)) {
                return Ok(Definition { name: node.name().to_owned(), ..proj::read(text)? });
            }
            let name = version_1_method(node, base_node, &axes)?;
            if name == "Mercator_Auxiliary_Sphere" && base.datum.ellipsoid.inverse_flattening == 0.0
            {
                let is_wgs84 = base.datum.ellipsoid.major == Ellipsoid::WGS84.major;
                base = is_wgs84.then(|| register::definition(4326)).flatten().unwrap_or(base);
            }
            values(node, None, units).and_then(|values| variant::settle(name, values))
        }
    };
    let directions = match conversion.as_ref().map(|it| it.method.code) {
        Ok(9808) => ["west", "south"],
        Ok(9819) => ["south", "west"],
        _ => ["east", "north"],
    };
    if axes.is_empty() || axes[0].direction == "other" || directions[0] == "west" {
        let unit = axes.first().map_or(length, |axis| axis.unit.clone());
        axes = match directions[0] {
            "east" => Axis::on_map(conversion.as_ref().ok(), &unit),
            _ => directions.map(|direction| Axis::towards(direction, false, &unit)).into(),
        };
    }
    Ok(base.project(node.name(), conversion, axes))
}

/// The name of the method, where more than its `PROJECTION` tells it.
fn version_1_method<'a>(node: &'a Node, base: &Node, axes: &[Axis]) -> Result<&'a str, String> {
    let name = node.need(&["PROJECTION"])?.name();
    let parameter = |name: &str| {
        let found = node.all(&["PARAMETER"]).find(|it| it.name().eq_ignore_ascii_case(name));
        found.and_then(|it| it.number(1).ok())
    };
    let titles = squeezed(&format!("{} {}", node.name(), base.name()));
    let is_web = ["pseudomercator", "webmercator", "popularvisualisation", "googlem"]
        .iter()
        .any(|title| titles.contains(title));
    let points_south = axes.first().is_some_and(|axis| axis.direction == "south");
    Ok(match squeezed(name).as_str() {
        "mercator" | "mercator1sp" | "mercator2sp" if is_web => "Mercator_Auxiliary_Sphere",
        "krovak" if !points_south && parameter("X_Scale") != Some(1.0) => {
            "Krovak (North Orientated)"
        }
        "orthographic" if base.name().starts_with("GCS_") => "Orthographic (Spherical)",
        _ => name,
    })
}

/// `units` are for an angle and a length that name none.
fn values(node: &Node, method: Option<&Method>, units: [f64; 2]) -> Result<Values, String> {
    let mut values = Values::default();
    let is_krovak = node.child(&["PROJECTION"]).is_some_and(|it| it.name() == "Krovak");
    for parameter in node.all(&["PARAMETER"]) {
        let (name, value) = (parameter.name(), parameter.number(1)?);
        let by_code = method.and_then(|method| match epsg(code_in_wkt(parameter)) {
            Some(code) => method.role(code),
            None => method.role_named(name),
        });
        if is_krovak && ["X_Scale", "Y_Scale", "XY_Plane_Rotation"].contains(&name) {
            continue;
        }
        let role = match by_code.or_else(|| Role::from_name(name)) {
            Some(role) => role,
            None if value == 0.0 => continue,
            None => return Err(format!("one with the parameter {name}")),
        };
        let stated = unit(parameter)?.map(|unit| unit.size);
        values[role] = Some(match role {
            _ if role.is_angle() => value * (stated.unwrap_or(units[0]) / DEGREE),
            _ if role.is_length() => value * stated.unwrap_or(units[1]),
            _ => value * stated.unwrap_or(1.0),
        });
    }
    Ok(values)
}

fn unit(node: &Node) -> Result<Option<Unit>, String> {
    node.child(UNITS).map(|unit| Ok(Unit::new(unit.name(), unit.number(1)?))).transpose()
}

fn axes(node: &Node, is_angle: bool, shared: &Unit) -> Result<Vec<Axis>, String> {
    let axis = |node: &Node| {
        let direction = node.values.get(1).map(|it| it.to_ascii_lowercase()).unwrap_or_default();
        let mut axis = Axis::towards(&direction, is_angle, unit(node)?.as_ref().unwrap_or(shared));
        if let Some(meridian) = node.child(&["MERIDIAN"]) {
            // Both axes point the same way, so only their names tell them apart.
            let (name, letter) = node.name().split_once('(').unwrap_or((node.name(), ""));
            (axis.name, axis.abbreviation) = (name.trim().to_owned(), letter.replace(')', ""));
            axis.meridian = Some(meridian.number(0)?);
        }
        Ok(axis)
    };
    node.all(&["AXIS"]).map(axis).collect()
}
