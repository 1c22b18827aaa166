//! The first pass over the features: their columns, and the CRSs that they name.

use std::collections::{BTreeSet, HashMap};

use arrow_schema::{DataType, Field};

use super::feature::for_each_feature;
use super::ids::Ids;
use crate::Crs;
use crate::error::Fault;
use crate::read::infer::Seen;
use crate::read::text::Flaw;
use sj_rows::field::{json_field, mark_key};

#[derive(Default)]
pub(super) struct FeatureProfile {
    /// In the order in which they first appear.
    properties: Vec<(String, ValueProfile)>,
    positions: HashMap<String, usize>,
    ids: Ids,
    id_values: ValueProfile,
    pub(super) geometry_bytes: u64,
    /// The texts of the `crs` members.
    pub(super) crss: BTreeSet<String>,
}

#[derive(Clone, Copy, Default)]
struct ValueProfile {
    seen: Seen,
    bytes: u64,
}

impl ValueProfile {
    fn of(value: &str) -> Self {
        let seen = match value.as_bytes()[0] {
            b'n' => Seen::NOTHING,
            // JSON has no number for an infinity, so it is written as a string.
            b'"' if matches!(value, r#""Infinity""# | r#""-Infinity""#) => Seen::INFINITY_WORD,
            b'"' => Seen::TEXT,
            b't' | b'f' => Seen::BOOLEAN,
            b'{' | b'[' => Seen::NESTED,
            _ => Seen::of(value),
        };
        Self { seen, bytes: value.len() as u64 + 4 }
    }

    fn add(&mut self, other: Self) {
        self.seen.add(other.seen);
        self.bytes += other.bytes;
    }

    /// Values that share no Arrow type and are not all text stay JSON, so they keep their types.
    fn field(self, name: &str) -> Field {
        let is_text = !self.seen.has(Seen::NESTED)
            && (self.seen.has(Seen::TEXT.or(Seen::INFINITY_WORD)) || self.seen == Seen::NOTHING);
        match self.seen.data_type() {
            DataType::Utf8 if !is_text => json_field(name),
            data_type => Field::new(name, data_type, true),
        }
    }
}

impl FeatureProfile {
    pub(super) fn of_chunk(bytes: &[u8]) -> Result<(usize, Self), Flaw> {
        let mut profile = Self::default();
        let rows = for_each_feature(bytes, |feature| {
            profile.geometry_bytes += feature.geometry.map_or(0, str::len) as u64;
            profile.ids.push(feature);
            profile.id_values.add(feature.id.map(ValueProfile::of).unwrap_or_default());
            profile.crss.extend(feature.crs.map(str::to_owned));
            feature
                .properties
                .iter()
                .for_each(|(name, value)| profile.add(name, ValueProfile::of(value)));
            Ok(())
        })?;
        Ok((rows, profile))
    }

    fn add(&mut self, name: &str, values: ValueProfile) {
        let position = self.positions.get(name).copied().unwrap_or_else(|| {
            self.positions.insert(name.to_owned(), self.properties.len());
            self.properties.push((name.to_owned(), ValueProfile::default()));
            self.properties.len() - 1
        });
        self.properties[position].1.add(values);
    }

    pub(super) fn merge(&mut self, other: Self) {
        other.properties.iter().for_each(|(name, values)| self.add(name, *values));
        self.ids.append(other.ids);
        self.id_values.add(other.id_values);
        self.geometry_bytes += other.geometry_bytes;
        self.crss.extend(other.crss);
    }

    /// Makes a property text, so that its numbers keep their spelling.
    pub(super) fn take_as_text(&mut self, name: &str) {
        if let Some(&position) = self.positions.get(name) {
            self.properties[position].1.seen.add(Seen::TEXT);
        }
    }

    /// Whether the features' own ids are the first column.
    pub(super) fn has_id_column(&self) -> bool {
        self.ids.differ_from_property
    }

    /// String ids are an ordinary attribute, as in GDAL, unless a property is also called `id`.
    fn ids_are_keys(&self) -> bool {
        !self.id_values.seen.has(Seen::TEXT) || self.positions.contains_key("id")
    }

    /// Whether the first column is a key that only numbers the rows.
    pub(super) fn has_row_number_key(&self) -> bool {
        self.has_id_column() && self.ids_are_keys() && self.ids.numbering.numbers_the_rows()
    }

    /// The column of ids, under the first name that no property has.
    fn id_field(&self) -> Field {
        let mut names = ["id".to_owned(), "feature_id".to_owned()]
            .into_iter()
            .chain((2..).map(|number| format!("feature_id_{number}")));
        let name = names.find(|name| !self.positions.contains_key(name)).unwrap_or_default();
        let field = self.id_values.field(&name);
        if self.ids_are_keys() { mark_key(field, false) } else { field }
    }

    /// The attributes, with their sizes.
    pub(super) fn columns(&self) -> impl Iterator<Item = (Field, u64)> {
        let id = self.has_id_column().then(|| (self.id_field(), self.id_values.bytes));
        let properties = self.properties.iter();
        id.into_iter().chain(properties.map(|(name, values)| (values.field(name), values.bytes)))
    }

    /// The one CRS that the `crs` members of the 2008 specification name.
    pub(super) fn crs(&self) -> Result<Crs, Fault> {
        let crss = self.crss.iter().map(|text| named_crs(text)).collect::<Result<Vec<_>, _>>()?;
        match crss.iter().find(|other| **other != crss[0]) {
            Some(other) => Err(Fault::new(format!(
                "some of it is in {} and some in {other}; split it",
                crss[0]
            ))),
            None => Ok(crss.into_iter().next().unwrap_or_else(Crs::lon_lat)),
        }
    }
}

fn named_crs(text: &str) -> Result<Crs, Fault> {
    let member: serde_json::Value = serde_json::from_str(text)
        .map_err(|error| Fault::new(format!("broken \"crs\": {error}")))?;
    let properties = &member["properties"];
    Ok(match (member.as_str().or(properties["name"].as_str()), properties["code"].as_u64()) {
        (Some(name), _) => Crs::from_text(name),
        (None, Some(code)) => Crs::from_text(&code.to_string()),
        (None, None) => Crs::from_text(&format!("GeoJSON {member}")),
    })
}
