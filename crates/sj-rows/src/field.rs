//! The marks that tell a geometry column and a JSON column from other bytes and text.

use std::collections::HashMap;

use arrow_schema::{DataType, Field};
use serde_json::{Value, json};

use sj_crs::{Crs, Edges};

const EXTENSION_NAME: &str = "ARROW:extension:name";
const EXTENSION_METADATA: &str = "ARROW:extension:metadata";
const WKB: &str = "geoarrow.wkb";
/// On a column that its source had as a dictionary: `ordered` or `unordered`.
const CATEGORICAL: &str = "sj:categorical";
/// The only `orientation` that GeoParquet has.
pub const COUNTERCLOCKWISE: &str = "counterclockwise";
/// On a column that holds the keys of a file's features: `true`, or in a stored layer `row number`
/// if they only numbered the rows that were loaded.
const FEATURE_KEY: &str = "sj:feature_key";
const ROW_NUMBER: &str = "row number";
const JSON: &str = "arrow.json";

fn extension(name: &str, data_type: DataType, extension: &str, metadata: String) -> Field {
    let marks = [
        (EXTENSION_NAME.to_owned(), extension.to_owned()),
        (EXTENSION_METADATA.to_owned(), metadata),
    ];
    Field::new(name, data_type, true).with_metadata(HashMap::from(marks))
}

/// The field of a geometry column: WKB in a `BinaryView` array, marked as GeoArrow marks it. An
/// orientation and an epoch, which GeoArrow lacks, are spelled as in GeoParquet.
pub fn geometry_field(name: &str, crs: Option<&Crs>) -> Field {
    let mut metadata = json!({});
    if let Some(crs) = crs {
        metadata["crs"] = crs.to_short_json();
        if crs.edges() != Edges::Planar {
            metadata["edges"] = crs.edges().name().into();
        }
        if crs.is_oriented() {
            metadata["orientation"] = COUNTERCLOCKWISE.into();
        }
        if let Some(epoch) = crs.epoch() {
            metadata["epoch"] = epoch.into();
        }
    }
    extension(name, DataType::BinaryView, WKB, metadata.to_string())
}

/// `field` as a WKB column whose GeoArrow metadata is `metadata`.
pub fn marked_as_wkb(field: &Field, metadata: &Value) -> Field {
    extension(field.name(), field.data_type().clone(), WKB, metadata.to_string())
}

/// Whether `field` is marked as WKB.
pub fn is_geometry(field: &Field) -> bool {
    is_binary(field.data_type()) && matches!(field.extension_type_name(), Some(WKB | "ogc.wkb"))
}

pub fn is_binary(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView)
}

/// Whether it is one of the types for text.
pub fn is_text(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

/// The CRS that a geometry column is marked with, and its edges, orientation and epoch. Curved
/// edges with no CRS are in longitude and latitude.
pub fn crs_of(field: &Field) -> Option<Crs> {
    let marks = marks_of(field);
    let edges = marks["edges"].as_str().and_then(Edges::from_name).unwrap_or_default();
    let crs =
        Crs::from_json(&marks["crs"]).or_else(|| (edges != Edges::Planar).then(Crs::lon_lat))?;
    let is_oriented = marks["orientation"] == COUNTERCLOCKWISE;
    Some(crs.with_edges(edges).with_orientation(is_oriented).with_epoch(marks["epoch"].as_f64()))
}

/// A column's GeoArrow metadata; null if it has none.
pub fn marks_of(field: &Field) -> Value {
    let marks = field.extension_type_metadata().and_then(|text| serde_json::from_str(text).ok());
    marks.unwrap_or_default()
}

/// How the edges of a geometry column run.
pub fn edges_of(field: &Field) -> Edges {
    crs_of(field).map_or(Edges::Planar, |crs| crs.edges())
}

/// The field of a column whose values are JSON texts.
pub fn json_field(name: &str) -> Field {
    extension(name, DataType::Utf8, JSON, String::new())
}

pub fn is_json(field: &Field) -> bool {
    field.extension_type_name() == Some(JSON)
}

/// Marks a column as a feature key, and says whether that only numbers the rows.
pub fn mark_key(mut field: Field, numbers_rows: bool) -> Field {
    let kind = if numbers_rows { ROW_NUMBER } else { "true" };
    field.metadata_mut().insert(FEATURE_KEY.to_owned(), kind.to_owned());
    field
}

/// Whether it is marked as a feature key that only numbers the rows.
pub fn is_row_number_key(field: &Field) -> bool {
    field.metadata().get(FEATURE_KEY).is_some_and(|kind| kind == ROW_NUMBER)
}

/// Whether it holds a GeoPackage's primary key or the ids of GeoJSON's features.
pub fn is_feature_key(field: &Field) -> bool {
    field.metadata().contains_key(FEATURE_KEY)
}

pub fn mark_categorical(mut field: Field, ordered: bool) -> Field {
    field
        .metadata_mut()
        .insert(CATEGORICAL.to_owned(), if ordered { "ordered" } else { "unordered" }.to_owned());
    field
}

/// Takes the mark off a categorical column, and returns whether its categories were ordered.
pub fn unmark_categorical(field: &mut Field) -> Option<bool> {
    field.metadata_mut().remove(CATEGORICAL).map(|mark| mark == "ordered")
}
