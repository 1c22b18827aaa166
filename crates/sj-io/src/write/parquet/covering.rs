//! GeoParquet's covering: a column with each row's box, whose statistics bound each row group.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, StructArray};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use serde_json::{Map, Value, json};
use sj_core::Rect;

use crate::Edges;
use crate::error::Fault;
use crate::write::primary_geometry;
use sj_rows::field::edges_of;

const CORNERS: [&str; 4] = ["xmin", "ymin", "xmax", "ymax"];

fn corners() -> Fields {
    CORNERS.iter().map(|name| Field::new(*name, DataType::Float32, false)).collect()
}

/// The column that gets a covering: the main geometry, unless its edges are curved and so may leave
/// a box around their vertices. This is settled before any row shows whether it has edges.
pub(super) fn column(schema: &SchemaRef) -> Option<usize> {
    primary_geometry(schema).filter(|&column| edges_of(schema.field(column)) == Edges::Planar)
}

/// The field of the covering, with a name that no column of `schema` has in any letter case.
pub(super) fn field(schema: &Schema) -> Field {
    let is_taken =
        |name: &str| schema.fields().iter().any(|field| field.name().eq_ignore_ascii_case(name));
    let mut name = "bbox".to_owned();
    while is_taken(&name) {
        name.insert_str(0, "geometry_");
    }
    Field::new(name, DataType::Struct(corners()), true)
}

pub(super) fn metadata(field: &Field) -> Value {
    let paths = CORNERS.map(|corner| (corner.to_owned(), json!([field.name(), corner])));
    json!({"bbox": Map::from_iter(paths)})
}

pub(super) fn array(boxes: &[Option<Rect>]) -> Result<ArrayRef, Fault> {
    let corner = |of: fn(&Rect) -> f32| -> ArrayRef {
        Arc::new(Float32Array::from_iter_values(
            boxes.iter().map(|rect| rect.as_ref().map_or(0.0, of)),
        ))
    };
    let arrays = vec![
        corner(|rect| rect.min_x),
        corner(|rect| rect.min_y),
        corner(|rect| rect.max_x),
        corner(|rect| rect.max_y),
    ];
    let nulls = Some(NullBuffer::from_iter(boxes.iter().map(Option::is_some)))
        .filter(|nulls| nulls.null_count() > 0);
    Ok(Arc::new(StructArray::try_new(corners(), arrays, nulls)?))
}
