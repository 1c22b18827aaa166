//! TopoJSON. One of its objects is written out as GeoJSON's features, whose rules for properties, ids
//! and the CRS then hold.
//!
//! The crate `topojson` is not used: it repeats the vertex at which two arcs meet, and panics on an
//! arc that is missing.

use std::io::Write;

use sj_geom::wkb::Kind;

use super::budget::OpeningBudget;
use super::geojson::json::{Json, Parsed};
use super::open::Location;
use super::text::{Flaw, Text, not_utf8, valid_prefix};
use super::{Layout, geojson, plain};
use crate::error::Fault;
use crate::{BadGeometry, ReadOptions};

/// The text and its arcs take up to so many times the file.
const GROWTH: u64 = 6;
/// Arcs are shared, and by so many features at the most.
const MAX_USES: usize = 200;

/// An x, a y, and a Z that may be NaN.
type Position = [f64; 3];

/// The texts of the members that matter, of the topology or of a geometry in it.
#[derive(Default)]
struct Members<'a> {
    kind: &'a str,
    /// Its `arcs`, `coordinates` or `geometries`.
    contents: Option<&'a str>,
    objects: Option<&'a str>,
    transform: Option<&'a str>,
    /// Those that a feature of GeoJSON has too, with their names.
    kept: Vec<(String, &'a str)>,
}

impl<'a> Members<'a> {
    fn read(json: &mut Json<'a>) -> Parsed<Self> {
        let mut members = Self::default();
        json.object(|json, key| {
            match (&*key, json.raw()?) {
                (_, "null") => {}
                ("type", name) => members.kind = name.trim_matches('"'),
                ("arcs" | "coordinates" | "geometries", text) => members.contents = Some(text),
                ("objects", text) => members.objects = Some(text),
                ("transform", text) => members.transform = Some(text),
                ("id" | "properties" | "crs", text) => members.kept.push((key.into_owned(), text)),
                _ => {}
            }
            Ok(())
        })?;
        Ok(members)
    }
}

struct Topology {
    arcs: Vec<Vec<Position>>,
    /// The scale and the offset of each axis, if positions are quantized.
    transform: Option<[[f64; 2]; 2]>,
    /// How many more positions may be written: in all, and for one feature.
    allowed: usize,
    most_in_feature: usize,
}

pub(super) fn open(
    Text { file, range }: &Text,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let (budget, length) = (OpeningBudget::new(options), range.end - range.start);
    budget.check(GROWTH * length, 0, || {
        format!("the topology has {} MB, and is read whole", length >> 20)
    })?;
    let bytes = file.read(range.clone())?;
    let (text, all_valid) = valid_prefix(&bytes);
    if !all_valid {
        return Err(Flaw::new(None, text.len(), not_utf8()).located(file, range.start));
    }
    let mut json = Json::new(text);
    let whole = Members::read(&mut json)
        .and_then(|whole| json.peek().map_or(Ok(whole), |_| Err(json.expected("the end"))));
    let whole =
        whole.map_err(|cause| Flaw::new(None, json.position, cause).located(file, range.start))?;
    let mut objects = Vec::new();
    Json::new(whole.objects.unwrap_or("{}"))
        .object(|json, name| json.raw().map(|object| objects.push((name, object))))
        .map_err(Fault::new)?;
    let (name, object) =
        &objects[location.choose_layer(objects.iter().map(|(name, _)| &**name))?];
    let mut topology = Topology::new(&whole, text.len(), budget.bytes)
        .map_err(|cause| Fault::new(format!("bad arcs or transform: {cause}")))?;

    let (top, mut geometries) =
        (Members::read(&mut Json::new(object)).map_err(Fault::new)?, vec![*object]);
    if top.kind == "GeometryCollection" {
        geometries.clear();
        Json::new(top.contents.unwrap_or("[]"))
            .array(|json| json.raw().map(|text| geometries.push(text)))
            .map_err(Fault::new)?;
    }
    let crs = whole.kept.iter().find(|(name, _)| name == "crs");
    let mut rows = geometries.iter().enumerate();
    let features = plain::spool(options, |out| {
        for (row, geometry) in rows.by_ref() {
            let mut members =
                Members::read(&mut Json::new(geometry)).map_err(|cause| Fault::at(row, cause))?;
            members.kept.extend(crs.filter(|_| row == 0).cloned());
            topology
                .write_feature(&members, options.bad_geometry, out)
                .map_err(|fault| fault.in_row(row))?;
            if out.len() >= 1 << 18 {
                return Ok(true);
            }
        }
        Ok(false)
    })?;
    let layout = geojson::table::open(Text { range: 0..features.len(), file: features }, options)?;
    Ok(Layout { format: "TopoJSON", layer: Some(name.to_string()), ..layout })
}

/// Any numbers past the third are dropped.
fn position(json: &mut Json) -> Parsed<Position> {
    let mut position = [f64::NAN; 3];
    let mut slots = position.iter_mut();
    let count = json.array(|json| {
        json.number().map(|number| slots.next().into_iter().for_each(|slot| *slot = number))
    })?;
    if count < 2 { Err("a position has fewer than two numbers".to_owned()) } else { Ok(position) }
}

/// Writes an array with what `item` writes for each element of the one in `json`.
fn list(
    json: &mut Json,
    out: &mut Vec<u8>,
    mut item: impl FnMut(&mut Json, &mut Vec<u8>) -> Parsed<()>,
) -> Parsed<()> {
    out.push(b'[');
    json.array(|json| item(json, out).map(|()| out.push(b',')))?;
    end_list(out);
    Ok(())
}

/// Each item has a comma after it.
fn end_list(out: &mut Vec<u8>) {
    out.pop_if(|last| *last == b',');
    out.push(b']');
}

fn write_position(position: &Position, out: &mut Vec<u8>) {
    out.push(b'[');
    for &number in &position[..if position[2].is_nan() { 2 } else { 3 }] {
        out.extend(zmij::Buffer::new().format(number).bytes().chain([b',']));
    }
    end_list(out);
}

impl Topology {
    fn new(whole: &Members, length: usize, budget: u64) -> Parsed<Self> {
        let mut transform = None;
        if let Some(text) = whole.transform {
            Json::new(text).object(|json, key| {
                match ["scale", "translate"].iter().position(|name| *name == key) {
                    Some(at) => position(json).map(|[x, y, _]| {
                        transform.get_or_insert([[1.0; 2], [0.0; 2]])[at] = [x, y]
                    }),
                    None => json.raw().map(drop),
                }
            })?;
        }
        // A position takes at least 6 bytes in the file, and some 200 once it is written and read back.
        let (allowed, most_in_feature) =
            ((1 << 22).max(length / 6 * MAX_USES), (budget / 200) as usize);
        let mut topology = Self { arcs: Vec::new(), transform, allowed, most_in_feature };
        Json::new(whole.contents.unwrap_or("[]")).array(|json| {
            let (mut arc, mut sum) = (Vec::new(), [0.0; 2]);
            json.array(|json| {
                // A quantized arc has the steps from one position to the next.
                let [x, y, z] = position(json)?;
                sum = if transform.is_some() { [sum[0] + x, sum[1] + y] } else { [x, y] };
                arc.push(topology.placed([sum[0], sum[1], z]));
                Ok(())
            })?;
            arc.shrink_to_fit();
            topology.arcs.push(arc);
            Ok(())
        })?;
        Ok(topology)
    }

    fn placed(&self, [x, y, z]: Position) -> Position {
        self.transform.map_or([x, y, z], |[scale, offset]| {
            [x * scale[0] + offset[0], y * scale[1] + offset[1], z]
        })
    }

    fn write_feature(
        &mut self,
        members: &Members,
        policy: BadGeometry,
        out: &mut Vec<u8>,
    ) -> Result<(), Fault> {
        out.extend(br#"{"type":"Feature","#);
        members.kept.iter().try_for_each(|(name, text)| write!(out, "\"{name}\":{text},"))?;
        out.extend(br#""geometry":"#);
        let (start, allowed) = (out.len(), self.allowed.min(self.most_in_feature));
        let mut left = allowed;
        match self.write_geometry(members, &mut left, out) {
            Err(_) if left == 0 => {
                return Err(Fault::new(format!(
                    "its arcs come to more positions than the memory budget holds, or than {MAX_USES} times the file"
                )));
            }
            Err(cause) if policy == BadGeometry::Error => {
                return Err(Fault::new(sj_rows::bad_geometry_message(cause)));
            }
            // GeoJSON's reader counts a geometry with no type as one that cannot be read.
            Err(_) => drop(out.splice(start.., *b"{}")),
            Ok(()) => {}
        }
        self.allowed -= allowed - left;
        out.extend(b"}\n");
        Ok(())
    }

    /// `left` is how many more positions it may take from arcs.
    fn write_geometry(&self, members: &Members, left: &mut usize, out: &mut Vec<u8>) -> Parsed<()> {
        if members.kind.is_empty() {
            out.extend(b"null");
            return Ok(());
        }
        let kind = Kind::from_name(members.kind).ok_or("it has a type that no geometry has")?;
        let json = &mut Json::new(members.contents.ok_or("it has no arcs or coordinates")?);
        let key = if kind == Kind::GeometryCollection { "geometries" } else { "coordinates" };
        out.extend(format!(r#"{{"type":"{}","{key}":"#, kind.name()).bytes());
        self.write_contents(kind, json, left, out)?;
        out.push(b'}');
        Ok(())
    }

    fn write_contents(
        &self,
        kind: Kind,
        json: &mut Json,
        left: &mut usize,
        out: &mut Vec<u8>,
    ) -> Parsed<()> {
        match (kind, kind.part()) {
            (Kind::Point, _) => position(json).map(|at| write_position(&self.placed(at), out)),
            (Kind::LineString, _) => self.write_chain(json, left, out),
            (Kind::Polygon, _) => list(json, out, |json, out| self.write_chain(json, left, out)),
            (_, Some(part)) => {
                list(json, out, |json, out| self.write_contents(part, json, left, out))
            }
            _ => list(json, out, |json, out| self.write_geometry(&Members::read(json)?, left, out)),
        }
    }

    /// The arcs with these numbers, end to end. A negative one is the complement of one that is reversed.
    fn write_chain(&self, json: &mut Json, left: &mut usize, out: &mut Vec<u8>) -> Parsed<()> {
        let mut shared = 0;
        out.push(b'[');
        json.array(|json| {
            let number: i64 = json.raw()?.parse().map_err(|_| "an arc's number is no integer")?;
            let arc = self
                .arcs
                .get(number.max(!number) as usize)
                .ok_or_else(|| format!("there is no arc {number}"))?;
            *left = left.saturating_sub(arc.len());
            (*left > 0).then_some(()).ok_or("")?;
            for at in std::mem::replace(&mut shared, 1)..arc.len() {
                write_position(&arc[if number < 0 { arc.len() - 1 - at } else { at }], out);
                out.push(b',');
            }
            Ok(())
        })?;
        end_list(out);
        Ok(())
    }
}
