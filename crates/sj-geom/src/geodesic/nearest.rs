//! A search for the nearest in metres, through an index that knows only the plane.
//!
//! It first searches a circle in the plane, which for most queries is all. The circle fits badly
//! near a pole and around a long reach, and stops at the date line. The search then turns to
//! windows, nearest first, and halves those that hold many rows, so that the corners which are out
//! of reach are dropped unseen.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use sj_core::{Envelope, Rect, RowId};

use super::bounds::lower_bound;
use super::boxes::{boxes_within, planar_reach};
use super::ellipsoid::rough_cosine;

/// So many rows that come no nearer end the circle, and so many new ones have a window halved.
const CROWD: usize = 8;

/// Drives a planar nearest search, such as `sj_rtree::PackedTree::nearest`, in metres.
/// It holds scratch memory: keep one for each thread.
#[derive(Debug, Default)]
pub struct NearestSearch {
    seen: Vec<RowId>,
    windows: BinaryHeap<Window>,
}

/// The nearest is the greatest.
#[derive(Debug)]
struct Window {
    bound: f64,
    envelope: Envelope,
}

impl Ord for Window {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound)
    }
}

impl PartialOrd for Window {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Window {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Window {}

impl NearestSearch {
    /// Calls `visit` at most once for a row, roughly from the nearest to `query` outward. It returns
    /// the metres beyond which it wants no more rows, which start as `reach` and only shrink; a
    /// negative number ends the search. Every row within the last such distance is visited.
    ///
    /// `planar(rect, reach, visit)` must search the rows' boxes by the same rules, with distances
    /// in degrees. `longitudes` must hold all those boxes; the search is faster if it is no wider
    /// than it has to be.
    #[inline]
    pub fn run(
        &mut self,
        query: &Envelope,
        mut reach: f64,
        longitudes: RangeInclusive<f64>,
        mut planar: impl FnMut(&Rect, f64, &mut dyn FnMut(RowId) -> f64),
        mut visit: impl FnMut(RowId) -> f64,
    ) {
        let (west, east) = (*longitudes.start(), *longitudes.end());
        let mut home = *query;
        if (home.max_x < west || home.min_x > east) && west <= east {
            let shift = 360.0 * ((west + east - home.min_x - home.max_x) / 720.0).round();
            (home.min_x, home.max_x) = (home.min_x + shift, home.max_x + shift);
        }
        let (mut circle, mut patience) = (planar_reach(query, reach), CROWD);
        self.seen.clear();
        planar(&Rect::enclosing(&home), circle, &mut |row| {
            self.seen.push(row);
            let wanted = visit(row);
            if wanted < reach {
                (reach, circle) = (wanted, circle.min(planar_reach(query, wanted)));
            } else {
                patience = patience.saturating_sub(usize::from(reach.is_finite()));
            }
            if reach < 0.0 || patience == 0 { -1.0 } else { circle }
        });
        let is_alone = home.max_x + circle - 360.0 < west && home.min_x - circle + 360.0 > east;
        let saw_all = patience > 0 && (is_alone || circle.is_infinite());
        if reach >= 0.0 && !saw_all {
            self.look_around(query, reach, longitudes, &mut planar, &mut visit);
        }
    }

    fn look_around(
        &mut self,
        query: &Envelope,
        mut reach: f64,
        longitudes: RangeInclusive<f64>,
        planar: &mut impl FnMut(&Rect, f64, &mut dyn FnMut(RowId) -> f64),
        visit: &mut impl FnMut(RowId) -> f64,
    ) {
        let Self { seen, windows } = self;
        let window = |envelope| Window { bound: lower_bound(query, &envelope), envelope };
        windows.clear();
        boxes_within(query, reach, longitudes, |envelope| windows.push(window(envelope)));
        while let Some(Window { envelope, .. }) = windows.pop().filter(|next| next.bound <= reach) {
            seen.sort();
            // Even a window that is halved gives some rows, or a heap of equal ones would never end.
            let (known, share) = (seen.len(), 1 + seen.len() / 16);
            let crowded = known + share + CROWD;
            planar(&Rect::enclosing(&envelope), 0.0, &mut |row| {
                if seen[..known].binary_search(&row).is_err() {
                    seen.push(row);
                }
                if seen.len() >= crowded { -1.0 } else { 0.0 }
            });
            if seen.len() >= crowded {
                seen.truncate(known + share);
                windows.extend(halves(&envelope).map(window));
            }
            for &row in &seen[known..] {
                reach = visit(row);
                if reach < 0.0 {
                    return;
                }
            }
        }
    }
}

/// Cuts a window across the side that is longer on the ground.
fn halves(window: &Envelope) -> [Envelope; 2] {
    let (x, y) = ((window.min_x + window.max_x) / 2.0, (window.min_y + window.max_y) / 2.0);
    if window.width() * rough_cosine(y) > window.height() {
        [Envelope { max_x: x, ..*window }, Envelope { min_x: x, ..*window }]
    } else {
        [Envelope { max_y: y, ..*window }, Envelope { min_y: y, ..*window }]
    }
}
