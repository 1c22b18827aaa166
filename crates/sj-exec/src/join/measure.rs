//! Decides how a join measures, which the left CRS alone does, and then where it compares.

use std::sync::Arc;

use sj_core::Envelope;
use sj_crs::{Crs, Map, Scale, Transform};
use sj_geom::geodesic::Ground;
use sj_geom::{Evaluator, Geometry, Overlap, Shape};

use super::{Condition, Metric};
use crate::error::Result;
use crate::frame::Alignment;
use crate::source::Reach;
use crate::{Error, Join, Keep, Predicate, Side};

/// What a join was asked about lengths and areas.
#[derive(Clone, Copy)]
pub(super) struct Wish {
    condition: Condition,
    in_metres: bool,
    planar: bool,
    has_distance_column: bool,
    ranks_overlaps: bool,
    /// Whether a left row's nearest rows may be any that the right source has.
    takes_any_neighbour: bool,
    draws: bool,
}

/// What the plan has settled of them.
#[derive(Clone)]
pub(crate) struct Measure {
    pub(crate) metric: Metric,
    pub(crate) surface: Surface,
    /// If a reach on the ground is filtered on the map of stored layers: its most units there.
    pub(crate) map_margin: Option<f64>,
    pub(crate) frame: Option<Crs>,
}

/// What the shapes of a pair that has matched are measured on.
#[derive(Clone)]
pub(crate) enum Surface {
    Plane,
    LonLat,
    /// They are compared on a map whose scale is not true. The transform leads to the globe.
    Stretched(Arc<(Map, Transform)>),
}

impl Default for Measure {
    fn default() -> Self {
        Self { metric: Metric::Plane(1.0), surface: Surface::Plane, map_margin: None, frame: None }
    }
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
                let place = |position| map.0.place(position);
                evaluator.ground_overlap(
                    a,
                    b,
                    Ground { place: &place, is_continuous: map.0.has_seam() },
                )
            }
            Surface::LonLat => {
                let mut all = Overlap::default();
                evaluator.for_each_turn([a, b], 0.0, |evaluator, a, b| {
                    let own = evaluator.ground_overlap(a, b, Ground::LON_LAT).unwrap_or_default();
                    (all.area, all.length) = (all.area + own.area, all.length + own.length);
                });
                Some(all)
            }
        }
    }
}

/// The longest distance that is within `given` once it is multiplied by `factor`, either as the
/// output would show it or as a person would convert it.
fn before_conversion(given: f64, factor: f64) -> f64 {
    let near = given / factor;
    if factor == 1.0 || !near.is_normal() {
        return near;
    }
    let steps = std::iter::successors(Some(near.next_up().next_up()), |own| Some(own.next_down()));
    let shown = steps.take(5).find(|own| own * factor <= given).unwrap_or(near);
    shown.max(format!("{near:.14e}").parse().unwrap_or(near))
}

impl Wish {
    pub(super) fn of(join: &Join) -> Self {
        Self {
            condition: join.condition,
            in_metres: join.in_metres,
            planar: join.planar,
            has_distance_column: join.distance_column.is_some(),
            ranks_overlaps: join.keep == Keep::Largest,
            takes_any_neighbour: join.on.is_empty() && join.window.is_none() && !join.exclude_self,
            draws: join.picture.is_some(),
        }
    }

    /// Chooses the frame. Returns the condition with its distance in the metric's own units.
    pub(super) fn settle(self, alignment: &mut Alignment) -> Result<(Condition, Measure)> {
        let is_predicate = matches!(self.condition, Condition::Predicate(_));
        let is_bbox = self.condition == Condition::Predicate(Predicate::Bbox);
        let mut metric = match !is_predicate || self.has_distance_column {
            true => self.metric(alignment)?,
            false => Metric::Plane(1.0),
        };
        // Under any other predicate, a pair's distance is zero.
        let measures_pairs = self.ranks_overlaps || (is_bbox && self.has_distance_column);
        let scale =
            alignment.left.as_ref().filter(|_| !self.planar && (measures_pairs || !is_predicate));
        let scale = scale.map_or(Scale::Unrelated, Crs::scale);
        let is_in_left_crs = match metric {
            Metric::Geodesic(_) if !is_predicate => alignment.compare_on_globe().map(|()| false)?,
            _ if measures_pairs && scale == Scale::Angular && is_predicate => {
                alignment.compare_on_globe().map(|()| false)?
            }
            _ if is_predicate
                && !(self.planar || self.draws || is_bbox || scale == Scale::True) =>
            {
                alignment.compare_anywhere().map(|()| false)?
            }
            _ => alignment.compare_in_left_crs(|alignment, room, extent| {
                self.is_room_enough(alignment, metric, room, extent)
            })?,
        };
        let frame = alignment.frame.clone();
        let is_on_globe = frame.as_ref().is_some_and(Crs::is_degrees_from_greenwich);
        if let (Metric::Plane(factor), Scale::True, false) = (metric, scale, is_in_left_crs) {
            // The map has no place for rows that count, so the ground stands in for it.
            let unit = alignment.left.as_ref().and_then(Crs::metres_per_unit).unwrap_or(1.0);
            metric = Metric::Geodesic(factor / unit);
        }
        let surface = match (&frame, scale) {
            (None, _) | (_, Scale::Unrelated) => Surface::Plane,
            _ if !measures_pairs => Surface::Plane,
            _ if is_on_globe => Surface::LonLat,
            (_, Scale::True) => Surface::Plane,
            (Some(frame), _) => stretched(frame, alignment)?,
        };
        let condition = self.condition_for(metric);
        let map_margin = match (condition, metric) {
            (Condition::Within(metres), Metric::Geodesic(_)) => {
                margin_for_layers(alignment, metres)?
            }
            _ => None,
        };
        Ok((condition, Measure { metric, surface, map_margin, frame }))
    }

    fn condition_for(self, metric: Metric) -> Condition {
        let converted = |given| before_conversion(given, metric.shown(1.0));
        match self.condition {
            Condition::Within(reach) => Condition::Within(converted(reach)),
            Condition::Nearest { k, cap } => Condition::Nearest { k, cap: converted(cap) },
            predicate => predicate,
        }
    }

    fn metric(self, alignment: &Alignment) -> Result<Metric> {
        let [left, right] =
            [Side::Left, Side::Right].map(|side| alignment.sources[side as usize].name());
        let refuse = |cause: String| Err(Error::Unsuitable(cause));
        let Some(crs) = &alignment.left else {
            return match self.in_metres {
                true => refuse(format!(
                    "neither {left} nor {right} has a CRS, so a distance in metres has no meaning; name one with --left-crs, or give a plain number in the units of the coordinates"
                )),
                false => Ok(Metric::Plane(1.0)),
            };
        };
        let (unit, scale) = (crs.metres_per_unit(), crs.scale());
        let bare = |length: f64| {
            refuse(format!(
                "{left} is in longitude and latitude, where a distance of {length} could be in metres or in degrees; give a unit, as in {length}m, or --planar for degrees"
            ))
        };
        match (scale, self.condition) {
            _ if self.planar || matches!(scale, Scale::True | Scale::Unrelated) => match unit {
                _ if !self.in_metres => Ok(Metric::Plane(1.0)),
                Some(unit) => Ok(Metric::Plane(unit)),
                None if self.planar => Err(Error::Options(format!(
                    "--planar measures in the units of {crs}, which are no length; give a plain number, or leave it out"
                ))),
                None => refuse(format!(
                    "{left} is in {crs}, whose units cannot be converted to metres; give a plain number in those units, or join from a left source in another CRS"
                )),
            },
            (Scale::Angular, Condition::Within(reach)) if !self.in_metres => {
                if reach < 1.0 {
                    Ok(Metric::Plane(1.0))
                } else {
                    bare(reach)
                }
            }
            (Scale::Angular, Condition::Nearest { cap, .. })
                if !self.in_metres && cap > 0.0 && cap.is_finite() =>
            {
                bare(cap)
            }
            _ => {
                check_ground(crs, left)?;
                Ok(Metric::Geodesic(unit.filter(|_| !self.in_metres).map_or(1.0, f64::recip)))
            }
        }
    }

    /// Whether no right row beyond the left map's core can be a match. `room` is how far the left
    /// rows, which lie in `extent`, are from the core's border.
    fn is_room_enough(
        self,
        alignment: &Alignment,
        metric: Metric,
        room: f64,
        extent: &Envelope,
    ) -> Result<bool> {
        let right = Side::Right as usize;
        let reach = match self.condition_for(metric) {
            Condition::Predicate(_) => return Ok(true),
            Condition::Within(reach) => reach,
            Condition::Nearest { k, cap } if cap >= room && self.takes_any_neighbour => {
                let diagonal = |own: &Envelope| {
                    let both = own.union(extent);
                    both.width().hypot(both.height())
                };
                // No left row's kth nearest is farther than the kth of any sample.
                let sample = alignment.sources[right].sampled_envelopes()?;
                let mut farthest: Vec<_> = sample.iter().map(diagonal).collect();
                farthest.sort_by(f64::total_cmp);
                farthest.get(k - 1).copied().unwrap_or(cap)
            }
            Condition::Nearest { cap, .. } => cap,
        };
        Ok(reach < room || alignment.fits_left_map(right, Reach::Core, None)?)
    }
}

/// Fails unless lengths in `crs` can be found on the WGS84 ellipsoid.
fn check_ground(crs: &Crs, source: &str) -> Result<()> {
    let cause = match () {
        () if crs.is_off_earth() => "is not on the Earth",
        () if !crs.is_degrees_from_greenwich() && crs.map().is_none() => "cannot be computed here",
        () => return Ok(()),
    };
    Err(Error::Unsuitable(format!(
        "{source} is in {crs}, which {cause}, so nothing can be measured on the ground; give --planar to measure in its coordinates"
    )))
}

fn stretched(frame: &Crs, alignment: &mut Alignment) -> Result<Surface> {
    let name = alignment.sources[0].name();
    check_ground(frame, name)?;
    let both = frame.map().zip(Transform::new(frame, &frame.geographic()).ok());
    let failure = || Error::Unsuitable(format!("{name}: {frame} cannot be measured on the ground"));
    let both = Arc::new(both.ok_or_else(failure)?);
    for source in alignment.sources.iter_mut() {
        source.views.stretched_map = Some(both.clone());
    }
    Ok(Surface::Stretched(both))
}

/// Lets stored layers on one stretched map keep their indexes for a reach on the ground, if one
/// margin on the map is sure to hold it. Returns that margin.
fn margin_for_layers(alignment: &mut Alignment, metres: f64) -> Result<Option<f64>> {
    let is_stored = alignment.sources.iter().any(|source| source.layer().is_some());
    let crs = alignment
        .left
        .as_ref()
        .filter(|crs| is_stored && !crs.is_geographic() && alignment.is_uniform());
    let Some(map) = crs.and_then(Crs::map) else { return Ok(None) };
    let extent = alignment.sources[Side::Left as usize].extent(alignment.resources)?;
    // The scale is sampled out to twice the first guess, and must not have grown that much there.
    let margin_in = |extent: &Envelope| {
        map.most_units_per_metre(extent).map(|scale| 1.1 * scale * metres + 1.0)
    };
    let margin = margin_in(&extent).filter(|_| !extent.is_empty()).and_then(|guess| {
        let around = extent.widened(2.0 * guess);
        let has_room = map.room_around(&around).is_some_and(|room| room > 0.0);
        margin_in(&around).filter(|&margin| has_room && margin <= 2.0 * guess)
    });
    alignment.sources.iter_mut().for_each(|source| source.views.keeps_boxes = margin.is_some());
    Ok(margin)
}
