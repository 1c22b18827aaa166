//! PROJJSON.

use serde_json::{Value, json};

use crate::definition::{Axis, DEGREE, Datum, Definition, OwnShift, Unit};
use crate::register;

const SCHEMA: &str = "https://proj.org/schemas/v0.7/projjson.schema.json";

pub(crate) fn projjson(crs: &Definition) -> Option<Value> {
    let mut whole = horizontal(crs)?;
    if let Some(shift) = crs.datum.own_shift {
        whole = bound(whole, shift)?;
    }
    if let Some(heights) = &crs.heights {
        let vertical = json!({
            "type": "VerticalCRS",
            "name": heights.name,
            "datum": {"type": "VerticalReferenceFrame", "name": heights.datum},
            "coordinate_system": {"subtype": "vertical", "axis": [axis(&heights.axis, false)]},
        });
        let name = &heights.compound_name;
        whole = json!({"type": "CompoundCRS", "name": name, "components": [whole, vertical]});
        identify(&mut whole, heights.compound_code);
    }
    whole.as_object_mut()?.shift_insert(0, "$schema".to_owned(), SCHEMA.into());
    Some(whole)
}

fn horizontal(crs: &Definition) -> Option<Value> {
    let is_geographic = crs.projected.is_none();
    let mut object = match &crs.projected {
        None => json!({"type": "GeographicCRS", "name": crs.name, "datum": datum(&crs.datum)}),
        Some(projected) => {
            let conversion = projected.conversion.as_ref().ok()?;
            let mut method = json!({"name": conversion.method.name});
            identify(&mut method, Some(conversion.method.code.into()).filter(|code| *code != 0));
            let parameters: Vec<_> = (super::parameters(conversion, &crs.axes[0].unit).iter())
                .map(|(parameter, value, it)| {
                    let it = it.as_ref().map_or("unity".into(), |it| unit(it, it.size == DEGREE));
                    let mut object = json!({"name": parameter.1, "value": value, "unit": it});
                    identify(&mut object, Some(parameter.0.into()));
                    object
                })
                .collect();
            let name = super::conversion_name(crs);
            json!({
                "type": "ProjectedCRS",
                "name": crs.name,
                "base_crs": horizontal(&Definition { area: None, ..projected.base.clone() })?,
                "conversion": {"name": name, "method": method, "parameters": parameters},
            })
        }
    };
    let axes = crs.axes.iter().enumerate().map(|(place, it)| axis(it, is_geographic && place < 2));
    object["coordinate_system"] = json!({
        "subtype": if is_geographic { "ellipsoidal" } else { "Cartesian" },
        "axis": axes.collect::<Vec<_>>(),
    });
    if let Some(area) = crs.area {
        object["bbox"] = json!({
            "south_latitude": area.south,
            "west_longitude": area.west,
            "north_latitude": area.north,
            "east_longitude": super::tidy(super::super::area::wrapped(area.east)),
        });
    }
    identify(&mut object, crs.code);
    Some(object)
}

fn datum(datum: &Datum) -> Value {
    let (name, shape) = (&datum.ellipsoid_name, datum.ellipsoid);
    let ellipsoid = match shape.inverse_flattening {
        0.0 => json!({"name": name, "radius": shape.major}),
        inverse => {
            json!({"name": name, "semi_major_axis": shape.major, "inverse_flattening": inverse})
        }
    };
    let mut object =
        json!({"type": "GeodeticReferenceFrame", "name": datum.name, "ellipsoid": ellipsoid});
    if let Some(epoch) = datum.epoch {
        object["type"] = "DynamicGeodeticReferenceFrame".into();
        object["frame_reference_epoch"] = epoch.into();
    }
    if datum.meridian != 0.0 {
        object["prime_meridian"] =
            json!({"name": datum.meridian_name, "longitude": datum.meridian});
    }
    object
}

/// A CRS with its own shift.
fn bound(source: Value, shift: OwnShift) -> Option<Value> {
    let second = unit(&Unit::new("arc-second", DEGREE / 3600.0), true);
    let millionth =
        json!({"type": "ScaleUnit", "name": "parts per million", "conversion_factor": 1e-6});
    let units = ["metre".into(), second, millionth];
    let parameters = super::SHIFT_PARAMETERS.iter().enumerate().map(|(place, name)| {
        let mut object =
            json!({"name": name, "value": shift.values[place], "unit": units[place / 3]});
        identify(&mut object, Some(8605 + place as u32));
        object
    });
    let mut method = json!({"name": "Position Vector transformation (geog2D domain)"});
    identify(&mut method, Some(9606));
    let parameters: Vec<_> = parameters.collect();
    let hub = register::definition(shift.hub)?;
    let name = format!("To {}", hub.name);
    Some(json!({
        "type": "BoundCRS",
        "source_crs": source,
        "target_crs": horizontal(&hub)?,
        "transformation": {"name": name, "method": method, "parameters": parameters},
    }))
}

fn axis(axis: &Axis, is_angle: bool) -> Value {
    let mut object = json!({
        "name": axis.name,
        "abbreviation": axis.abbreviation,
        "direction": axis.direction,
        "unit": unit(&axis.unit, is_angle),
    });
    if let Some(longitude) = axis.meridian {
        object["meridian"] = json!({"longitude": longitude});
    }
    object
}

fn unit(unit: &Unit, is_angle: bool) -> Value {
    if unit.size == if is_angle { DEGREE } else { 1.0 } {
        return unit.name.as_str().into();
    }
    let kind = if is_angle { "AngularUnit" } else { "LinearUnit" };
    json!({"type": kind, "name": unit.name, "conversion_factor": unit.size})
}

fn identify(object: &mut Value, code: Option<u32>) {
    if let Some(code) = code {
        object["id"] = json!({"authority": register::authority(code), "code": code});
    }
}
