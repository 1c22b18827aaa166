//! Chooses a route between two datums for each place, and notes how far it can be trusted.

use std::cmp::Ordering;

use super::helmert::metres_between;
use super::plane::Plane;
use super::route::{self, Route};
use crate::area::{Area, wrapped};
use crate::definition::{Definition, Ellipsoid};

/// The worst stated accuracy, in metres, that passes without a warning.
const TRUSTED: f64 = 5.0;
/// Shifts that differ by no more metres than this agree.
const AGREED: f64 = 0.9;
/// Areas are boxes round countries, so one may still hold this share of its size past its edge.
const MARGIN: f64 = 0.1;

/// Reasons to distrust results, each with the most metres that it may cost, or 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Doubts {
    /// The shift's stated accuracy is poor.
    coarse: f64,
    /// Another shift has as good a claim to the place.
    contested: f64,
    /// No shift is meant for the place.
    stretched: f64,
}

#[derive(Debug)]
struct Choice {
    route: Route,
    /// Its place in PROJ's list, which starts with the route that covers most.
    listed_at: usize,
    /// How many metres it moves a place in its area.
    size: f64,
    /// The lowest and highest corners of its area on the first CRS's map, if that is projected.
    envelope: Option<[[f64; 2]; 2]>,
    /// Where others that rank as high give results far from its own, and by how many metres.
    rivals: Vec<(Area, f64)>,
}

/// Whether a route is meant for a place.
#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Holds,
    /// The place is far from its area, yet within the area's envelope on the map.
    Remote,
    None,
}

#[derive(Debug)]
pub(super) struct Shift {
    /// Best first. Empty if the datums are the same.
    choices: Vec<Choice>,
    has_grid: bool,
    pub(super) assumption: Option<String>,
    /// What holds for three quarters of the area that the two CRSs share.
    pub(super) expected: Doubts,
}

impl Shift {
    pub(super) fn new(from: &Definition, to: &Definition, plane: &Plane) -> Result<Self, String> {
        let datums = [&from.datum, &to.datum];
        let mut shift = Self {
            choices: Vec::new(),
            has_grid: datums
                .iter()
                .any(|it| it.has_grid && !it.ellipsoid.is_like(Ellipsoid::WGS84)),
            assumption: None,
            expected: Doubts::default(),
        };
        if from.datum.shares_frame(&to.datum) {
            return Ok(shift);
        }
        let areas = [from, to].map(|crs| crs.area.unwrap_or(Area::WORLD));
        let mut routes = route::find(from, to)?;
        let interest = route::area_of_interest(areas);
        let listing =
            |it: &Route| (it.rank.is_infinite(), -it.overlap(&interest), it.rank, it.moving_steps);
        routes.all.sort_by(|a, b| listing(a).partial_cmp(&listing(b)).unwrap_or(Ordering::Equal));
        let common = areas[0].intersection(&areas[1]).unwrap_or(areas[0]);
        shift.choices =
            (0..routes.all.len()).map(|at| Self::choice(at, &routes.all, &common, plane)).collect();
        // The most accurate wins; of equals, the one for the smallest area, then the first listed.
        let merit = |it: &Choice| (it.route.rank, it.route.area.map(|area| area.size()));
        shift.choices.sort_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(Ordering::Equal));
        shift.assumption = routes.assumption;
        shift.expected = shift.survey(common);
        Ok(shift)
    }

    fn choice(listed_at: usize, all: &[Route], common: &Area, plane: &Plane) -> Choice {
        let route = &all[listed_at];
        let most = |area: Area, gap: &dyn Fn([f64; 2]) -> f64| {
            area.samples(3).map(gap).fold(0.0, f64::max)
        };
        let area = route.area.unwrap_or(*common);
        let rivals = all.iter().filter(|other| other.rank <= route.rank).filter_map(|other| {
            let zone = other.area?.widened(MARGIN).intersection(&area)?;
            let gap = most(zone, &|place| {
                metres_between(route.steps.apply(place), other.steps.apply(place))
            });
            // Where the rules choose, a few metres do no harm. Where chance does, one may.
            let is_tie = other.rank == route.rank
                && other.area == route.area
                && other.moving_steps == route.moving_steps;
            (gap > if is_tie { AGREED } else { TRUSTED }).then_some((zone, gap))
        });
        let size = most(area, &|place| metres_between(place, route.steps.apply(place)));
        Choice {
            route: route.clone(),
            listed_at,
            size,
            envelope: route.area.and_then(|area| plane.envelope(area)),
            rivals: rivals.collect(),
        }
    }

    fn survey(&self, common: Area) -> Doubts {
        let areas = || self.choices.iter().filter_map(|choice| choice.route.area);
        let is_covered = |place: &[f64; 2]| areas().any(|area| area.contains(*place));
        let mut places: Vec<_> = common.samples(8).filter(is_covered).collect();
        if places.is_empty() {
            places.extend(areas().filter_map(|it| it.intersection(&common)).map(|it| it.centre()));
        }
        if places.is_empty() {
            places.push(common.centre());
        }
        let judge = |place| {
            let mut doubts = Doubts::default();
            self.apply(place, [f64::NAN; 2], &mut doubts);
            doubts
        };
        let mut doubts: Vec<_> = places.into_iter().map(judge).collect();
        doubts.sort_by(|a, b| a.worst().total_cmp(&b.worst()));
        doubts[doubts.len() / 4]
    }

    /// Moves a longitude from Greenwich and a latitude to the second datum. `position` is the
    /// same place in the first CRS: PROJ chooses by that, and near an area's edge so does this.
    #[inline]
    pub(super) fn apply(
        &self,
        place: [f64; 2],
        position: [f64; 2],
        doubts: &mut Doubts,
    ) -> [f64; 2] {
        let at = [wrapped(place[0]), place[1]];
        let mut passed_over = None;
        let covering = self.choices.iter().find(|choice| {
            let claim = choice.claim(at, position);
            if claim == Claim::None || self.is_barred(choice, at, position) {
                return false;
            }
            if claim == Claim::Remote {
                passed_over.get_or_insert(&choice.route.steps);
            }
            claim == Claim::Holds
        });
        let Some(choice) = covering.or_else(|| self.nearest(at)) else { return place };
        if choice.route.accuracy > TRUSTED {
            doubts.coarse = doubts.coarse.max(choice.route.accuracy);
        }
        let moved = choice.route.steps.apply(place);
        if covering.is_none() {
            // A shift that does little in its area may do much far from it.
            let size = choice.size.max(metres_between(place, moved));
            if size > AGREED {
                doubts.stretched = doubts.stretched.max(size);
            }
        }
        for (_, gap) in choice.rivals.iter().filter(|(zone, _)| zone.contains(at)) {
            doubts.contested = doubts.contested.max(*gap);
        }
        let gap = passed_over.map(|other| metres_between(moved, other.apply(place)));
        if let Some(gap) = gap.filter(|gap| *gap > AGREED) {
            doubts.contested = doubts.contested.max(gap);
        }
        moved
    }

    /// The box round a sea takes in land too, so a shift for offshore is taken only where it is
    /// the first listed that holds.
    #[inline]
    fn is_barred(&self, choice: &Choice, place: [f64; 2], position: [f64; 2]) -> bool {
        choice.route.is_offshore
            && self.choices.iter().any(|other| {
                other.listed_at < choice.listed_at && other.claim(place, position) == Claim::Holds
            })
    }

    fn nearest(&self, place: [f64; 2]) -> Option<&Choice> {
        let distance = |it: &Choice| it.route.area.map_or(0.0, |area| area.distance(place));
        self.choices.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// A clause for each doubt that is graver than in `told`.
    pub(super) fn describe(&self, doubts: Doubts, told: Doubts) -> Vec<String> {
        let grid = if self.has_grid { " (doing better takes a grid of shifts)" } else { "" };
        let mut clauses = Vec::new();
        if doubts.coarse > told.coarse {
            clauses.push(match doubts.coarse {
                f64::INFINITY => format!("the accuracy of the datum shift is not known{grid}"),
                metres => format!("the datum shift is accurate only to about {metres:.0} m{grid}"),
            });
        }
        if doubts.contested.ceil() > told.contested.ceil() {
            let metres = doubts.contested.ceil();
            clauses.push(format!(
                "the area has several datum shifts, which differ by up to {metres} m"
            ));
        }
        if doubts.stretched.ceil() > told.stretched.ceil() {
            let metres = doubts.stretched.ceil();
            clauses.push(format!(
                "positions outside the area of every known datum shift take the nearest, and may be off by as much as it moves them, about {metres} m"
            ));
        }
        clauses
    }
}

impl Choice {
    /// `position` is the same place in the first CRS.
    #[inline]
    fn claim(&self, place: [f64; 2], position: [f64; 2]) -> Claim {
        let encloses = |[low, high]: [[f64; 2]; 2]| {
            (0..2).all(|i| low[i] <= position[i] && position[i] <= high[i])
        };
        match self.route.area {
            Some(area) if area.contains(place) => Claim::Holds,
            Some(area) if self.envelope.is_some_and(encloses) => {
                if area.widened(MARGIN).contains(place) { Claim::Holds } else { Claim::Remote }
            }
            _ => Claim::None,
        }
    }
}

impl Doubts {
    fn worst(self) -> f64 {
        self.coarse.max(self.contested).max(self.stretched)
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.coarse = self.coarse.max(other.coarse);
        self.contested = self.contested.max(other.contested);
        self.stretched = self.stretched.max(other.stretched);
    }
}
