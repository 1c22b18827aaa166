//! GeoJSON (RFC 7946) and sequences of its features (RFC 8142).

mod geometry;
mod json;
mod split;

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_schema::{DataType, Field, Fields};
use json::{Json, Parsed};

use super::file::SharedFile;
use super::infer::{Builder, Seen};
use super::text::{self, Chunk, NOT_UTF8, valid_prefix};
use super::{Columns, Layout, Table};
use crate::error::Fault;
use crate::field::{is_json, json_field};
use crate::{Crs, geometry_field};

/// The last column is the geometry.
struct GeoJson {
    file: SharedFile,
    fields: Fields,
    chunks: Vec<Chunk>,
    column_bytes: Vec<u64>,
}

/// The texts of a feature's members.
#[derive(Default)]
struct Feature<'a> {
    /// A string `id` comes first, unless a property has that name.
    properties: Vec<(Cow<'a, str>, &'a str)>,
    geometry: Option<&'a str>,
}

/// The columns in the order in which they first appear, with their kinds and sizes.
#[derive(Default)]
struct Survey {
    columns: Vec<(String, Seen, u64)>,
    numbers: HashMap<String, usize>,
    geometry_bytes: u64,
}

impl Survey {
    fn add(&mut self, name: &str, seen: Seen, bytes: u64) {
        let number = self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.to_owned(), self.columns.len());
            self.columns.push((name.to_owned(), Seen::NOTHING, 0));
            self.columns.len() - 1
        });
        self.columns[number].1.add(seen);
        self.columns[number].2 += bytes;
    }

    fn of_chunk(bytes: &[u8]) -> Result<(usize, Self), Fault> {
        let mut survey = Self::default();
        let rows = for_each_feature(bytes, |feature| {
            survey.geometry_bytes += feature.geometry.map_or(0, str::len) as u64;
            for (name, value) in &feature.properties {
                let seen = match value.as_bytes()[0] {
                    b'n' => Seen::NOTHING,
                    b'"' => Seen::TEXT,
                    b't' | b'f' => Seen::BOOLEAN,
                    b'{' | b'[' => Seen::NESTED,
                    _ => Seen::of(value),
                };
                survey.add(name, seen, value.len() as u64 + 4);
            }
            Ok(())
        })?;
        Ok((rows, survey))
    }
}

pub(super) fn open(file: SharedFile, start: u64) -> Result<Layout, Fault> {
    let split = split::split(&file, start)?;
    let mut all = Survey::default();
    let chunks = text::survey(&file, &split.chunks, Survey::of_chunk, |survey| {
        survey.columns.iter().for_each(|(name, seen, bytes)| all.add(name, *seen, *bytes));
        all.geometry_bytes += survey.geometry_bytes;
    })?;
    let rows = text::row_counts(&chunks);
    if split.cut_short {
        let count: u64 = rows.iter().sum();
        return Err(Fault::new(format!(
            "broken JSON: the file is cut short after {count} features"
        )));
    }
    let mut declared = split.collections.iter().map(|collection| declared_crs(&file, collection));
    let crs = declared.next().transpose()?.unwrap_or_else(Crs::lon_lat);
    if declared.try_fold(false, |differ, other| other.map(|other| differ || other != crs))? {
        return Err(Fault::new("it holds collections in different CRSs"));
    }
    // Values that share no Arrow type and are not all text stay JSON, so they keep their types.
    let field = |(name, seen, _): &(String, Seen, u64)| match seen.data_type() {
        DataType::Utf8
            if seen.has(Seen::NESTED) || !(seen.has(Seen::TEXT) || *seen == Seen::NOTHING) =>
        {
            json_field(name)
        }
        data_type => Field::new(name, data_type, true),
    };
    let fields: Fields =
        all.columns.iter().map(field).chain([geometry_field("geometry", Some(&crs))]).collect();
    let column_bytes =
        all.columns.iter().map(|column| column.2).chain([all.geometry_bytes]).collect();
    let table = GeoJson { file, fields: fields.clone(), chunks, column_bytes };
    Ok(Layout { primary: Some(all.columns.len()), ..Layout::new("GeoJSON", table, fields, rows) })
}

/// The `crs` member of the 2008 specification, which GDAL still writes.
fn declared_crs(file: &SharedFile, [before, after]: &[Range<u64>; 2]) -> Result<Crs, Fault> {
    let text = [file.read(before.clone())?, file.read(after.clone())?].concat();
    let mut member = "null";
    let text = String::from_utf8_lossy(&text);
    let read_member = |json: &mut _, key: Cow<str>| {
        Json::raw(json).map(|value| member = if key == "crs" { value } else { member })
    };
    Json::new(&text).object(read_member).map_err(Fault::new)?;
    let member: serde_json::Value = serde_json::from_str(member)
        .map_err(|error| Fault::new(format!("broken \"crs\": {error}")))?;
    let properties = &member["properties"];
    match (member.as_str().or(properties["name"].as_str()), properties["code"].as_u64()) {
        (Some(name), _) => Ok(Crs::from_text(name)),
        (None, Some(code)) => Ok(Crs::from_text(&code.to_string())),
        (None, None) if member.is_null() => Ok(Crs::lon_lat()),
        (None, None) => Ok(Crs::from_text(&format!("GeoJSON {member}"))),
    }
}

/// Calls `visit` with each feature of a chunk, and returns their number.
fn for_each_feature(
    bytes: &[u8],
    mut visit: impl FnMut(&Feature) -> Parsed<()>,
) -> Result<usize, Fault> {
    let (text, all_valid) = valid_prefix(bytes);
    let (mut json, mut feature, mut row) = (Json::new(text), Feature::default(), 0);
    while json.take(b',') | json.peek().is_some() {
        let parsed = feature.read(&mut json).and_then(|()| visit(&feature));
        parsed.map_err(|cause| {
            Fault::at(row, if all_valid || json.peek().is_some() { &cause } else { NOT_UTF8 })
        })?;
        row += 1;
    }
    if all_valid { Ok(row) } else { Err(Fault::at(row, NOT_UTF8)) }
}

impl<'a> Feature<'a> {
    fn read(&mut self, json: &mut Json<'a>) -> Parsed<()> {
        self.properties.clear();
        self.geometry = None;
        let (mut kind, mut id, mut has_geometry) = (None, None, false);
        let whole = json.spanning(|json| {
            json.object(|json, key| {
                match &*key {
                    "type" => kind = Some(json.string()?),
                    "id" => id = Some(json.raw()?).filter(|id| id.starts_with('"')),
                    "geometry" => {
                        (self.geometry, has_geometry) =
                            (Some(json.raw()?).filter(|&text| text != "null"), true)
                    }
                    "properties" if json.peek() == Some(b'{') => {
                        json.object(|json, name| {
                            json.raw().map(|value| self.properties.push((name, value)))
                        })?;
                    }
                    _ => drop(json.raw()?),
                }
                Ok(())
            })
        })?;
        match kind.as_deref() {
            Some(kind) if kind.eq_ignore_ascii_case("Feature") => {}
            Some(kind) if sj_geom::wkb::Kind::from_name(kind).is_some() => {
                self.geometry = Some(whole)
            }
            Some("FeatureCollection") => return Err(
                "a FeatureCollection needs an array of \"features\", and cannot be inside another"
                    .into(),
            ),
            Some(other) => {
                return Err(format!(
                    "this is not GeoJSON: the \"type\" is {other:?}, not \"Feature\""
                ));
            }
            None if has_geometry => {}
            None => return Err("this is not GeoJSON: the object has no \"type\"".into()),
        }
        if let Some(id) = id.filter(|_| self.properties.iter().all(|(name, _)| name != "id")) {
            self.properties.insert(0, ("id".into(), id));
        }
        Ok(())
    }
}

impl Table for GeoJson {
    fn read(&self, part: usize, columns: &[usize]) -> Result<Columns, Fault> {
        let chunk = &self.chunks[part];
        let properties = columns.strip_suffix(&[self.fields.len() - 1]).unwrap_or(columns);
        let fields: Vec<_> = properties.iter().map(|&column| &self.fields[column]).collect();
        let slots: HashMap<&str, usize> =
            fields.iter().map(|field| field.name().as_str()).zip(0..).collect();
        let mut builders: Vec<_> = fields
            .iter()
            .map(|field| (Builder::new(field.data_type(), chunk.rows), is_json(field)))
            .collect();
        let (mut geometries, mut wkb) = (BinaryViewBuilder::with_capacity(chunk.rows), Vec::new());
        let mut found = vec![None; fields.len()];
        for_each_feature(&self.file.read(chunk.bytes.clone())?, |feature| {
            for (index, (name, _)) in feature.properties.iter().enumerate() {
                slots.get(&**name).into_iter().for_each(|&slot| found[slot] = Some(index));
            }
            for ((builder, is_json), index) in builders.iter_mut().zip(&mut found) {
                match index
                    .take()
                    .map(|index| feature.properties[index].1)
                    .filter(|&value| value != "null")
                {
                    Some(value) if value.starts_with('"') && !*is_json => {
                        builder.push(Some(&Json::new(value).string()?))?
                    }
                    value => builder.push(value)?,
                }
            }
            wkb.clear();
            feature.geometry.map(|text| geometry::to_wkb(text, &mut wkb)).transpose()?;
            geometries.append_option(feature.geometry.map(|_| &wkb));
            Ok(())
        })?;
        let mut arrays: Vec<ArrayRef> =
            builders.iter_mut().map(|(builder, _)| builder.finish()).collect();
        if properties.len() < columns.len() {
            arrays.push(Arc::new(geometries.finish()));
        }
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }
}
