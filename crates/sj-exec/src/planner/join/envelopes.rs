//! What a join's way of measuring asks of the envelopes that its filter sees.

use sj_core::Envelope;
use sj_geom::{Predicate, geodesic};

use super::measure::{Measure, Metric, Surface};
use crate::request::Condition;
use crate::scan::{EnvelopePolicy, GlobeRule, LONGITUDES, ROUNDING_MARGIN};
use crate::side::Side;
use crate::source::Source;

/// About the length of a degree of latitude.
const DEGREE_METRES: f64 = 110_574.0;

/// One margin in degrees that grows every box within `extent` by `metres` or more, unless that would
/// reach the date line or a pole.
fn common_margin(extent: Envelope, metres: f64) -> Option<f64> {
    let mut boxes = Vec::new();
    if extent.is_empty() {
        return Some(0.0);
    }
    geodesic::boxes_within(&extent, metres, LONGITUDES, |near| boxes.push(near));
    let [near] = boxes[..] else { return None };
    let margin = (near.width() - extent.width()).max(near.height() - extent.height()) / 2.0;
    (near.covers(&extent) && near.min_x > -179.9 && near.max_x < 179.9).then_some(margin + 1e-9)
}

/// A join's condition, with its distance in the units of its measure.
#[derive(Clone, Copy)]
pub(super) struct Comparison<'a> {
    pub(super) condition: Condition,
    pub(super) measure: &'a Measure,
    /// The side whose boxes are each grown by their row's own reach. Otherwise the left ones are
    /// all grown alike.
    pub(super) by_radius: Option<Side>,
}

impl Comparison<'_> {
    /// The reach of a geodesic `dwithin` that is filtered in longitude and latitude.
    pub(super) fn geodesic_reach(&self) -> Option<f64> {
        match (self.measure.metric, self.condition, self.measure.map_margin) {
            (Metric::Geodesic(_), Condition::Within(metres), None) => Some(metres),
            _ => None,
        }
    }

    /// A stored index has plain boxes, which may not be those that a scan would give.
    pub(super) fn hide_indexes_unfit_for_globe(self, sources: &mut [Source]) {
        if self.policy(Side::Left).globe == GlobeRule::No {
            return;
        }
        let reach = self.geodesic_reach();
        for side in [Side::Left, Side::Right] {
            let Some(extent) = sources[side as usize].indexed_extent() else { continue };
            let is_one_turn =
                extent.min_x >= *LONGITUDES.start() && extent.max_x <= *LONGITUDES.end();
            let reason = match reach {
                _ if geodesic::check(&extent).is_err() => {
                    "not all its coordinates are longitudes and latitudes"
                }
                Some(_) if !is_one_turn => "its longitudes run past 180 degrees",
                Some(metres) if side == self.grown() && common_margin(extent, metres).is_none() => {
                    "a distance in metres from its rows reaches the date line or a pole"
                }
                _ => continue,
            };
            sources[side as usize].hide_indexes(reason);
        }
    }

    fn grown(&self) -> Side {
        self.by_radius.unwrap_or(Side::Left)
    }

    pub(crate) fn policy(&self, side: Side) -> EnvelopePolicy {
        let by_parts = !matches!(
            self.condition,
            Condition::Predicate(Predicate::Bbox) | Condition::Nearest { .. }
        );
        let Measure { metric, surface, map_margin, .. } = self.measure;
        let unwidened =
            if matches!(surface, Surface::LonLat) { GlobeRule::Checked } else { GlobeRule::No };
        let (reach, globe) = match (self.condition, metric, *map_margin) {
            (_, _, Some(margin)) => (margin, GlobeRule::No),
            (Condition::Within(reach), Metric::Plane(_), _) => (reach * ROUNDING_MARGIN, unwidened),
            (Condition::Within(metres), ..) if side == self.grown() => {
                ((metres + 1e-3) / DEGREE_METRES, GlobeRule::Within(metres))
            }
            (Condition::Within(_), ..) => (0.0, GlobeRule::OneTurn),
            (Condition::Nearest { .. }, Metric::Geodesic(_), _) => (0.0, GlobeRule::Searched),
            _ => (0.0, unwidened),
        };
        let (margin, other_margin) = if side == self.grown() { (reach, 0.0) } else { (0.0, reach) };
        EnvelopePolicy {
            margin,
            other_margin,
            by_parts,
            globe,
            by_radius: self.by_radius == Some(side),
            origin: [0.0; 2],
        }
    }

    /// What to grow the boxes of a stored left index by. It is above zero for any one reach in metres.
    pub(crate) fn margin(&self, left: &Source) -> f64 {
        if self.by_radius.is_some() {
            return 0.0;
        }
        let stored = left.indexed_extent().zip(self.geodesic_reach());
        let common = stored.and_then(|(extent, metres)| common_margin(extent, metres));
        common.unwrap_or(0.0).max(self.policy(Side::Left).margin)
    }
}
