//! The boxes by which a row is sent to partitions.

use std::ops::RangeInclusive;

use pyo3::prelude::*;
use sj_core::{Envelope, Rect};
use sj_crs::{Crs, Scale};
use sj_geom::geodesic::{boxes_within, copies_over};

use super::refused;

/// One turn of the globe, and the rounding that real data has past it.
const LONGITUDES: RangeInclusive<f64> = -180.001..=180.001;

/// How far one side's boxes are grown, so that those of a pair that matches intersect.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    /// In the units of the coordinates.
    Plane(f64),
    /// In degrees. The boxes are also turned into [`LONGITUDES`], and cut at its ends.
    Degrees(f64),
    /// In metres, from bounds in longitude and latitude. The boxes are turned and cut likewise.
    Globe(f64),
}

/// How far apart a pair may be, and the name of the [`Reach`] that this is in. `distance` is
/// `None` for a predicate. It follows the engine's choice of how to measure, and is for options that
/// the engine has accepted.
#[pyfunction]
pub(super) fn reach_of(
    distance: Option<&str>,
    is_nearest: bool,
    geodesic: bool,
    planar: bool,
    crs: Option<&str>,
) -> PyResult<(f64, &'static str)> {
    let distance = distance.map(str::parse::<sj_exec::Distance>).transpose().map_err(refused)?;
    let length = distance.map_or(0.0, |given| given.length);
    let in_metres = distance.is_some_and(|given| geodesic || given.has_unit);
    let Some(crs) = crs.map(Crs::from_text) else { return Ok((length, "plane")) };
    let unit = crs.metres_per_unit().unwrap_or(1.0);
    let scale = if planar { Scale::Unrelated } else { crs.scale() };
    Ok(match scale {
        Scale::Angular if in_metres || is_nearest => (length, "globe"),
        Scale::Angular if crs.is_degrees_from_greenwich() => (length, "degrees"),
        Scale::Stretched if in_metres => (length, "globe"),
        Scale::Stretched if distance.is_some() => (length * unit, "globe"),
        _ if in_metres => (length / unit, "plane"),
        _ => (length, "plane"),
    })
}

impl Reach {
    /// From what [`reach_of`] gives.
    pub(super) fn new(margin: f64, name: &str) -> PyResult<Self> {
        match name {
            "plane" => Ok(Self::Plane(margin)),
            "degrees" => Ok(Self::Degrees(margin)),
            // A little more, since a conversion of units is rounded.
            "globe" => Ok(Self::Globe(margin * (1.0 + 1e-9))),
            _ => Err(refused(format!("{name:?} is no kind of reach"))),
        }
    }

    /// Visits the boxes of a row with these bounds: at least one, and always in the same order.
    #[inline]
    pub(super) fn boxes(self, bounds: &Rect, mut visit: impl FnMut(Rect)) {
        let envelope = Envelope::from(*bounds);
        match self {
            Self::Plane(0.0) => visit(*bounds),
            Self::Plane(margin) => {
                // A little more, since both the distance and these sums are rounded.
                let near = Rect::enclosing(&envelope.widened(margin * (1.0 + 1e-9)));
                visit(Rect {
                    min_x: near.min_x.next_down(),
                    min_y: near.min_y.next_down(),
                    max_x: near.max_x.next_up(),
                    max_y: near.max_y.next_up(),
                });
            }
            Self::Degrees(0.0) if envelope.min_x > -179.0 && envelope.max_x < 179.0 => {
                visit(*bounds)
            }
            Self::Degrees(margin) => {
                // A little more, since both the distance and a turn are rounded.
                let near = envelope.widened(margin + 1e-8);
                let (west, east) = LONGITUDES.into_inner();
                let band = Envelope { min_x: west, max_x: east, ..near };
                if near.width() >= 360.0 {
                    return visit(Rect::enclosing(&band));
                }
                for copy in copies_over(&near, &band) {
                    let [min_x, max_x] = [copy.min_x, copy.max_x].map(|x| x.clamp(west, east));
                    visit(Rect::enclosing(&Envelope { min_x, max_x, ..copy }));
                }
            }
            Self::Globe(metres) => {
                boxes_within(&envelope, metres, LONGITUDES, |near| visit(Rect::enclosing(&near)));
            }
        }
    }
}

/// The reference point of a pair: the lowest corner of what the first two of their boxes that
/// intersect have in common. Both rows are in the partition that holds it.
pub(super) fn reference_point(reaches: [Reach; 2], bounds: [Rect; 2]) -> Option<(f32, f32)> {
    let mut point = None;
    reaches[0].boxes(&bounds[0], |left| {
        reaches[1].boxes(&bounds[1], |right| {
            if point.is_none() && left.intersects(&right) {
                point = Some((left.min_x.max(right.min_x), left.min_y.max(right.min_y)));
            }
        });
    });
    point
}
