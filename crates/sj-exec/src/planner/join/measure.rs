//! How a join measures distances and overlaps.

use std::sync::Arc;

use sj_crs::{Map, Transform};
use sj_geom::geodesic::Ground;
use sj_geom::{Evaluator, Geometry, Overlap, Shape};

/// What the plan has settled of lengths and areas.
#[derive(Clone)]
pub(crate) struct Measure {
    pub(crate) metric: Metric,
    pub(crate) surface: Surface,
    /// What a length on that surface is multiplied by for the output: the metres in a true map's unit.
    pub(crate) unit: f64,
    /// If a reach on the ground is filtered on the map of stored layers: its most units there.
    pub(crate) map_margin: Option<f64>,
}

/// What the shapes of a pair that has matched are measured on.
#[derive(Clone)]
pub(crate) enum Surface {
    Plane,
    LonLat,
    /// They are compared on a map whose scale is not true. The transform leads to the globe.
    Stretched(Arc<(Map, Transform)>),
}

impl Measure {
    /// `None` if one of the shapes is no place on Earth.
    #[inline(always)]
    pub(crate) fn distance(&self, evaluator: &mut Evaluator, a: Shape, b: Shape) -> Option<f64> {
        let (Surface::Stretched(map), Metric::Geodesic(_)) = (&self.surface, self.metric) else {
            return Some(self.metric.distance(evaluator, a, b));
        };
        let [a, b] = [a, b].map(|shape| {
            let mut wkb = Vec::new();
            map.1.reprojector().stand_in(shape.wkb(), &mut wkb).ok()?;
            Geometry::from_wkb(wkb).ok()
        });
        Some(evaluator.geodesic_distance(a?.shape()?, b?.shape()?))
    }

    /// `None` if the common part is no place on Earth.
    pub(crate) fn overlap(&self, evaluator: &mut Evaluator, a: Shape, b: Shape) -> Option<Overlap> {
        match &self.surface {
            Surface::Plane => Some(evaluator.overlap(a, b)),
            Surface::Stretched(map) => {
                on_ground(&map.0, |ground| evaluator.ground_overlap(a, b, ground))
            }
            Surface::LonLat => {
                let mut all = Overlap::default();
                evaluator.for_each_turn([a, b], 0.0, |evaluator, a, b| {
                    let part = evaluator.ground_overlap(a, b, Ground::LON_LAT).unwrap_or_default();
                    (all.area, all.length) = (all.area + part.area, all.length + part.length);
                });
                Some(all)
            }
        }
    }

    /// The area of a shape, or else its length. `None` if some of it is no place on Earth.
    pub(crate) fn size(&self, evaluator: &mut Evaluator, shape: Shape) -> Option<Overlap> {
        match &self.surface {
            Surface::Plane => Some(evaluator.size(shape)),
            Surface::Stretched(map) => {
                on_ground(&map.0, |ground| evaluator.ground_size(shape, ground))
            }
            Surface::LonLat => evaluator.ground_size(shape, Ground::LON_LAT),
        }
    }
}

fn on_ground<T>(map: &Map, measure: impl FnOnce(Ground) -> T) -> T {
    measure(Ground { place: &|position| map.place(position), is_continuous: map.has_seam() })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Metric {
    /// In the units of the coordinates. The output has them multiplied by this.
    Plane(f64),
    /// In metres along the WGS84 ellipsoid, likewise.
    Geodesic(f64),
}

impl Metric {
    #[inline(always)]
    pub(crate) fn distance(self, evaluator: &mut Evaluator, a: Shape, b: Shape) -> f64 {
        match self {
            Self::Plane(_) => evaluator.distance(a, b),
            Self::Geodesic(_) => evaluator.geodesic_distance(a, b),
        }
    }

    #[inline(always)]
    pub(crate) fn is_within(
        self,
        evaluator: &mut Evaluator,
        a: Shape,
        b: Shape,
        reach: f64,
    ) -> bool {
        match self {
            Self::Plane(_) => evaluator.is_within_distance(a, b, reach),
            Self::Geodesic(_) => evaluator.is_within_geodesic_distance(a, b, reach),
        }
    }

    pub(crate) fn is_geodesic(self) -> bool {
        matches!(self, Self::Geodesic(_))
    }

    /// A distance as the output has it.
    #[inline]
    pub(crate) fn shown(self, distance: f64) -> f64 {
        let (Self::Plane(factor) | Self::Geodesic(factor)) = self;
        distance * factor
    }
}
