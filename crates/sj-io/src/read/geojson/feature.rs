//! One feature, as the texts of its members.

use std::borrow::Cow;

use sj_geom::wkb::Kind;

use super::json::{BROKEN, Json, Parsed};
use crate::read::text::{Flaw, not_utf8, valid_prefix};
use sj_core::Message;

#[derive(Default)]
pub(super) struct Feature<'a> {
    pub(super) id: Option<&'a str>,
    pub(super) properties: Vec<(Cow<'a, str>, &'a str)>,
    pub(super) geometry: Option<&'a str>,
    /// The feature's own `crs`, or its geometry's, which is where PostGIS puts it.
    pub(super) crs: Option<&'a str>,
}

/// Calls `visit` with each feature of a chunk, and returns their number.
pub(super) fn for_each_feature(
    bytes: &[u8],
    mut visit: impl FnMut(&Feature) -> Result<(), Message>,
) -> Result<usize, Flaw> {
    let (text, all_valid) = valid_prefix(bytes);
    let (mut json, mut feature, mut row) = (Json::new(text), Feature::default(), 0);
    while json.take(b',') | json.peek().is_some() {
        json.peek();
        let start = json.position;
        feature.read(&mut json).map_err(|cause| match json.peek() {
            None if !all_valid => Flaw::new(Some(row), text.len(), not_utf8()),
            _ if cause.starts_with(BROKEN) => Flaw::new(Some(row), json.position, cause),
            _ => Flaw::new(Some(row), start, cause),
        })?;
        visit(&feature).map_err(|cause| Flaw::new(Some(row), start, cause))?;
        row += 1;
    }
    if all_valid { Ok(row) } else { Err(Flaw::new(Some(row), text.len(), not_utf8())) }
}

fn unless_null(text: &str) -> Option<&str> {
    Some(text).filter(|&text| text != "null")
}

/// Passes over an object, and returns its `crs` member.
pub(super) fn crs_member<'a>(json: &mut Json<'a>) -> Parsed<Option<&'a str>> {
    let mut crs = None;
    json.object(|json, key| {
        match &*key {
            "crs" => crs = unless_null(json.raw()?),
            "coordinates" => drop(json.raw_coordinates()?),
            _ => drop(json.raw()?),
        }
        Ok(())
    })?;
    Ok(crs)
}

impl<'a> Feature<'a> {
    pub(super) fn read(&mut self, json: &mut Json<'a>) -> Parsed<()> {
        self.properties.clear();
        (self.id, self.geometry, self.crs) = (None, None, None);
        let (mut kind, mut has_properties, mut inner_crs) = (None, false, None);
        let whole = json.spanning(|json| {
            json.object(|json, key| {
                has_properties |= key == "properties";
                match (&*key, json.peek()) {
                    ("type", _) => kind = Some(json.string()?),
                    ("id", _) => self.id = unless_null(json.raw()?),
                    ("crs", _) => self.crs = unless_null(json.raw()?),
                    ("geometry", Some(b'{')) => {
                        self.geometry =
                            Some(json.spanning(|json| crs_member(json).map(|crs| inner_crs = crs))?)
                    }
                    ("geometry", _) => self.geometry = unless_null(json.raw()?),
                    ("properties", Some(b'{')) => json.object(|json, name| {
                        json.raw().map(|value| self.properties.push((name, value)))
                    })?,
                    _ => drop(json.raw()?),
                }
                Ok(())
            })
        })?;
        self.crs = inner_crs.or(self.crs);
        match kind.as_deref() {
            Some(kind) if kind.eq_ignore_ascii_case("Feature") => {}
            Some(kind) if Kind::from_name(kind).is_some() => self.geometry = Some(whole),
            Some("FeatureCollection") => return Err(
                "a FeatureCollection needs an array of \"features\", and cannot be inside another"
                    .into(),
            ),
            Some(other) => {
                return Err(format!(
                    "this is not GeoJSON: the \"type\" is {other:?}, not \"Feature\""
                ));
            }
            None if has_properties && self.geometry.is_some() => {}
            None => return Err("this is not GeoJSON: the object has no \"type\"".into()),
        }
        Ok(())
    }
}
