//! The second step: from continuous longitudes and latitudes to a CRS's own coordinates.

use sj_geom::wkb::{Chain, Kind, Part, Position, between};

use super::Reprojector;
use super::course::{Stop, halved};
use super::unproject::area_below;
use crate::Edges;
use crate::area::Area;

impl Reprojector<'_> {
    /// `part` in the second CRS. Edges along the border of `core` are followed only roughly.
    pub(super) fn project(
        &mut self,
        kind: Kind,
        mut part: Part,
        core: Option<Area>,
    ) -> Result<Part, Stop> {
        let to = &self.transform.to;
        for (at, chain) in part.iter_mut().enumerate() {
            // A reader of curved edges may take the inside to be on the left.
            if kind == Kind::Polygon
                && to.edges != Edges::Planar
                && (area_below(chain) > 0.0) == (at == 0)
            {
                chain.reverse();
            }
            let vertices = chain.iter().map(|&place| to.at_place(place));
            let vertices = halved(vertices, &mut self.allowed, |a, b| {
                let (across, up) = (b.place[0] - a.place[0], b.place[1] - a.place[1]);
                let is_on_course = match core {
                    Some(core) if is_along_border(core, a.place, b.place) => {
                        across.abs().max(up.abs()) <= 1.0
                    }
                    _ => to.is_lon_lat() || to.keeps_to_lon_lat(a, b, across),
                };
                let middle = || {
                    let [_, _, z, m] = between(a.position, b.position, 0.5);
                    let [x, y] = [0, 1].map(|axis| a.place[axis].midpoint(b.place[axis]));
                    to.at_place([x, y, z, m])
                };
                (!is_on_course).then(middle).transpose()
            })?;
            let goes_round = chain.iter().any(|place| (place[0] - chain[0][0]).abs() >= 180.0);
            *chain = vertices.iter().map(|vertex| vertex.position).collect();
            if kind == Kind::Polygon && !to.plane.has_seam() && goes_round {
                close_slit(chain);
            }
        }
        Ok(part)
    }
}

fn is_along_border(core: Area, a: [f64; 2], b: [f64; 2]) -> bool {
    let along = |axis: usize, bounds: [f64; 2], whole: f64| {
        a[axis] == b[axis] && bounds.contains(&a[axis]) && a[axis].abs() < whole
    };
    along(0, [core.west, core.east], 180.0) || along(1, [core.south, core.north], 90.0)
}

/// Moves what lies outside `core` straight onto its border, and says whether there was any. Within
/// the border nothing changes, and no part of a geometry is lost.
pub(super) fn press_into(core: Area, chain: &mut Chain) -> bool {
    let mut is_changed = false;
    // A core that goes round the globe has no border to the east or west.
    let [west, east] =
        if core.east < 180.0 { [core.west, core.east] } else { [f64::MIN, f64::MAX] };
    for (axis, bound, side) in
        [(0, west, -1.0), (0, east, 1.0), (1, core.south, -1.0), (1, core.north, 1.0)]
    {
        let is_outside = |place: &Position| (place[axis] - bound) * side > 0.0;
        if !chain.iter().any(is_outside) {
            continue;
        }
        is_changed = true;
        let on_border = |mut place: Position| {
            place[axis] = bound;
            place
        };
        let mut pressed = Chain::with_capacity(chain.len());
        for (at, place) in chain.iter().enumerate() {
            let last = &chain[at.saturating_sub(1)];
            if is_outside(last) != is_outside(place) {
                let (inner, outer) = if is_outside(last) { (place, last) } else { (last, place) };
                let share = (bound - inner[axis]) / (outer[axis] - inner[axis]);
                pressed.push(on_border(between(*inner, *outer, share)));
            }
            // Of a run along the border, its ends are enough.
            let is_in_run = 0 < at && is_outside(last) && chain.get(at + 1).is_some_and(is_outside);
            match is_outside(place) {
                false => pressed.push(*place),
                true if !is_in_run => pressed.push(on_border(*place)),
                true => {}
            }
        }
        *chain = pressed;
    }
    is_changed
}

/// A ring round a pole reaches it, in longitude and latitude, by two edges along the date line. On
/// a map of the pole they coincide, and bound nothing.
fn close_slit(ring: &mut Chain) {
    let is_same = |a: &Position, b: &Position| (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) < 1e-6;
    let mut kept = Chain::new();
    for position in &*ring {
        match &kept[..] {
            [.., last] if is_same(last, position) => {}
            [.., before, _] if is_same(before, position) => drop(kept.pop()),
            _ => kept.push(*position),
        }
    }
    // The ring may start within the slit.
    let mut rest = &kept[..];
    while let [_, second, .., before_last, _] = rest
        && is_same(second, before_last)
    {
        rest = &rest[1..rest.len() - 1];
    }
    if let [first, _, _, .., _] = rest {
        *ring = [&rest[..rest.len() - 1], &[*first]].concat();
    }
}
