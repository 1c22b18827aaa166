//! Finds the ways from one datum to another, as PROJ does when it has no grids: the register's
//! direct shifts, or else those through one other datum.

use std::sync::Arc;

use super::helmert::Helmert;
use super::plane::Plane;
use super::step::{Step, Steps};
use crate::area::Area;
use crate::definition::{Datum, Definition, Ellipsoid};
use crate::register::{self, Change, FIRST_ESRI_DATUM, WGS84};

/// Routes that each cover less than this share of the area leave the search to go on.
const SMALL_SHARE: f64 = 0.1;

/// One shift, or several in a row.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub(super) steps: Steps,
    /// The sum of the steps' accuracies, which ranks routes. Infinite if one is not known.
    pub(super) rank: f64,
    /// The error to expect of independent steps, in metres.
    pub(super) accuracy: f64,
    /// Where it holds. `None` if its steps hold in different places.
    pub(super) area: Option<Area>,
    pub(super) is_offshore: bool,
    pub(super) moving_steps: u8,
    /// Whether it goes through a third datum of the register's.
    pub(super) is_indirect: bool,
}

/// The routes, and what was taken for granted to have any.
pub(super) struct Routes {
    pub(super) all: Vec<Route>,
    pub(super) assumption: Option<String>,
}

impl Route {
    fn everywhere(steps: Steps) -> Self {
        Self {
            steps,
            rank: 0.0,
            accuracy: 0.0,
            area: Some(Area::WORLD),
            is_offshore: false,
            moving_steps: 0,
            is_indirect: false,
        }
    }

    /// A shift of the register's, away from one of its two datums.
    fn listed(shift: &register::Shift, from: u32) -> Option<Self> {
        let (mut reached, mut steps, mut moving_steps) = (shift.datums[0], Vec::new(), 0);
        for ([start, end], change) in shift.steps() {
            let step = match change {
                Change::Helmert(values) => {
                    moving_steps += u8::from(values != [0.0; 7]);
                    let [start, end] = [start, end].map(register::datum);
                    Step::Helmert(Helmert::new(values), [start?.ellipsoid, end?.ellipsoid])
                }
                Change::Offsets(offsets) => Step::Offsets(offsets),
            };
            steps.push(if start == reached { step } else { step.inverse() });
            reached = if start == reached { end } else { start };
        }
        let route = Self {
            is_offshore: shift.is_offshore,
            moving_steps,
            ..Self::within(shift.area()?, shift.accuracy, steps.into_iter().collect())
        };
        Some(if shift.datums[0] == from { route } else { route.inverse() })
    }

    fn within(area: Area, accuracy: Option<f64>, steps: Steps) -> Self {
        let accuracy = accuracy.unwrap_or(f64::INFINITY);
        Self { rank: accuracy, accuracy, area: Some(area), ..Self::everywhere(steps) }
    }

    fn inverse(&self) -> Self {
        Self { steps: self.steps.inverse(), ..*self }
    }

    fn then(&self, next: &Self) -> Self {
        let area = self.area.zip(next.area).and_then(|(valid, next)| valid.intersection(&next));
        Self {
            steps: self.steps.then(&next.steps),
            rank: self.rank + next.rank,
            accuracy: self.accuracy.hypot(next.accuracy),
            area,
            // As in PROJ, only a whole area is known to be offshore, and not a piece of one.
            is_offshore: [self, next].iter().any(|it| it.is_offshore && it.area == area),
            moving_steps: self.moving_steps + next.moving_steps,
            is_indirect: self.is_indirect || next.is_indirect,
        }
    }

    pub(super) fn overlap(&self, area: &Area) -> f64 {
        self.area.and_then(|valid| valid.intersection(area)).map_or(0.0, |common| common.size())
    }
}

/// The area that routes must reach into: the smaller of the two CRSs'.
pub(super) fn area_of_interest([one, other]: [Area; 2]) -> Area {
    if one.size() < other.size() { one } else { other }
}

/// The routes between CRSs whose datums share no frame; never none.
pub(super) fn find(from: &Definition, to: &Definition) -> Result<Routes, String> {
    let areas = [from, to].map(|crs| crs.area.unwrap_or(Area::WORLD));
    let on_maps = between_maps(from, to).unwrap_or_default();
    match between_datums([&from.datum, &to.datum], areas) {
        Ok(mut routes) if on_maps.is_empty() || routes.assumption.is_none() => {
            routes.all.extend(on_maps);
            Ok(routes)
        }
        Err(cause) if on_maps.is_empty() => Err(cause),
        _ => Ok(Routes { all: on_maps, assumption: None }),
    }
}

/// The register's shifts straight from one projected CRS to the other.
fn between_maps(from: &Definition, to: &Definition) -> Option<Vec<Route>> {
    let code = |crs: &Definition| crs.code.filter(|_| crs.datum.own_shift.is_none());
    let codes = [code(from)?, code(to)?];
    let mut shifts = register::map_shifts(codes).peekable();
    shifts.peek()?;
    let [from, to] = [Plane::new(from).ok()?, Plane::new(to).ok()?].map(Arc::new);
    let routes = shifts.map(|shift| {
        let step = match shift.codes == codes {
            true => Step::Affine(shift.rows, [from.clone(), to.clone()]),
            false => Step::Affine(shift.rows, [to.clone(), from.clone()]).inverse(),
        };
        Route::within(shift.area, shift.accuracy, Steps::from_iter([step]))
    });
    Some(routes.collect())
}

/// `areas` are those of the two CRSs.
fn between_datums(ends: [&Datum; 2], areas: [Area; 2]) -> Result<Routes, String> {
    let [from, to] = ends;
    let is_unknown = |datum: &Datum| datum.frame.is_none() && datum.own_shift.is_none();
    if from.ellipsoid.is_like(to.ellipsoid) && ends.into_iter().any(is_unknown) {
        let all = vec![Route::everywhere(Steps::default())];
        return Ok(Routes { all, assumption: Some(taken_as(&from.name, &to.name)) });
    }
    if ends.iter().any(|datum| datum.own_shift.is_some()) {
        return by_own_shifts(ends, areas);
    }
    let all = listed(from, to, &area_of_interest(areas));
    if !all.is_empty() {
        return Ok(Routes { all, assumption: None });
    }
    let mut legs = [0, 1].map(|end| to_wgs84(ends[end], &areas[end]));
    let mut assumption = None;
    for (leg, datum) in legs.iter_mut().zip(ends).filter(|(leg, _)| leg.is_empty()) {
        if !stands_for_wgs84(datum.ellipsoid) {
            return Err(format!(
                "no shift is known from the datum {:?}, and leaving it out could be hundreds of metres off; name that source's CRS by a code, or by a PROJ string with +towgs84",
                datum.name
            ));
        }
        assumption = Some(taken_as(&datum.name, "WGS 84"));
        leg.push(Route::everywhere(Steps::default()));
    }
    let pairs = legs[0].iter().flat_map(|up| legs[1].iter().map(|down| up.then(&down.inverse())));
    let mut all: Vec<_> = pairs.filter(|route| route.area.is_some()).collect();
    if all.is_empty() {
        let [up, down] = [0, 1].map(|end| {
            let order = |route: &Route| (route.overlap(&areas[end]), -route.rank);
            legs[end]
                .iter()
                .reduce(|best, next| if order(next) > order(best) { next } else { best })
        });
        all.extend(up.zip(down).map(|(up, down)| up.then(&down.inverse())));
    }
    if from.frame.is_some() && to.frame.is_some() {
        // The register vouches for no chain this long.
        all.iter_mut().for_each(|route| route.area = None);
    }
    Ok(Routes { all, assumption })
}

/// A definition's own shift comes before the register's, which only lead on from its hub.
fn by_own_shifts(ends: [&Datum; 2], areas: [Area; 2]) -> Result<Routes, String> {
    let [(from, up), (to, down)] = ends.map(|datum| {
        let to_hub = datum.own_shift.and_then(|shift| {
            let hub = register::definition(shift.hub)?.datum;
            let step = Step::Helmert(Helmert::new(shift.values), [datum.ellipsoid, hub.ellipsoid]);
            Some((hub, Steps::from_iter([step])))
        });
        to_hub.unwrap_or_else(|| (Datum { own_shift: None, ..datum.clone() }, Steps::default()))
    });
    let mut routes = match from.shares_frame(&to) {
        true => Routes { all: vec![Route::everywhere(Steps::default())], assumption: None },
        false => between_datums([&from, &to], areas)?,
    };
    for route in &mut routes.all {
        route.steps = up.then(&route.steps).then(&down.inverse());
    }
    Ok(routes)
}

fn taken_as(one: &str, other: &str) -> String {
    format!(
        "no shift is known between the datums {one:?} and {other:?}, so they are taken to be the same, and the accuracy is not known"
    )
}

/// Whether a datum of which nothing is known but this is likely to be WGS 84 in all but name.
pub(super) fn stands_for_wgs84(ellipsoid: Ellipsoid) -> bool {
    let is_globe =
        ellipsoid.inverse_flattening == 0.0 && (6.35e6..6.39e6).contains(&ellipsoid.major);
    // Maps of sea ice use Hughes's ellipsoid as others use a sphere.
    let hughes = Ellipsoid::from_axes(6_378_273.0, 6_356_889.449);
    is_globe || ellipsoid.is_like(Ellipsoid::WGS84) || ellipsoid.is_like(hughes)
}

fn to_wgs84(datum: &Datum, area: &Area) -> Vec<Route> {
    if datum.frame == Some(WGS84) {
        return vec![Route::everywhere(Steps::default())];
    }
    register::datum(WGS84).map(|wgs84| listed(datum, &wgs84, area)).unwrap_or_default()
}

/// The register's routes that reach into `area` or, if none does, those elsewhere.
///
/// The order is PROJ's: direct shifts between 2D CRSs, then other direct ones, then 2D ones through
/// a third datum, and last any through a third datum.
///
/// A datum that counts from Paris, or the like, has shifts of its own. Those of its twin that
/// counts from Greenwich come second.
fn listed(from: &Datum, to: &Datum, area: &Area) -> Vec<Route> {
    let Some(frames) = from.frame.zip(to.frame) else { return Vec::new() };
    let mut pairs = vec![(from.code.unwrap_or(frames.0), to.code.unwrap_or(frames.1)), frames];
    pairs.dedup();
    let mut elsewhere = Vec::new();
    for (from, to) in pairs {
        let shifts = [from, to].map(|datum| register::shifts(datum).collect::<Vec<_>>());
        let mut search = |is_direct, is_loose| {
            let routes = Search { is_direct, is_loose }.run([from, to], &shifts);
            let (near, far): (Vec<_>, _) =
                routes.into_iter().partition(|it| it.overlap(area) > 0.0);
            if elsewhere.is_empty() {
                elsewhere = far;
            }
            Some(near).filter(|near| !near.is_empty())
        };
        if let Some(direct) = search(true, false) {
            return direct;
        }
        let mut routes = search(true, true).or_else(|| search(false, false)).unwrap_or_default();
        if routes.iter().all(|route| route.overlap(area) < SMALL_SHARE * area.size()) {
            routes.retain(|route| !route.is_indirect);
            routes.extend(search(false, true).unwrap_or_default());
        }
        if !routes.is_empty() {
            return routes;
        }
    }
    elsewhere
}

/// A kind of route to look for.
#[derive(Clone, Copy)]
struct Search {
    is_direct: bool,
    /// Whether shifts between geocentric or 3D CRSs count, and two may meet in different CRSs of
    /// one datum.
    is_loose: bool,
}

impl Search {
    /// `shifts` are those of each of the two datums.
    fn run(self, [from, to]: [u32; 2], shifts: &[Vec<register::Shift>; 2]) -> Vec<Route> {
        let usable = |end: usize| shifts[end].iter().filter(move |it| self.is_loose || !it.is_3d);
        if self.is_direct {
            let direct = usable(0).filter(|shift| shift.datums.contains(&to));
            return direct.filter_map(|shift| Route::listed(shift, from)).collect();
        }
        let mut routes = Vec::new();
        for first in usable(0).filter(|shift| !shift.datums.contains(&to)) {
            let middle = first.datums[usize::from(first.datums[0] == from)];
            // Esri's shifts do not join two of EPSG's datums.
            if middle >= FIRST_ESRI_DATUM && from.max(to) < FIRST_ESRI_DATUM {
                continue;
            }
            let meets = |second: &&register::Shift| {
                second.datums.contains(&middle)
                    && (self.is_loose || second.crs_on(middle) == first.crs_on(middle))
            };
            for second in usable(1).filter(meets) {
                if first.area().zip(second.area()).and_then(|(a, b)| a.intersection(&b)).is_some() {
                    let legs = Route::listed(first, from).zip(Route::listed(second, middle));
                    routes.extend(legs.map(|(a, b)| Route { is_indirect: true, ..a.then(&b) }));
                }
            }
        }
        routes
    }
}
