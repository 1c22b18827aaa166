//! A geometry of Esri's JSON.

use sj_geom::wkb::{Chain, Kind, Position};

use crate::read::geojson::json::{Json, Parsed};
use crate::read::rings;
use crate::shapes::Shapes;

/// `declared` says whether the whole set has a Z, and whether it has an M.
pub(super) fn read(text: &str, declared: [bool; 2]) -> Parsed<Shapes> {
    let ([mut has_z, mut has_m], mut longest) = (declared, 0);
    let (mut point, mut corners, mut found) = ([None; 4], [f64::NAN; 4], None);
    Json::new(text).object(|json, key| {
        let place = |names: [&str; 4]| names.iter().position(|name| *name == key);
        match &*key {
            _ if let Some(at) = place(["x", "y", "z", "m"]) => point[at] = Some(number(json)?),
            _ if let Some(at) = place(["xmin", "ymin", "xmax", "ymax"]) => corners[at] = number(json)?,
            "hasZ" => has_z = json.raw()? == "true",
            "hasM" => has_m = json.raw()? == "true",
            "points" => found = Some((Kind::Point, vec![chain(json, &mut longest)?])),
            "paths" | "rings" => {
                let mut chains = Vec::new();
                json.array(|json| chain(json, &mut longest).map(|chain| chains.push(chain)))?;
                chains.retain(|chain| !chain.is_empty());
                found = Some((if key == "paths" { Kind::LineString } else { Kind::Polygon }, chains));
            }
            "curvePaths" | "curveRings" => {
                return Err("it has Esri's curves, which are not read; ask the service with returnTrueCurves=false".to_owned());
            }
            _ => drop(json.raw()?),
        }
        Ok(())
    })?;
    let parts = match (found, point, corners) {
        (Some((Kind::Point, chains)), ..) => {
            chains.concat().into_iter().map(|at| (Kind::Point, vec![vec![at]])).collect()
        }
        (Some((Kind::Polygon, rings)), ..) => polygons(rings),
        (Some((kind, chains)), ..) => chains.into_iter().map(|chain| (kind, vec![chain])).collect(),
        (None, [Some(x), Some(y), z, m], _) if !x.is_nan() => {
            let position = [x, y, z.or(m).unwrap_or(0.0), m.unwrap_or(0.0)];
            return Ok(Shapes {
                has_z: z.is_some(),
                has_m: m.is_some(),
                ..Shapes::of(Kind::Point, vec![vec![position]])
            });
        }
        (None, [Some(x), None, ..], _) if !x.is_nan() => return Err("a point has no y".to_owned()),
        (None, _, [x0, y0, x1, y1]) if !x0.is_nan() => {
            let ring =
                [[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]].map(|[x, y]| [x, y, 0.0, 0.0]);
            return Ok(Shapes::of(Kind::Polygon, vec![ring.into()]));
        }
        _ => Vec::new(),
    };
    // A third number is a Z unless only an M is declared.
    let has_z = longest > 3 || (longest > 2 && (has_z || !has_m));
    let is_multi = matches!(parts.first(), Some((Kind::Point, _)));
    Ok(Shapes { parts, is_multi, has_z, has_m: longest > 2 + usize::from(has_z) })
}

/// An empty point has `null` or `"NaN"` for its x.
fn number(json: &mut Json) -> Parsed<f64> {
    if json.peek() != Some(b'"') {
        return json.number();
    }
    json.string()?.parse().map_err(|_| "a coordinate is not a number".to_owned())
}

/// `longest` is the most numbers that a position has had.
fn chain(json: &mut Json, longest: &mut usize) -> Parsed<Chain> {
    let mut chain = Chain::new();
    json.array(|json| {
        let mut position: Position = [f64::NAN; 4];
        let mut slots = position.iter_mut();
        let count = json.array(|json| {
            *slots.next().ok_or("a position has more than four numbers")? = number(json)?;
            Ok(())
        })?;
        *longest = count.max(*longest);
        chain.push(position);
        if count < 2 { Err("a position has fewer than two numbers".to_owned()) } else { Ok(()) }
    })?;
    Ok(chain)
}

/// Shells and holes are told apart as in a Shapefile.
fn polygons(mut rings: Vec<Chain>) -> Vec<(Kind, Vec<Chain>)> {
    let plane =
        |ring: &Chain| Vec::from_iter(ring.iter().map(|&[x, y, ..]| bytemuck::cast([x, y])));
    let numbers = match rings.len() {
        0 => Vec::new(),
        1 => vec![vec![0]],
        _ => rings::polygons(Vec::from_iter(rings.iter().map(plane)).iter().map(Vec::as_slice)),
    };
    let mut take = |numbers: Vec<usize>| {
        numbers.into_iter().map(|at| std::mem::take(&mut rings[at])).collect()
    };
    numbers.into_iter().map(|numbers| (Kind::Polygon, take(numbers))).collect()
}
