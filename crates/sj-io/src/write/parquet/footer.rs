//! What the file tells other tools of itself: GeoParquet's `geo`, and the Arrow schema.

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema};
use parquet::file::metadata::KeyValue;
use serde_json::{Map, Value, json};

use crate::field::{crs_of, is_geometry, is_text, unmark_categorical};
use crate::write::primary_geometry;
use crate::{Crs, Info};

/// The metadata, given what each column's geometries have been, and what it could not carry.
pub(super) fn footer(schema: &SchemaRef, geometries: &[Info]) -> (Vec<KeyValue>, Vec<String>) {
    let (mut pairs, mut warnings) = (Vec::new(), Vec::new());
    let mut declared = Schema::new(
        schema.fields().iter().map(|field| declare(field, &mut warnings)).collect::<Fields>(),
    );
    if let Some(geo) = geo_metadata(schema, geometries) {
        declared.metadata.insert("geo".to_owned(), geo.to_string());
        pairs.push(KeyValue::new("geo".to_owned(), geo.to_string()));
    }
    pairs.push(KeyValue::new(ARROW_SCHEMA_META_KEY.to_owned(), encode_arrow_schema(&declared)));
    let mut crss =
        schema.fields().iter().filter(|field| is_geometry(field)).filter_map(|field| crs_of(field));
    if let Some(crs) = crss.find(|crs| !crs.to_json().is_object()) {
        warnings.push(format!(
            "there is no PROJJSON for {crs}, so it is stored as text, which some readers refuse"
        ));
    }
    (pairs, warnings)
}

fn geo_metadata(schema: &SchemaRef, geometries: &[Info]) -> Option<Value> {
    let primary = schema.field(primary_geometry(schema)?).name();
    let mut columns = Map::new();
    for (field, info) in
        schema.fields().iter().zip(geometries).filter(|(field, _)| is_geometry(field))
    {
        // Version 1.1 has no name for a type with M; an empty list says that any may occur.
        let nameable = info.types.keys().all(|header| !header.has_m);
        let types: Vec<_> =
            info.types.keys().filter(|_| nameable).map(|&header| Info::type_name(header)).collect();
        let mut column = json!({"encoding": "WKB", "geometry_types": types, "crs": crs_of(field).as_ref().map(Crs::to_json)});
        if let Some(bounds) = info.bounds {
            column["bbox"] = json!([bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y]);
        }
        columns.insert(field.name().clone(), column);
    }
    Some(json!({"version": "1.1.0", "primary_column": primary, "columns": columns}))
}

/// The field that other tools should read a column as.
fn declare(field: &Field, warnings: &mut Vec<String>) -> Field {
    if is_geometry(field) {
        return Field::new(field.name(), DataType::Binary, true);
    }
    let mut field = field.clone();
    let categorical = unmark_categorical(&mut field);
    if categorical == Some(true) {
        warnings.push(format!(
            "column {:?} keeps its values, but not the order of its categories",
            field.name()
        ));
    }
    if categorical.is_some() && is_text(field.data_type()) {
        field.set_data_type(DataType::Dictionary(
            Box::new(DataType::Int32),
            Box::new(DataType::Utf8),
        ));
    }
    field
}
