//! How a join measures distances, and what that asks of its filter.

use sj_core::Envelope;
use sj_geom::{Evaluator, Shape, geodesic};

use super::{Condition, Measure, Surface};
use crate::rows::{Boxing, Globe, LONGITUDES};
use crate::{Join, Predicate, Side, Source};

/// About the length of a degree of latitude.
const DEGREE_METRES: f64 = 110_574.0;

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

/// One margin in degrees that grows every box within `own` by `metres` or more, unless that would
/// reach the date line or a pole.
fn common_margin(own: Envelope, metres: f64) -> Option<f64> {
    let mut boxes = Vec::new();
    if own.is_empty() {
        return Some(0.0);
    }
    geodesic::boxes_within(&own, metres, LONGITUDES, |near| boxes.push(near));
    let [near] = boxes[..] else { return None };
    let margin = (near.width() - own.width()).max(near.height() - own.height()) / 2.0;
    (near.covers(&own) && near.min_x > -179.9 && near.max_x < 179.9).then_some(margin + 1e-9)
}

impl Join {
    /// The reach of a geodesic `dwithin` that is filtered in longitude and latitude.
    fn geodesic_reach(&self) -> Option<f64> {
        match (self.measure.metric, self.condition, self.measure.map_margin) {
            (Metric::Geodesic(_), Condition::Within(metres), None) => Some(metres),
            _ => None,
        }
    }

    /// A stored index has plain boxes, which may not be those that a scan would give.
    pub(super) fn hide_indexes_unfit_for_globe(&mut self) {
        if self.boxing(Side::Left).globe == Globe::No {
            return;
        }
        let reach = self.geodesic_reach();
        for side in [Side::Left, Side::Right] {
            let Some(own) = self.sources[side].indexed_extent() else { continue };
            let is_one_turn = own.min_x >= *LONGITUDES.start() && own.max_x <= *LONGITUDES.end();
            let reason = match reach {
                _ if geodesic::check(&own).is_err() => {
                    "not all its coordinates are longitudes and latitudes"
                }
                Some(_) if !is_one_turn => "its longitudes run past 180 degrees",
                Some(metres) if side == Side::Left && common_margin(own, metres).is_none() => {
                    "a distance in metres from its rows reaches the date line or a pole"
                }
                _ => continue,
            };
            self.sources[side].hide_indexes(reason);
        }
    }

    pub(crate) fn boxing(&self, side: Side) -> Boxing {
        let by_parts = !matches!(
            self.condition,
            Condition::Predicate(Predicate::Bbox) | Condition::Nearest { .. }
        );
        let Measure { metric, surface, map_margin, .. } = &self.measure;
        let unwidened = if matches!(surface, Surface::LonLat) { Globe::Checked } else { Globe::No };
        let (reach, globe) = match (self.condition, metric, *map_margin) {
            (_, _, Some(margin)) => (margin, Globe::No),
            // A little more than the distance, which is rounded.
            (Condition::Within(reach), Metric::Plane(_), _) => (reach * (1.0 + 1e-12), unwidened),
            (Condition::Within(metres), ..) if side == Side::Left => {
                ((metres + 1e-3) / DEGREE_METRES, Globe::Within(metres))
            }
            (Condition::Within(_), ..) => (0.0, Globe::OneTurn),
            (Condition::Nearest { .. }, Metric::Geodesic(_), _) => (0.0, Globe::Searched),
            _ => (0.0, unwidened),
        };
        let [margin, other_margin] = side.arrange(reach, 0.0).0;
        Boxing { margin, other_margin, by_parts, globe }
    }

    /// What to grow the boxes of a stored left index by. It is above zero for any reach in metres.
    pub(crate) fn margin(&self) -> f64 {
        let stored = self.sources[Side::Left].indexed_extent().zip(self.geodesic_reach());
        let common = stored.and_then(|(own, metres)| common_margin(own, metres));
        common.unwrap_or(0.0).max(self.boxing(Side::Left).margin)
    }

    /// Whether a row in the window may have its entries elsewhere, such as a turn of the globe away.
    pub(crate) fn may_wrap(&self) -> bool {
        let has_scan = self.sources.0.iter().map(Source::layer).any(|own| own.is_none());
        !self.window_bounds_entries || (self.geodesic_reach().is_some() && has_scan)
    }
}
