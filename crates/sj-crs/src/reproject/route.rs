//! Finds the ways from one datum to another, as PROJ does when it has no grids: the register's
//! direct shifts, or else those through one other datum.

use super::helmert::Helmert;
use crate::area::Area;
use crate::definition::{Datum, Ellipsoid};
use crate::register::{self, WGS84};

/// One shift, or several in a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Route {
    pub(super) helmert: Helmert,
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
    fn everywhere(helmert: Helmert) -> Self {
        Self {
            helmert,
            rank: 0.0,
            accuracy: 0.0,
            area: Some(Area::WORLD),
            is_offshore: false,
            moving_steps: 0,
            is_indirect: false,
        }
    }

    fn inverse(&self) -> Self {
        Self { helmert: self.helmert.inverse(), ..*self }
    }

    fn then(&self, next: &Self) -> Self {
        Self {
            helmert: self.helmert.then(&next.helmert),
            rank: self.rank + next.rank,
            accuracy: self.accuracy.hypot(next.accuracy),
            area: self.area.zip(next.area).and_then(|(own, next)| own.intersection(&next)),
            is_offshore: self.is_offshore || next.is_offshore,
            moving_steps: self.moving_steps + next.moving_steps,
            is_indirect: self.is_indirect || next.is_indirect,
        }
    }

    fn overlap(&self, area: &Area) -> f64 {
        self.area.and_then(|own| own.intersection(area)).map_or(0.0, |common| common.size())
    }
}

/// The routes between datums that share no frame; never none. `areas` are the two CRSs'.
pub(super) fn find(ends: [&Datum; 2], areas: [Area; 2]) -> Result<Routes, String> {
    let [from, to] = ends;
    let smaller = if areas[0].size() < areas[1].size() { areas[0] } else { areas[1] };
    if let Some((from, to)) = from.frame.zip(to.frame) {
        // EPSG ties a datum that counts from Paris, or the like, to little but WGS 84.
        let hub = ends.iter().any(|datum| datum.meridian != 0.0).then_some(WGS84);
        let all = between(from, to, hub, &smaller);
        if !all.is_empty() {
            return Ok(Routes { all, assumption: None });
        }
    }
    let mut legs = [0, 1].map(|end| to_wgs84(ends[end], &areas[end]));
    let taken_as = |one: &str, other: &str| {
        format!(
            "no shift is known between the datums {one:?} and {other:?}, so they are taken to be the same, and the accuracy is not known"
        )
    };
    let is_nameless = |end: usize| legs[end].is_empty() && ends[end].frame.is_none();
    if from.ellipsoid.is_like(to.ellipsoid) && (is_nameless(0) || is_nameless(1)) {
        let all = vec![Route::everywhere(Helmert::IDENTITY)];
        return Ok(Routes { all, assumption: Some(taken_as(&from.name, &to.name)) });
    }
    let mut assumption = None;
    for (leg, datum) in legs.iter_mut().zip(ends).filter(|(leg, _)| leg.is_empty()) {
        if !stands_for_wgs84(datum.ellipsoid) {
            return Err(format!(
                "no shift is known from the datum {:?}, and leaving it out could be hundreds of metres off; name that source's CRS by a code, or by a PROJ string with +towgs84",
                datum.name
            ));
        }
        assumption = Some(taken_as(&datum.name, "WGS 84"));
        leg.push(Route::everywhere(Helmert::IDENTITY));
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
    if from.frame.is_some() && to.frame.is_some() && ends.iter().all(|it| it.to_wgs84.is_none()) {
        // The register vouches for no chain this long.
        all.iter_mut().for_each(|route| route.area = None);
    }
    Ok(Routes { all, assumption })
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
    let listed = match datum.frame {
        Some(WGS84) => vec![Route::everywhere(Helmert::IDENTITY)],
        Some(frame) => between(frame, WGS84, None, area),
        None => Vec::new(),
    };
    match datum.to_wgs84 {
        Some(values) if listed.is_empty() => vec![Route::everywhere(Helmert::new(values))],
        _ => listed,
    }
}

/// The routes that reach into `area` or, if none does, those elsewhere. A `hub` is the only
/// datum that they may go through.
fn between(from: u32, to: u32, hub: Option<u32>, area: &Area) -> Vec<Route> {
    let (out, back) = (leaving(from), leaving(to));
    let direct: Vec<_> =
        out.iter().filter(|(end, _)| *end == to).map(|(_, route)| *route).collect();
    let by_another = out.iter().flat_map(|(middle, first)| {
        let meeting =
            back.iter().filter(move |(end, _)| end == middle && hub.is_none_or(|hub| hub == *end));
        meeting.map(|(_, second)| Route { is_indirect: true, ..first.then(&second.inverse()) })
    });
    let by_another: Vec<_> = by_another.filter(|route| route.area.is_some()).collect();
    let near =
        |routes: &[Route]| routes.iter().filter(|it| it.overlap(area) > 0.0).copied().collect();
    let choices: [Vec<Route>; 4] = [near(&direct), near(&by_another), direct, by_another];
    choices.into_iter().find(|routes| !routes.is_empty()).unwrap_or_default()
}

/// Each shift that leads away from a frame, with the frame that it leads to.
fn leaving(frame: u32) -> Vec<(u32, Route)> {
    let away = |shift: register::Shift| {
        let accuracy = shift.accuracy.unwrap_or(f64::INFINITY);
        let route = Route {
            helmert: Helmert::new(shift.parameters),
            rank: accuracy,
            accuracy,
            area: Some(shift.area),
            is_offshore: shift.is_offshore,
            moving_steps: u8::from(shift.parameters != [0.0; 7]),
            is_indirect: false,
        };
        let [from, to] = shift.frames;
        if from == frame { (to, route) } else { (from, route.inverse()) }
    };
    register::shifts(frame).map(away).collect()
}
