//! Compares shapes of which one has longitudes outside ±180, and so is the same as its copies a
//! whole number of turns away.

use sj_core::Envelope;

use super::boxes::turns;
use super::{check, cut_at_seam};
use crate::coord::Coord;
use crate::shape::as_point;
use crate::wkb::{replace_parts, visit_chains};
use crate::{Error, Evaluator, Geometry, Predicate, Shape};

/// Real data overshoots 180 degrees by rounding errors. This is about a centimetre more.
const DATE_LINE: f64 = 180.000_000_1;

/// Whether `envelope` has a longitude outside ±180.
#[inline]
pub fn passes_date_line(envelope: &Envelope) -> bool {
    (envelope.min_x < -DATE_LINE) | (envelope.max_x > DATE_LINE)
}

/// Whether a shape in `envelope` is compared at every turn: it passes the date line, and is a place.
#[inline]
pub fn wraps(envelope: &Envelope) -> bool {
    passes_date_line(envelope) && check(envelope).is_ok()
}

/// One box for a filter, which meets that of any shape that a copy of `envelope` is within `margin`
/// degrees of. It is the copy within ±180 or, near the date line, a band round the globe.
pub fn filter_box(envelope: &Envelope, margin: f64) -> Envelope {
    let shift = 360.0 * (envelope.min_x.midpoint(envelope.max_x) / 360.0).round();
    let (min_x, max_x) = (envelope.min_x - shift, envelope.max_x - shift);
    if -180.0 < min_x - margin && max_x + margin < 180.0 {
        Envelope { min_x, max_x, ..*envelope }
    } else {
        Envelope { min_x: -DATE_LINE, max_x: DATE_LINE, ..*envelope }
    }
}

/// The copies of `envelope`, whole turns apart, that meet the longitudes of `other`.
pub fn copies_over(
    envelope: &Envelope,
    other: &Envelope,
) -> impl Iterator<Item = Envelope> + use<> {
    let unmoved = *envelope;
    turns(&unmoved, other.min_x, other.max_x).map(move |shift| Envelope {
        min_x: unmoved.min_x + shift,
        max_x: unmoved.max_x + shift,
        ..unmoved
    })
}

impl Evaluator {
    /// Calls `visit` with `a` and `b` for each whole number of turns that brings their longitudes
    /// within `margin` degrees. If neither [`wraps`], it is called once, with both as they are.
    pub fn for_each_turn(
        &mut self,
        [a, b]: [Shape; 2],
        margin: f64,
        mut visit: impl FnMut(&mut Self, Shape, Shape),
    ) {
        // The smaller is moved, since the larger may keep an index.
        let moves_a = a.wkb.len() <= b.wkb.len();
        let (small, large) = if moves_a { (a, b) } else { (b, a) };
        let (small_box, other) = (small.envelope(), large.envelope());
        if !wraps(&small_box) && !wraps(&other) {
            return visit(self, a, b);
        }
        // Widened a little more, as a turn is rounded.
        for shift in turns(&small_box.widened(margin.min(360.0) + 1e-9), other.min_x, other.max_x) {
            self.with_moved(small, [shift, 0.0], |evaluator, moved| match moves_a {
                true => visit(evaluator, moved, large),
                false => visit(evaluator, large, moved),
            });
        }
    }

    /// As [`holds`](Self::holds), with longitudes that differ by 360 as one place if either shape
    /// [`wraps`].
    pub fn holds_wrapped(&mut self, predicate: Predicate, a: Shape, b: Shape) -> bool {
        let (small, large) = if a.wkb.len() <= b.wkb.len() { (a, b) } else { (b, a) };
        let (small_box, other) = (small.envelope(), large.envelope());
        if !wraps(&small_box) && !wraps(&other) {
            return self.holds(predicate, a, b);
        }
        let point = as_point(small.wkb);
        if let Some(pole) = point.filter(|point| point.y.abs() == 90.0)
            && wraps(&other)
            && other.width() >= 360.0 - 1e-9
            && (other.min_y == pole.y || other.max_y == pole.y)
        {
            // The edge that a polygon round the globe has along a pole bounds nothing.
            return self.with_moved(small, [0.0, -1e-9 * pole.y.signum()], |evaluator, moved| {
                let [a, b] = if a.wkb.len() <= b.wkb.len() { [moved, b] } else { [a, moved] };
                evaluator.holds_wrapped(predicate, a, b)
            });
        }
        let one_turn_decides = point.is_some()
            || matches!(predicate, Predicate::Intersects | Predicate::Bbox)
            || copies_over(&small_box.widened(1e-9), &other).count() < 2
            || check(&small_box.union(&other)).is_err();
        if one_turn_decides {
            let mut holds = false;
            self.for_each_turn([a, b], 0.0, |evaluator, a, b| {
                holds = holds || evaluator.holds(predicate, a, b);
            });
            return holds;
        }
        // They meet at several turns, so both are cut into the one around the larger.
        let west = other.min_x.midpoint(other.max_x) - 180.0;
        let cuts = [a, b].map(|shape| cut_into_turn(shape, west));
        let [a, b] = [(a, &cuts[0]), (b, &cuts[1])]
            .map(|(whole, cut)| cut.as_ref().and_then(Geometry::shape).unwrap_or(whole));
        self.holds(predicate, a, b)
    }

    /// Calls `visit` with `shape` moved by `offset`.
    pub(super) fn with_moved<T>(
        &mut self,
        shape: Shape,
        offset: [f64; 2],
        visit: impl FnOnce(&mut Self, Shape) -> T,
    ) -> T {
        if offset == [0.0; 2] {
            return visit(self, shape);
        }
        let mut wkb = std::mem::take(&mut self.geodesic.turned);
        shape.wkb.clone_into(&mut wkb);
        let walked = visit_chains(shape.wkb, |chain| {
            let bytes = &mut wkb[chain.offset..][..size_of_val(chain.coords)];
            for at in bytemuck::cast_slice_mut::<_, Coord>(bytes) {
                *at = Coord { x: at.x + offset[0], y: at.y + offset[1] };
            }
        });
        debug_assert_eq!(walked, Ok(true));
        let result = visit(self, Shape { wkb: &wkb, prepared: None });
        self.geodesic.turned = wkb;
        result
    }
}

/// `None` if it lies in the turn from `west` already.
fn cut_into_turn(shape: Shape, west: f64) -> Option<Geometry> {
    let bounds = shape.envelope();
    if west - 1e-9 <= bounds.min_x && bounds.max_x <= west + 360.0 + 1e-9 {
        return None;
    }
    let mut wkb = Vec::new();
    replace_parts(shape.wkb, &mut wkb, |kind, part| Ok::<_, Error>(cut_at_seam(kind, part, west)))
        .and_then(|()| Geometry::from_wkb(wkb))
        .ok()
}
