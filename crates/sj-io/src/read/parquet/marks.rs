//! Parquet's own GEOMETRY and GEOGRAPHY types, as the marks that GeoArrow would give them.

use arrow_schema::{Field, Fields};
use parquet::basic::LogicalType;
use parquet::file::metadata::FileMetaData;
use serde_json::json;

use crate::Crs;
use sj_rows::field::marked_as_wkb;

pub(super) fn value_of<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
}

pub(super) fn marked(file: &FileMetaData, fields: &Fields) -> Fields {
    let mark = |field: &Field, crs: &Option<String>, edges: &str| {
        let crs = match crs.as_deref() {
            None | Some("") => Some(Crs::lon_lat()),
            Some("srid:0") => None,
            Some(text) => {
                let kept = text.strip_prefix("projjson:").and_then(|key| value_of(file, key));
                Some(Crs::from_text(kept.unwrap_or(text)))
            }
        };
        marked_as_wkb(field, &json!({"crs": crs.as_ref().map(Crs::to_short_json), "edges": edges}))
    };
    let columns = fields.iter().zip(file.schema().get_fields());
    columns
        .map(|(field, stored)| match stored.get_basic_info().logical_type_ref() {
            Some(LogicalType::Geometry(geometry)) => mark(field, &geometry.crs, "planar"),
            Some(LogicalType::Geography(geography)) => {
                let algorithm = geography.algorithm.unwrap_or_default();
                mark(field, &geography.crs, &algorithm.to_string())
            }
            _ => without_id(field),
        })
        .collect()
}

/// Field ids are unique only within their file, so they cannot go into a join's output.
fn without_id(field: &Field) -> Field {
    let mut field = field.clone();
    field.metadata_mut().remove(parquet::arrow::PARQUET_FIELD_ID_META_KEY);
    field
}
