//! What the file tells other tools of itself: GeoParquet's `geo`, and the Arrow schema.

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema};
use parquet::file::metadata::KeyValue;

use super::covering;
use crate::write::geo;
use crate::{Edges, Info};
use sj_rows::field::{crs_of, is_geometry, is_text, marked_as_wkb, unmark_categorical};

/// The metadata, given what each column's geometries have been, and what it could not carry.
/// A covering is the last column of `schema`.
pub(super) fn footer(schema: &SchemaRef, geometries: &[Info]) -> (Vec<KeyValue>, Vec<String>) {
    let (mut pairs, mut warnings) = (Vec::new(), Vec::new());
    let mut declared = Schema::new(
        schema.fields().iter().map(|field| declare(field, &mut warnings)).collect::<Fields>(),
    );
    if let Some(mut geo) = geo::metadata(schema, geometries) {
        if let Some((covered, boxes)) = covering::column(schema).zip(schema.fields().last()) {
            geo["columns"][schema.field(covered).name()]["covering"] = covering::metadata(boxes);
        }
        declared.metadata.insert("geo".to_owned(), geo.to_string());
        pairs.push(KeyValue::new("geo".to_owned(), geo.to_string()));
    }
    pairs.push(KeyValue::new(ARROW_SCHEMA_META_KEY.to_owned(), encode_arrow_schema(&declared)));
    warnings.extend(geo::warnings(schema));
    if geometries.iter().flat_map(|info| info.types.keys()).any(|header| header.has_m) {
        warnings.push("GeoParquet 1.1 has no M; it is kept, which some readers refuse".to_owned());
    }
    (pairs, warnings)
}

/// The field that other tools should read a column as.
fn declare(field: &Field, warnings: &mut Vec<String>) -> Field {
    if is_geometry(field) {
        let plain = Field::new(field.name(), DataType::Binary, true);
        // Only GeoArrow's marks can tell these edges from spherical ones.
        return match crs_of(field).filter(|crs| crs.edges() == Edges::Ellipsoidal) {
            Some(crs) => marked_as_wkb(&plain, &geo::marks(&crs)),
            None => plain,
        };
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
