//! Decides how a join measures, which the left CRS alone does, and then where it compares.

use std::sync::Arc;

use sj_core::{Envelope, Message, Role, Setting, message};
use sj_crs::{Crs, Scale, Transform};
use sj_geom::Predicate;

use super::measure::{Measure, Metric, Surface};
use crate::error::{Error, Result};
use crate::planner::frame::Alignment;
use crate::request::{Condition, Keep, Request};
use crate::side::Side;
use crate::source::MapArea;

/// What a join was asked about lengths and areas.
#[derive(Clone, Copy)]
pub(super) struct MeasureRequest<'a> {
    condition: Condition,
    in_metres: bool,
    planar: bool,
    has_distance_column: bool,
    measures_overlaps: bool,
    cuts: bool,
    /// Whether a left row's nearest rows may be any that the right source has.
    takes_any_neighbour: bool,
    draws: bool,
    /// The column with each row's reach.
    radius: Option<&'a str>,
    /// Whether boxes are grown by those, rather than all by the greatest.
    grows_each_row: bool,
}

/// The longest distance that is within `given` once it is multiplied by `factor`, either as the
/// output would show it or as a person would convert it.
fn before_conversion(given: f64, factor: f64) -> f64 {
    let near = given / factor;
    if factor == 1.0 || !near.is_normal() {
        return near;
    }
    let steps =
        std::iter::successors(Some(near.next_up().next_up()), |step| Some(step.next_down()));
    let shown = steps.take(5).find(|step| step * factor <= given).unwrap_or(near);
    shown.max(format!("{near:.14e}").parse().unwrap_or(near))
}

impl<'a> MeasureRequest<'a> {
    pub(super) fn of(request: &Request, radius: Option<&'a str>, grows_each_row: bool) -> Self {
        Self {
            condition: request.condition(),
            in_metres: request.is_in_metres(),
            planar: request.planar,
            has_distance_column: request.distance_column.is_some(),
            measures_overlaps: request.keep == Keep::Largest || request.measures_overlaps(),
            cuts: request.cut.is_some(),
            takes_any_neighbour: request.takes_any_partner(),
            radius,
            grows_each_row,
            draws: request.picture.is_some(),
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
        let measures_pairs = self.measures_overlaps || (is_bbox && self.has_distance_column);
        let scale =
            alignment.left.as_ref().filter(|_| !self.planar && (measures_pairs || !is_predicate));
        let scale = scale.map_or(Scale::Unrelated, Crs::scale);
        alignment.favours_left = self.cuts;
        let is_in_left_crs = match metric {
            Metric::Geodesic(_) if !is_predicate => alignment.compare_on_globe().map(|()| false)?,
            _ if measures_pairs && scale == Scale::Angular && is_predicate => {
                alignment.compare_on_globe().map(|()| false)?
            }
            _ if is_predicate
                && !(self.planar || self.draws || self.cuts || is_bbox || scale == Scale::True) =>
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
            (Condition::Within(metres), Metric::Geodesic(_)) if !self.grows_each_row => {
                margin_for_layers(alignment, metres)?
            }
            _ => None,
        };
        let is_on_map = matches!(surface, Surface::Plane) && !self.planar;
        let unit =
            frame.as_ref().and_then(Crs::metres_per_unit).filter(|_| is_on_map).unwrap_or(1.0);
        Ok((condition, Measure { metric, surface, unit, map_margin }))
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
        let refuse = |cause: Message| Err(Error::Unsuitable(cause));
        let Some(crs) = &alignment.left else {
            return match self.in_metres {
                true => refuse(message!("neither {left} nor {right} has a CRS, so a distance in metres has no meaning; name one with ", Setting::Crs, ", or give a plain number in the units of the coordinates").for_role(Role::Left)),
                false => Ok(Metric::Plane(1.0)),
            };
        };
        let (unit, scale) = (crs.metres_per_unit(), crs.scale());
        let bare = |length: f64| {
            refuse(message!(
                "{left} is in longitude and latitude, where a distance of {length} could be in metres or in degrees; give a unit, as in ",
                Setting::Distance.to(format!("{length}m")),
                ", or ",
                Setting::Planar,
                " for degrees"
            ))
        };
        match (scale, self.condition) {
            _ if self.planar || matches!(scale, Scale::True | Scale::Unrelated) => match unit {
                _ if !self.in_metres => Ok(Metric::Plane(1.0)),
                Some(unit) => Ok(Metric::Plane(unit)),
                None if self.planar => Err(Error::Options(message!(
                    Setting::Planar,
                    " measures in the units of {crs}, which are no length; give a plain number, or leave it out"
                ))),
                None => refuse(message!(
                    "{left} is in {crs}, whose units cannot be converted to metres; give a plain number in those units, or join from a left source in another CRS"
                )),
            },
            (Scale::Angular, Condition::Within(_))
                if !self.in_metres
                    && let Some(column) = self.radius =>
            {
                refuse(message!(
                    "{left} is in longitude and latitude, where {column:?} could be in metres or in degrees; give a unit, as in ",
                    Setting::Radius.to(format!("{column}:m")),
                    ", or ",
                    Setting::Planar,
                    " for degrees"
                ))
            }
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
                let diagonal = |sampled: &Envelope| {
                    let both = sampled.union(extent);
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
        Ok(reach < room || alignment.fits_left_map(right, MapArea::Core, None)?)
    }
}

/// Fails unless lengths in `crs` can be found on the WGS84 ellipsoid.
fn check_ground(crs: &Crs, source: &str) -> Result<()> {
    let cause = match () {
        () if crs.is_off_earth() => "is not on the Earth",
        () if !crs.is_degrees_from_greenwich() && crs.map().is_none() => "cannot be computed here",
        () => return Ok(()),
    };
    Err(Error::Unsuitable(message!(
        "{source} is in {crs}, which {cause}, so nothing can be measured on the ground; give ",
        Setting::Planar,
        " to measure in its coordinates"
    )))
}

fn stretched(frame: &Crs, alignment: &mut Alignment) -> Result<Surface> {
    let name = alignment.sources[0].name();
    check_ground(frame, name)?;
    let both = frame.map().zip(Transform::new(frame, &frame.geographic()).ok());
    let failure = || Error::unsuitable(format!("{name}: {frame} cannot be measured on the ground"));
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
