//! Where a row group's geometries lie, as far as its statistics tell.

use parquet::basic::LogicalType;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;
use sj_core::Envelope;
use sj_geom::wkb::CurveKind;

use crate::read::geo::Corners;

fn column<'a>(group: &'a RowGroupMetaData, path: &[String]) -> Option<&'a ColumnChunkMetaData> {
    group.columns().iter().find(|column| column.column_path().parts() == path)
}

fn sound(bounds: Envelope) -> Option<Envelope> {
    (!bounds.is_empty()).then_some(bounds)
}

/// The least and the greatest value of a column.
fn range(group: &RowGroupMetaData, path: &[String]) -> Option<(f64, f64)> {
    match column(group, path)?.statistics()? {
        Statistics::Double(values) => Some((*values.min_opt()?, *values.max_opt()?)),
        // Some writers round to the nearest, not outward.
        Statistics::Float(values) => {
            Some((values.min_opt()?.next_down().into(), values.max_opt()?.next_up().into()))
        }
        _ => None,
    }
}

pub(super) fn of_corners(group: &RowGroupMetaData, corners: &Corners) -> Option<Envelope> {
    let range = |corner: usize| range(group, &corners[corner]);
    sound(Envelope::new(range(0)?.0, range(1)?.0, range(2)?.1, range(3)?.1))
}

/// From a box for each row. One across the date line has its `xmin` above its `xmax`, and its
/// geometry lies beyond both.
pub(super) fn of_covering(group: &RowGroupMetaData, corners: &Corners) -> Option<Envelope> {
    let bounds = of_corners(group, corners)?;
    let (west, east) = (range(group, &corners[0])?, range(group, &corners[2])?);
    // The box of an empty geometry may run from +∞ to −∞, and crosses nothing.
    let is_finite = |x: f64| x.abs() < f64::from(f32::MAX);
    if (is_finite(west.1) && west.1 > east.1) || (is_finite(east.0) && east.0 < west.0) {
        return None;
    }
    // Otherwise any such box hides between the other rows. It goes the short way round, so they
    // are more than half a turn apart.
    let may_be_degrees = bounds.min_x > -181.0 && bounds.max_x < 181.0;
    let spread = west.1.min(bounds.max_x) - east.0.max(bounds.min_x);
    Some(match may_be_degrees && spread > 180.0 {
        true => bounds.union(&Envelope::new(-180.0, bounds.min_y, 180.0, bounds.max_y)),
        false => bounds,
    })
}

/// From the statistics of Parquet's own GEOMETRY type. Those of GEOGRAPHY follow curved edges.
pub(super) fn of_geometry(group: &RowGroupMetaData, name: &str) -> Option<Envelope> {
    let column = column(group, &[name.to_owned()])?;
    matches!(column.column_descr().logical_type_ref()?, LogicalType::Geometry(_)).then_some(())?;
    let statistics = column.geo_statistics()?;
    // The boxes of arcs may be those of their three positions.
    let is_curve = |code: &i32| CurveKind::from_code(code.unsigned_abs() % 1000).is_some();
    let has_curves = statistics.geospatial_types().into_iter().flatten().any(is_curve);
    let bounds = statistics.bounding_box().filter(|_| !has_curves)?;
    sound(Envelope::new(bounds.get_xmin(), bounds.get_ymin(), bounds.get_xmax(), bounds.get_ymax()))
}

/// From the statistics of the x and y of a GeoArrow encoding, however deep in lists they lie.
pub(super) fn of_coordinates(group: &RowGroupMetaData, name: &str) -> Option<Envelope> {
    let path = |axis: &str| {
        let mut paths = group.columns().iter().map(|column| column.column_path().parts());
        paths.find(|path| matches!(path, [first, .., last] if first == name && last == axis))
    };
    let (x, y) = (path("x")?, path("y")?);
    of_corners(group, &[x, y, x, y].map(<[String]>::to_vec))
}
