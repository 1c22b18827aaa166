//! How a join measures distances, and what that asks of its filter.

use sj_core::Envelope;
use sj_geom::{Evaluator, Shape, geodesic};
use sj_store::Layer;

use super::Condition;
use crate::error::Result;
use crate::rows::{Boxing, Globe, LONGITUDES};
use crate::{Error, Join, Predicate, Side, Source};

/// About the length of a degree of latitude.
const DEGREE_METRES: f64 = 110_574.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Metric {
    /// In the units of the coordinates. The output has them multiplied by this.
    Plane(f64),
    /// In metres along the WGS84 ellipsoid.
    Geodesic,
}

impl Metric {
    #[inline(always)]
    pub(crate) fn distance(self, evaluator: &mut Evaluator, a: Shape, b: Shape) -> f64 {
        match self {
            Self::Plane(_) => evaluator.distance(a, b),
            Self::Geodesic => evaluator.geodesic_distance(a, b),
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
            Self::Geodesic => evaluator.is_within_geodesic_distance(a, b, reach),
        }
    }

    /// A distance as the output has it.
    #[inline]
    pub(crate) fn shown(self, distance: f64) -> f64 {
        if let Self::Plane(unit) = self { distance * unit } else { distance }
    }
}

/// The longest distance in units of `unit` metres that is within `metres`, either as the output
/// would show it or as a person would convert it.
fn in_units(metres: f64, unit: f64) -> f64 {
    let near = metres / unit;
    if unit == 1.0 || !near.is_normal() {
        return near;
    }
    let steps = std::iter::successors(Some(near.next_up().next_up()), |own| Some(own.next_down()));
    let shown = steps.take(5).find(|own| own * unit <= metres).unwrap_or(near);
    shown.max(format!("{near:.14e}").parse().unwrap_or(near))
}

fn bounds(layer: &Layer) -> Envelope {
    let parts = layer.parts().iter().filter(|part| part.rows > 0);
    parts.fold(Envelope::EMPTY, |all, part| all.union(&part.bounds))
}

/// One margin in degrees that grows every box of `layer` by `metres` or more, unless that would
/// reach the date line or a pole.
fn common_margin(layer: &Layer, metres: f64) -> Option<f64> {
    let (own, mut boxes) = (bounds(layer), Vec::new());
    if own.is_empty() {
        return Some(0.0);
    }
    geodesic::boxes_within(&own, metres, LONGITUDES, |near| boxes.push(near));
    let [near] = boxes[..] else { return None };
    let margin = (near.width() - own.width()).max(near.height() - own.height()) / 2.0;
    (near.covers(&own) && near.min_x > -179.9 && near.max_x < 179.9).then_some(margin + 1e-9)
}

impl Join {
    /// Settles the metric, once the sources are in one CRS. Returns what the user should know.
    pub(super) fn choose_metric(&mut self) -> Result<Option<String>> {
        let named = self.sources.0.iter().find_map(|source| Some((source.name(), source.crs()?)));
        let measures =
            !matches!(self.condition, Condition::Predicate(_)) || self.distance_column.is_some();
        let unsuitable = |cause: String| Err(Error::Unsuitable(cause));
        match named {
            _ if !measures => Ok(None),
            _ if !self.in_metres => Ok(named.filter(|(_, crs)| crs.is_geographic()).map(|_| {
                "the coordinates are longitudes and latitudes, so distances are in degrees; for metres, give a unit as in --distance 500m, or --geodesic".to_owned()
            })),
            None => unsuitable(format!(
                "neither {} nor {} has a CRS, so a distance in metres has no meaning; name one with --left-crs, or give a plain number in the units of the coordinates",
                self.sources[Side::Left].name(),
                self.sources[Side::Right].name()
            )),
            Some((_, crs)) if crs.is_degrees_from_greenwich() => {
                self.metric = Metric::Geodesic;
                self.hide_unfit_indexes();
                Ok(None)
            }
            Some((name, crs)) => {
                let Some(unit) = crs.metres_per_unit() else {
                    return unsuitable(format!(
                        "{name} is in {crs}, whose units cannot be converted to metres; give a plain number in those units, or join from a left source in another CRS"
                    ));
                };
                if let Condition::Within(reach) | Condition::Nearest { cap: reach, .. } = &mut self.condition {
                    *reach = in_units(*reach, unit);
                }
                self.metric = Metric::Plane(unit);
                Ok(crs.distorts_distances().then(|| format!(
                    "distances are measured on the map of {crs}, which stretches them away from the equator; for metres on the ground, join from a left source in EPSG:4326 or a local grid"
                )))
            }
        }
    }

    /// The reach of a geodesic `dwithin`.
    fn geodesic_reach(&self) -> Option<f64> {
        match (self.metric, self.condition) {
            (Metric::Geodesic, Condition::Within(metres)) => Some(metres),
            _ => None,
        }
    }

    /// A stored index has plain boxes, which may not be those that a scan would give.
    fn hide_unfit_indexes(&mut self) {
        let reach = self.geodesic_reach();
        for side in [Side::Left, Side::Right] {
            let Some(layer) = self.sources[side].layer() else { continue };
            let own = bounds(layer);
            let is_one_turn = own.min_x >= *LONGITUDES.start() && own.max_x <= *LONGITUDES.end();
            let reason = match reach {
                _ if geodesic::check(&own).is_err() => {
                    "not all its coordinates are longitudes and latitudes"
                }
                Some(_) if !is_one_turn => "its longitudes run past 180 degrees",
                Some(metres) if side == Side::Left && common_margin(layer, metres).is_none() => {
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
        let (margin, globe) = match (self.condition, self.metric, side) {
            // A little more than the distance, which is rounded.
            (Condition::Within(distance), Metric::Plane(_), Side::Left) => {
                (distance * (1.0 + 1e-12), Globe::No)
            }
            (_, Metric::Plane(_), _) => (0.0, Globe::No),
            (Condition::Within(metres), _, Side::Left) => {
                ((metres + 1e-3) / DEGREE_METRES, Globe::Within(metres))
            }
            (Condition::Within(_), _, Side::Right) => (0.0, Globe::OneTurn),
            _ => (0.0, Globe::Checked),
        };
        Boxing { margin, by_parts, globe }
    }

    /// What to grow the boxes of a stored left index by. It is above zero for any reach in metres.
    pub(crate) fn margin(&self) -> f64 {
        let stored = self.sources[Side::Left].layer().zip(self.geodesic_reach());
        let common = stored.and_then(|(layer, metres)| common_margin(layer, metres));
        common.unwrap_or(0.0).max(self.boxing(Side::Left).margin)
    }

    /// Whether an entry may lie a turn of the globe away from its row.
    pub(crate) fn may_wrap(&self) -> bool {
        self.geodesic_reach().is_some()
            && self.sources.0.iter().map(Source::layer).any(|own| own.is_none())
    }
}
