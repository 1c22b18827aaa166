//! A GeoJSON geometry to WKB.

use sj_geom::MAX_NESTING;
use sj_geom::wkb::{Header, Kind};

use super::json::{Json, Parsed};

const TOO_LONG: &str = "a position has more than four numbers";

/// Appends the geometry object in `text` to `out`.
pub(super) fn to_wkb(text: &str, out: &mut Vec<u8>) -> Parsed<()> {
    geometry(&mut Json::new(text), out, 0)
}

fn geometry(json: &mut Json, out: &mut Vec<u8>, depth: usize) -> Parsed<()> {
    if depth > MAX_NESTING {
        return Err(sj_geom::Error::TooDeep.to_string());
    }
    let (mut name, mut coordinates, mut parts) = (None, None, None);
    json.object(|json, key| {
        match &*key {
            "type" => name = Some(json.string()?),
            "coordinates" => coordinates = Some(json.raw_coordinates()?),
            "geometries" => parts = Some(json.raw()?),
            _ => drop(json.raw()?),
        }
        Ok(())
    })?;
    let name = name.ok_or("the geometry has no \"type\"")?;
    let kind =
        Kind::from_name(&name).ok_or_else(|| format!("{name:?} is no type of GeoJSON geometry"))?;
    if kind == Kind::GeometryCollection {
        let start = out.len();
        Header::xy(kind).write(out);
        let parts = parts.ok_or("the collection has no \"geometries\"")?;
        // GDAL writes null for a collection of empty parts.
        let parts = if parts == "null" { "[]" } else { parts };
        list(&mut Json::new(parts), out, |json, out| geometry(json, out, depth + 1))?;
        // A collection has the ordinates of its first part.
        if let Some(&[a, b, c, d]) = out.get(start + 10..start + 14) {
            let code = u32::from_le_bytes([a, b, c, d]) / 1000 * 1000 + kind as u32;
            out[start + 1..start + 5].copy_from_slice(&code.to_le_bytes());
        }
        return Ok(());
    }
    let coordinates = coordinates.ok_or("the geometry has no \"coordinates\"")?;
    let (start, mut header) = (out.len(), Header::xy(kind));
    loop {
        let mut json = Json::new(coordinates);
        match body(&mut json, header, out) {
            Ok(()) if json.peek().is_none() => return Ok(()),
            Ok(()) => return Err(json.expected("the end of the coordinates")),
            // The longest position decides, so that no Z is lost where only some have one.
            Err(cause) if cause == TOO_LONG && !header.has_m => {
                header = Header { kind, has_z: true, has_m: header.has_z };
                out.truncate(start);
            }
            Err(cause) => return Err(format!("bad coordinates for a {name}: {cause}")),
        }
    }
}

fn body(json: &mut Json, header: Header, out: &mut Vec<u8>) -> Parsed<()> {
    let chain = |json: &mut Json, out: &mut Vec<u8>| {
        list(json, out, |json, out| position(json, header, out))
    };
    header.write(out);
    match (header.kind, header.kind.part()) {
        (_, Some(kind)) => list(json, out, |json, out| body(json, Header { kind, ..header }, out)),
        (Kind::Point, _) => position(json, header, out),
        (Kind::LineString, _) => chain(json, out),
        _ => list(json, out, chain),
    }
}

/// Writes the number of an array's elements, and then each by `item`.
fn list(
    json: &mut Json,
    out: &mut Vec<u8>,
    mut item: impl FnMut(&mut Json, &mut Vec<u8>) -> Parsed<()>,
) -> Parsed<()> {
    let start = out.len();
    out.extend([0; 4]);
    let count = json.array(|json| item(json, out))? as u32;
    out[start..start + 4].copy_from_slice(&count.to_le_bytes());
    Ok(())
}

fn position(json: &mut Json, header: Header, out: &mut Vec<u8>) -> Parsed<()> {
    let mut position = [f64::NAN; 4];
    let mut slots = position[..header.ordinates()].iter_mut();
    let count = json.array(|json| {
        *slots.next().ok_or(TOO_LONG)? = json.number()?;
        Ok(())
    })?;
    if count == 1 {
        return Err("a position has only one number".to_owned());
    }
    position[..header.ordinates()].iter().for_each(|ordinate| out.extend(ordinate.to_le_bytes()));
    Ok(())
}
