//! Chooses the maps of a picture, and where on the page they go.
//!
//! One map shows everything, unless that would shrink the rows that matter. Then one or two maps
//! zoom in, and a small one still shows everything.

use sj_core::Envelope;

use crate::Extent;
use crate::extent::size;
use crate::view::{Frame, View, aspect};

pub(crate) const PAGE_WIDTH: usize = 1500;
/// The left edge and the width of the column that has the legend and the small map.
pub(crate) const ASIDE: (usize, usize) = (1140, 336);
pub(crate) const TOP: usize = 112;
const LEFT: usize = 104;
const WIDTH: usize = 1000;
const HEIGHTS: (f64, f64) = (520.0, 720.0);
/// Between two maps, for the second one's labels.
const GUTTER: usize = 104;
const OVERVIEW_HEIGHT: usize = 190;
/// A zoom of less than this is not worth a map.
const WORTHWHILE: f64 = 2.5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Subject {
    Everything,
    Detail,
    /// The source on this side.
    Source(usize),
    /// Everything, beside the maps that zoom in.
    Overview,
}

pub(crate) fn views(extents: [&Extent; 2], lon_lat: bool) -> Vec<(Subject, View)> {
    let all = extents[0].bounds.union(&extents[1].bounds);
    let bulks = extents.map(Extent::bulk);
    let both = bulks[0].union(&bulks[1]);
    let is_dwarfed = |part: &Envelope, whole: &Envelope, times: f64| {
        size(part) > 0.0 && times * size(part) < size(whole)
    };
    let small = usize::from(size(&bulks[1]) < size(&bulks[0]));
    let mut maps = if bulks[0].intersects(&bulks[1]) && is_dwarfed(&bulks[small], &both, WORTHWHILE)
    {
        vec![(Subject::Detail, bulks[small].widened(0.05 * size(&bulks[small])))]
    } else if bulks.iter().any(|bulk| is_dwarfed(bulk, &both, 4.0 * WORTHWHILE)) {
        vec![(Subject::Source(0), bulks[0]), (Subject::Source(1), bulks[1])]
    } else if is_dwarfed(&both, &all, WORTHWHILE) {
        vec![(Subject::Detail, both)]
    } else {
        vec![(Subject::Everything, all)]
    };

    let width = (WIDTH - GUTTER * (maps.len() - 1)) / maps.len();
    let natural = maps.iter().map(|(_, bounds)| width as f64 * aspect(bounds, lon_lat));
    let height = natural.fold(HEIGHTS.0, f64::max).min(HEIGHTS.1) as usize;
    let overview = (maps[0].0 != Subject::Everything).then(|| {
        let (left, width) = ASIDE;
        let frame =
            Frame { left, top: TOP + height - OVERVIEW_HEIGHT, width, height: OVERVIEW_HEIGHT };
        (Subject::Overview, View::new(all, frame, lon_lat))
    });
    let place = |(index, (subject, bounds))| {
        let frame = Frame { left: LEFT + index * (width + GUTTER), top: TOP, width, height };
        (subject, View::new(bounds, frame, lon_lat))
    };
    maps.drain(..).enumerate().map(place).chain(overview).collect()
}

/// What may be wrong, if the sources do not meet.
pub(crate) fn remark(extents: [&Extent; 2]) -> Option<&'static str> {
    let [left, right] = extents.map(|extent| extent.bounds);
    let swapped = Envelope::new(left.min_y, left.min_x, left.max_y, left.max_x);
    let (gap_x, gap_y) = left.gaps(&right);
    let largest = size(&left).max(size(&right));
    let is_angular = |bounds: &Envelope| Envelope::new(-360.0, -90.0, 360.0, 90.0).covers(bounds);
    if left.is_empty() || right.is_empty() || left.intersects(&right) {
        None
    } else if swapped.intersects(&right) {
        Some("The sources lie apart, and would overlap if x and y were swapped in one of them.")
    } else if is_angular(&left) != is_angular(&right) && size(&left.union(&right)) > 3600.0 {
        Some(
            "The sources lie apart, and only one of them looks like degrees: check each one's CRS.",
        )
    } else {
        (gap_x.max(gap_y) > largest && largest > 0.0).then_some("The sources lie far apart.")
    }
}
