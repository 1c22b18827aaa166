//! The feature set that an ArcGIS service answers with.

mod geometry;

use arrow_schema::{DataType, TimeUnit};
use serde_json::Value;

use super::Layout;
use super::cells::Cell;
use super::crs::from_wkt;
use super::features::FeatureSpool;
use super::geojson::json::{Json, Parsed};
use super::geojson::split::split;
use super::geojson::table::says_it_is_one_page;
use super::text::{Flaw, Text, excerpt, not_utf8, valid_prefix};
use crate::error::Fault;
use crate::shapes::Shapes;
use crate::{Crs, ReadOptions};

/// Numbers from here on are Esri's own, and those below are EPSG's.
const FIRST_OF_ESRI: u64 = 32_768;

pub(super) fn open(Text { file, range }: &Text, options: &ReadOptions) -> Result<Layout, Fault> {
    let split = split(file, range.clone(), options)?;
    let members = match &split.collections[..] {
        _ if split.cut_short => return Err(Fault::new("broken JSON: the file is cut short")),
        [[before, after]] => [file.read(before.clone())?, file.read(after.clone())?].concat(),
        [] => file.read(range.start..range.end.min(range.start + (64 << 10)))?,
        _ => return Err(Fault::new("it has several sets of features; give each its own file")),
    };
    let about = serde_json::from_slice::<Value>(&members);
    if split.collections.is_empty() {
        let said = about.as_ref().ok().and_then(|about| about["error"]["message"].as_str());
        return Err(Fault::new(
            said.map_or(
                "this is Esri's JSON with no \"features\"; ask the service's /query for them"
                    .to_owned(),
                |said| format!("this is a service's report of an error: {}", excerpt(said)),
            ),
        ));
    }
    let about =
        about.map_err(|error| Fault::new(format!("broken JSON around the features: {error}")))?;
    if about["transform"].is_object() {
        return Err(Fault::new(
            "its coordinates are quantized; ask the service without quantizationParameters",
        ));
    }
    let mut set = FeatureSet {
        spool: FeatureSpool::new(options)?,
        ordinates: ["hasZ", "hasM"].map(|key| about[key] == true),
        reference: Some(about["spatialReference"].clone()).filter(Value::is_object),
        is_reference_declared: about["spatialReference"].is_object(),
    };
    for field in about["fields"].as_array().into_iter().flatten() {
        if let (Some(name), Some(declared)) = (field["name"].as_str(), type_of(field)) {
            set.spool.named_column(name, declared)?;
        }
    }
    for chunk in split.chunks {
        let bytes = file.read(chunk.clone())?;
        let (text, all_valid) = valid_prefix(&bytes);
        let mut json = Json::new(text);
        let flaw = |row, at, cause| Flaw::new(Some(row), at, cause).located(file, chunk.start);
        if !all_valid {
            return Err(Flaw::new(None, text.len(), not_utf8()).located(file, chunk.start));
        }
        while json.take(b',') | json.peek().is_some() {
            let feature = Feature::read(&mut json)
                .map_err(|cause| flaw(set.spool.rows(), json.position, cause))?;
            set.add(&feature).map_err(|fault| fault.in_row(set.spool.rows()))?;
        }
    }
    let layout = set.spool.finish(
        "Esri JSON",
        set.reference.as_ref().and_then(crs_of).as_ref(),
        Vec::new(),
    )?;
    Ok(Layout { is_one_page: says_it_is_one_page(valid_prefix(&members).0), ..layout })
}

/// `None` for the field that stands for the geometry.
fn type_of(field: &Value) -> Option<DataType> {
    Some(match field["type"].as_str().unwrap_or_default().trim_start_matches("esriFieldType") {
        "Geometry" => return None,
        "SmallInteger" => DataType::Int16,
        "Integer" => DataType::Int32,
        "BigInteger" | "OID" => DataType::Int64,
        "Single" | "Double" => DataType::Float64,
        "Date" | "TimestampOffset" => {
            DataType::Timestamp(TimeUnit::Millisecond, Some("UTC".into()))
        }
        "DateOnly" => DataType::Date32,
        "" => DataType::Null,
        _ => DataType::Utf8,
    })
}

fn crs_of(reference: &Value) -> Option<Crs> {
    let code = |key: &str| {
        reference[key].as_u64().filter(|&code| code > 0).map(|code| match code {
            // Esri's numbers for Web Mercator.
            102_100 | 102_113 => "EPSG:3857".to_owned(),
            ..FIRST_OF_ESRI => format!("EPSG:{code}"),
            _ => format!("ESRI:{code}"),
        })
    };
    let text = ["wkt2", "wkt"].iter().find_map(|key| reference[key].as_str());
    code("latestWkid").or(code("wkid")).as_deref().map(Crs::from_text).or_else(|| from_wkt(text?))
}

/// The texts of a feature's members.
#[derive(Default)]
struct Feature<'a> {
    attributes: Vec<(std::borrow::Cow<'a, str>, &'a str)>,
    geometry: Option<&'a str>,
}

impl<'a> Feature<'a> {
    fn read(json: &mut Json<'a>) -> Parsed<Self> {
        let mut feature = Self::default();
        json.object(|json, key| match (&*key, json.peek()) {
            ("attributes", Some(b'{')) => json.object(|json, name| {
                json.raw().map(|value| feature.attributes.push((name, value)))
            }),
            ("geometry", Some(b'{')) => json.raw().map(|text| feature.geometry = Some(text)),
            _ => json.raw().map(drop),
        })?;
        Ok(feature)
    }
}

struct FeatureSet {
    spool: FeatureSpool,
    /// Whether it declares a Z, and an M.
    ordinates: [bool; 2],
    /// Its `spatialReference`, or else the one that its geometries have.
    reference: Option<Value>,
    is_reference_declared: bool,
}

impl FeatureSet {
    fn add(&mut self, feature: &Feature) -> Result<(), Fault> {
        for (name, value) in &feature.attributes {
            let unlisted =
                if matches!(*value, "true" | "false") { DataType::Boolean } else { DataType::Null };
            let column = self.spool.named_column(name, unlisted)?;
            let declared = self.spool.declared(column);
            let instant = || chrono::DateTime::from_timestamp_millis(value.parse().ok()?);
            match value.as_bytes()[0] {
                b'n' => {}
                b'"' if *declared == DataType::Null => {
                    let text = Json::new(value).string().map_err(Fault::new)?;
                    self.spool.set_cell(column, Cell::Text(text.as_bytes()));
                }
                b'"' => self.spool.set(column, &Json::new(value).string().map_err(Fault::new)?),
                // A date is the milliseconds since 1970.
                _ if declared.is_temporal()
                    && let Some(at) = instant() =>
                {
                    self.spool.set(column, &at.to_rfc3339())
                }
                _ if *declared == DataType::Null
                    && value.contains('.')
                    && let Ok(real) = value.parse() =>
                {
                    self.spool.set_cell(column, Cell::Real(real));
                }
                _ => self.spool.set(column, value),
            }
        }
        if let Some(text) = feature
            .geometry
            .filter(|text| !self.is_reference_declared && text.contains("\"spatialReference\""))
        {
            let stated =
                serde_json::from_str::<Value>(text).unwrap_or_default()["spatialReference"].take();
            let first = self.reference.get_or_insert_with(|| stated.clone());
            if stated != *first && crs_of(&stated) != crs_of(first) {
                return Err(Fault::new(
                    "it is in another CRS than the rows before it; split the file",
                ));
            }
        }
        self.spool.end_row(
            feature
                .geometry
                .map_or(Ok(Shapes::default()), |text| geometry::read(text, self.ordinates)),
        )
    }
}
