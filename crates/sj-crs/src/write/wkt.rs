//! WKT: version 1, which every reader takes, where that loses nothing, and otherwise version 2.

use crate::definition::{Axis, DEGREE, Definition, OwnShift, Unit};
use crate::register;

pub(crate) fn wkt(crs: &Definition) -> Option<String> {
    version_1(crs).or_else(|| version_2(crs))
}

/// `KEYWORD["name",…]`, without the parts that are empty.
fn element(keyword: &str, name: &str, parts: impl IntoIterator<Item = String>) -> String {
    let parts = parts.into_iter().filter(|part| !part.is_empty());
    let parts: String = parts.flat_map(|part| [",".to_owned(), part]).collect();
    format!("{keyword}[\"{}\"{parts}]", name.replace('"', "\"\""))
}

fn unit(keyword: &str, unit: &Unit) -> String {
    element(keyword, &unit.name, [unit.size.to_string()])
}

fn ellipsoid(keyword: &str, crs: &Definition) -> String {
    let shape = crs.datum.ellipsoid;
    let sizes = [shape.major, shape.inverse_flattening].map(|size| size.to_string());
    element(keyword, &crs.datum.ellipsoid_name, sizes)
}

fn authority(code: Option<u32>) -> String {
    let part = |code| element("AUTHORITY", register::authority(code), [format!("\"{code}\"")]);
    code.map(part).unwrap_or_default()
}

fn id(code: Option<u32>) -> String {
    code.map(|code| element("ID", register::authority(code), [code.to_string()]))
        .unwrap_or_default()
}

fn version_1(crs: &Definition) -> Option<String> {
    let is_plain = crs.heights.is_none()
        && crs.datum.epoch.is_none()
        && crs.datum.own_shift.is_none_or(|shift| shift.hub == OwnShift::WGS84)
        && crs.axes.len() == 2
        && crs.axes.iter().all(|axis| axis.meridian.is_none());
    if !is_plain {
        return None;
    }
    let method = match &crs.projected {
        Some(projected) => projected.conversion.as_ref().ok()?.method.wkt1_name()?,
        None => "",
    };
    let base = crs.projected.as_ref().map_or(crs, |projected| &projected.base);
    (base.unit() == DEGREE && base.axes.len() == 2).then_some(())?;
    in_version_1(crs, method)
}

/// For a Shapefile, whose readers take only version 1. Heights, an epoch and the meridians of a polar
/// map's axes are left out. `None` if that version has no name for its projection.
pub(crate) fn prj(crs: &Definition) -> Option<String> {
    let mut plain = Definition { heights: None, ..crs.clone() };
    plain.datum.own_shift.is_none_or(|shift| shift.hub == OwnShift::WGS84).then_some(())?;
    if plain.axes.len() > 2 {
        plain.code = None;
    }
    let Some(projected) = &crs.projected else { return in_version_1(&plain, "") };
    in_version_1(&plain, projected.conversion.as_ref().ok()?.method.prj_name()?)
}

/// `method` is the name of any projection.
fn in_version_1(crs: &Definition, method: &str) -> Option<String> {
    let axes = crs.axes[..2].iter().filter(|axis| axis.meridian.is_none());
    let axes = axes.map(|it| element("AXIS", &it.name, [it.direction.to_uppercase()]));
    let end =
        [unit("UNIT", &crs.axes[0].unit)].into_iter().chain(axes).chain([authority(crs.code)]);
    let Some(projected) = &crs.projected else {
        let shift =
            crs.datum.own_shift.map(|it| format!("TOWGS84{:?}", it.values).replace(' ', ""));
        let datum = element(
            "DATUM",
            &crs.datum.name,
            [ellipsoid("SPHEROID", crs), shift.unwrap_or_default()],
        );
        let meridian =
            element("PRIMEM", &crs.datum.meridian_name, [crs.datum.meridian.to_string()]);
        return Some(element("GEOGCS", &crs.name, [datum, meridian].into_iter().chain(end)));
    };
    let conversion = projected.conversion.as_ref().ok()?;
    let base =
        in_version_1(&Definition { datum: crs.datum.clone(), ..projected.base.clone() }, "")?;
    let parameters = super::parameters(conversion, &crs.axes[0].unit).into_iter();
    let parameters = parameters.map(|(it, value, _)| {
        let name = match (conversion.method.formula, it.2) {
            ("aea" | "laea" | "aeqd" | "eqdc", "latitude_of_origin") => "latitude_of_center",
            (
                "aea" | "laea" | "aeqd" | "eqdc" | "krovak" | "mill" | "robin" | "sinu",
                "central_meridian",
            ) => "longitude_of_center",
            ("webmerc", "latitude_of_origin") => "standard_parallel_1",
            (_, name) => name,
        };
        // An angle is in the unit of the base.
        let degrees = if it.3.is_angle() { projected.base.unit() / DEGREE } else { 1.0 };
        let value = if degrees == 1.0 { value } else { super::tidy(value / degrees) };
        element("PARAMETER", name, [value.to_string()])
    });
    let sphere = (conversion.method.formula == "webmerc")
        .then(|| element("PARAMETER", "Auxiliary_Sphere_Type", ["0".to_owned()]));
    let start = [base, element("PROJECTION", method, [])];
    Some(element("PROJCS", &crs.name, start.into_iter().chain(parameters).chain(sphere).chain(end)))
}

pub(crate) fn version_2(crs: &Definition) -> Option<String> {
    let mut whole = horizontal(crs)?;
    if let Some(OwnShift { values: mut shift, hub }) = crs.datum.own_shift {
        let hub = register::definition(hub)?;
        shift[6] = 1.0 + shift[6] * 1e-6;
        let method =
            element("METHOD", "Position Vector transformation (geog2D domain)", [id(Some(9606))]);
        let parameters =
            (super::SHIFT_PARAMETERS.iter().zip(shift).zip(8605..)).map(|((name, value), code)| {
                element("PARAMETER", name, [value.to_string(), id(Some(code))])
            });
        let shift = element(
            "ABRIDGEDTRANSFORMATION",
            &format!("To {}", hub.name),
            [method].into_iter().chain(parameters),
        );
        let target = horizontal(&hub)?;
        whole = format!("BOUNDCRS[SOURCECRS[{whole}],TARGETCRS[{target}],{shift}]");
    }
    let Some(heights) = &crs.heights else { return Some(whole) };
    let parts = [
        element("VDATUM", &heights.datum, []),
        "CS[vertical,1]".to_owned(),
        axis(&heights.axis, false),
    ];
    let vertical = element("VERTCRS", &heights.name, parts);
    Some(element(
        "COMPOUNDCRS",
        &heights.compound_name,
        [whole, vertical, id(heights.compound_code)],
    ))
}

fn horizontal(crs: &Definition) -> Option<String> {
    let (is_geographic, degree) = (crs.projected.is_none(), unit("ANGLEUNIT", &Unit::degree()));
    let mut parts = vec![
        crs.datum.epoch.map(|epoch| format!("DYNAMIC[FRAMEEPOCH[{epoch}]]")).unwrap_or_default(),
        element("DATUM", &crs.datum.name, [ellipsoid("ELLIPSOID", crs)]),
        element("PRIMEM", &crs.datum.meridian_name, [crs.datum.meridian.to_string(), degree]),
    ];
    if let Some(projected) = &crs.projected {
        let (base, conversion) = (&projected.base, projected.conversion.as_ref().ok()?);
        parts.extend([unit("ANGLEUNIT", &base.axes[0].unit), id(base.code)]);
        let code = Some(conversion.method.code.into()).filter(|code| *code != 0);
        let method = element("METHOD", conversion.method.name, [id(code)]);
        let parameters = super::parameters(conversion, &crs.axes[0].unit).into_iter();
        let parameters = parameters.map(|(parameter, value, it)| {
            let it = match it {
                Some(it) if it.size == DEGREE => unit("ANGLEUNIT", &it),
                Some(it) => unit("LENGTHUNIT", &it),
                None => "SCALEUNIT[\"unity\",1]".to_owned(),
            };
            element("PARAMETER", parameter.1, [value.to_string(), it, id(Some(parameter.0.into()))])
        });
        let conversion = [method].into_iter().chain(parameters);
        let conversion = element("CONVERSION", super::conversion_name(crs), conversion);
        parts = vec![element("BASEGEOGCRS", &base.name, parts), conversion];
    }
    let (keyword, kind) =
        if is_geographic { ("GEOGCRS", "ellipsoidal") } else { ("PROJCRS", "Cartesian") };
    parts.push(format!("CS[{kind},{}]", crs.axes.len()));
    parts.extend(
        crs.axes.iter().enumerate().map(|(place, it)| axis(it, is_geographic && place < 2)),
    );
    parts.push(id(crs.code));
    Some(element(keyword, &crs.name, parts))
}

fn axis(axis: &Axis, is_angle: bool) -> String {
    let along = |longitude| format!("MERIDIAN[{longitude},{}]", unit("ANGLEUNIT", &Unit::degree()));
    let parts = [
        axis.direction.clone(),
        axis.meridian.map(along).unwrap_or_default(),
        unit(if is_angle { "ANGLEUNIT" } else { "LENGTHUNIT" }, &axis.unit),
    ];
    element("AXIS", &format!("{} ({})", axis.name.to_lowercase(), axis.abbreviation), parts)
}
