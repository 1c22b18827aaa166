//! What Parquet and Arrow share: ISO WKB, and GeoParquet's description of it.

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_schema::{Field, SchemaRef};
use serde_json::{Map, Value, json};
use sj_core::Rect;
use sj_geom::wkb::{self, Kind};

use super::primary_geometry;
use crate::error::Fault;
use crate::views::as_bytes;
use crate::{Crs, Edges, Info};
use sj_rows::field::{COUNTERCLOCKWISE, crs_of, edges_of, is_geometry};

/// GeoParquet wants a box for every geometry that is not null. This one meets no window and
/// widens no bounds. One of NaN would pass a filter that asks whether it lies outside, as GeoPandas' does.
const NO_EXTENT: Rect = Rect {
    min_x: f32::INFINITY,
    min_y: f32::INFINITY,
    max_x: f32::NEG_INFINITY,
    max_y: f32::NEG_INFINITY,
};

/// Surveys a geometry column, and rewrites it if some of it is not the ISO WKB that GeoParquet
/// asks for. Returns it with its size, and adds each row's box to `boxes`.
pub(super) fn standardise(
    field: &Field,
    array: &ArrayRef,
    info: &mut Info,
    mut boxes: Option<&mut Vec<Option<Rect>>>,
) -> Result<(ArrayRef, usize), Fault> {
    let geometries = as_bytes(array)?;
    let broken = |error| Fault::new(format!("column {:?}: {error}", field.name()));
    let mut all_plane = true;
    for geometry in &geometries {
        let summary = info.summarise(geometry).map_err(broken)?;
        all_plane &= summary.is_none_or(|summary| summary.is_plane);
        if let Some(boxes) = &mut boxes {
            boxes.push(
                summary.map(|summary| summary.envelope.as_ref().map_or(NO_EXTENT, Rect::enclosing)),
            );
        }
    }
    let bytes = geometries.total_buffer_bytes_used();
    if all_plane {
        return Ok((array.clone(), bytes));
    }
    let (mut rewritten, mut iso) = (BinaryViewBuilder::new(), Vec::new());
    for geometry in &geometries {
        iso.clear();
        geometry.map(|geometry| wkb::to_iso(geometry, &mut iso)).transpose().map_err(broken)?;
        rewritten.append_option(geometry.map(|_| &iso));
    }
    Ok((arrow_cast::cast(&rewritten.finish(), field.data_type())?, bytes))
}

/// GeoParquet's `geo`, given what each column's geometries have been.
pub(super) fn metadata(schema: &SchemaRef, geometries: &[Info]) -> Option<Value> {
    let primary = schema.field(primary_geometry(schema)?).name();
    let mut columns = Map::new();
    for (field, info) in
        schema.fields().iter().zip(geometries).filter(|(field, _)| is_geometry(field))
    {
        // Version 1.1 has no name for a type with M; an empty list says that any may occur.
        let nameable = info.types.keys().all(|header| !header.has_m);
        let types: Vec<_> =
            info.types.keys().filter(|_| nameable).map(|&header| Info::type_name(header)).collect();
        let crs = crs_of(field);
        let mut column = json!({"encoding": "WKB", "geometry_types": types, "crs": crs.as_ref().map(Crs::to_json)});
        let is_curved = edges_of(field) != Edges::Planar;
        if is_curved {
            // Version 1.1 has no other name for curved edges.
            column["edges"] = Edges::Spherical.name().into();
            if crs.as_ref().is_some_and(Crs::is_oriented) {
                column["orientation"] = COUNTERCLOCKWISE.into();
            }
        }
        if let Some(epoch) = crs.and_then(|crs| crs.epoch()) {
            column["epoch"] = epoch.into();
        }
        // A curved edge may leave the box around its vertices.
        let vertices_bound_it = !is_curved
            || info
                .types
                .keys()
                .all(|header| matches!(header.kind, Kind::Point | Kind::MultiPoint));
        // The box must have a range for each dimension, and that of Z is not known.
        let has_z = info.types.keys().any(|header| header.has_z);
        if let Some(bounds) = info.bounds.filter(|_| vertices_bound_it && !has_z) {
            column["bbox"] = json!([bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y]);
        }
        columns.insert(field.name().clone(), column);
    }
    Some(json!({"version": "1.1.0", "primary_column": primary, "columns": columns}))
}

/// GeoArrow's metadata for a column, which has no place for an orientation or an epoch.
pub(super) fn marks(crs: &Crs) -> Value {
    let mut marks = json!({"crs": crs.to_json()});
    if crs.edges() != Edges::Planar {
        marks["edges"] = crs.edges().name().into();
    }
    marks
}

/// What the metadata cannot say as other readers expect it.
pub(super) fn warnings(schema: &SchemaRef) -> Vec<String> {
    let is_ellipsoidal =
        |field: &Field| is_geometry(field) && edges_of(field) == Edges::Ellipsoidal;
    let edges = schema.fields().iter().find(|field| is_ellipsoidal(field)).map(|field| {
        format!(
            "the edges of column {:?} follow the ellipsoid, which GeoParquet 1.1 cannot say; readers that ignore GeoArrow's metadata take them as spherical",
            field.name()
        )
    });
    crs_warning(schema).into_iter().chain(edges).collect()
}

fn crs_warning(schema: &SchemaRef) -> Option<String> {
    let geometries = schema.fields().iter().filter(|field| is_geometry(field));
    let crs =
        geometries.filter_map(|field| crs_of(field)).find(|crs| !crs.to_json().is_object())?;
    Some(format!(
        "there is no PROJJSON for {crs}, so it is stored as text, which some readers refuse"
    ))
}
