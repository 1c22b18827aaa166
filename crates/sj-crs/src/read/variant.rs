//! Names of methods that WKT 1 and PROJ strings use for several, or spell in their own way.

use crate::conversion::{Conversion, Values};
use crate::definition::squeezed;
use crate::method::Method;
use crate::method::Role::*;

/// Tells the method by its name and by the values that it is given.
pub(super) fn settle(name: &str, mut values: Values) -> Result<Conversion, String> {
    let is_polar = values.get(Latitude).abs() == 90.0;
    let code = match squeezed(name).as_str() {
        "transversemercator" | "gausskruger" | "transversemercatorcomplex" => {
            let scale = values.get(Scale);
            values[Scale] = Some(scale.abs());
            if scale < 0.0 { 9808 } else { 9807 }
        }
        "lambertconformalconic" | "lambertconformalconic1sp" | "lambertconformalconic2sp" => {
            lambert(&mut values)
        }
        "mercator" | "mercator1sp" if values.get(FirstParallel) != 0.0 => 9805,
        "mercator" | "mercator1sp" if values.get(Latitude) != 0.0 => {
            values[FirstParallel] = values[Latitude].take();
            9805
        }
        "mercator" => 9804,
        "mercatorauxiliarysphere" => 1024,
        "stereographicnorthpole" | "stereographicsouthpole" => 9829,
        "polarstereographic" | "stereographic" if values[FirstParallel].is_some() && is_polar => {
            let pole = values[Latitude].take().unwrap_or_default();
            values[FirstParallel] = Some(values.get(FirstParallel).copysign(pole));
            9829
        }
        "polarstereographic" | "stereographic" if is_polar => 9810,
        "polarstereographic" => {
            values[FirstParallel] = values[Latitude].take();
            9829
        }
        "hotineobliquemercator"
        | "hotineobliquemercatorazimuthnaturalorigin"
        | "rectifiedskeworthomorphicnaturalorigin" => hotine(&mut values, 9812),
        "obliquemercator"
        | "hotineobliquemercatorazimuthcenter"
        | "rectifiedskeworthomorphiccenter" => hotine(&mut values, 9815),
        "swissobliquecylindrical" => {
            values[Azimuth] = Some(90.0);
            hotine(&mut values, 9815)
        }
        "behrmann" => {
            values[FirstParallel] = Some(30.0);
            9835
        }
        "albers" => 9822,
        "cassini" => 9806,
        "doublestereographic" => 9809,
        "igacplanocartesiano" => 1052,
        "local" => 1130,
        "platecarree" => 1029,
        _ => 0,
    };
    let method = Method::from_code(code).or_else(|| Method::from_name(name));
    Conversion::new(method.ok_or(name)?, values)
}

fn lambert(values: &mut Values) -> u16 {
    let first = values[FirstParallel].or(values[Latitude]);
    if values[SecondParallel].is_some() {
        if values.get(Scale) == 1.0 { 9802 } else { 1051 }
    } else if values[Latitude].is_some_and(|origin| Some(origin) != first) {
        1102
    } else {
        (values[Latitude], values[FirstParallel]) = (first, None);
        9801
    }
}

fn hotine(values: &mut Values, code: u16) -> u16 {
    values[Skew] = values[Skew].or(values[Azimuth]);
    code
}
