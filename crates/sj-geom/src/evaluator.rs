//! The entry point: picks the cheapest exact way to answer for a pair of shapes.

use sj_core::Envelope;

use crate::coord::Coord;
use crate::cut::Cutter;
use crate::distance::Closest;
use crate::from_point::to_edges;
use crate::intersects::intersects;
use crate::locate::{Location, locate, locate_directly};
use crate::measure::{LEAST_DISTANCE, between_points};
use crate::outline::Index;
use crate::relate::{Relate, Visit};
use crate::shape::{as_point, as_segment, box_wkb};
use crate::sieve::Wanted;
use crate::small::{OneChain, holds_of_convex, holds_of_point, holds_of_segments};
use crate::{Overlap, Predicate, Shape, geodesic};

/// Answers predicates and distances. It holds only scratch memory, so that a pair costs no
/// allocation: keep one for each thread.
#[derive(Debug, Default)]
pub struct Evaluator {
    pub(crate) small: [Index; 2],
    pub(crate) relate: Relate,
    pub(crate) cutter: Cutter,
    pub(crate) geodesic: geodesic::Scratch,
}

impl Evaluator {
    /// Whether `a predicate b` holds.
    #[inline]
    pub fn holds(&mut self, predicate: Predicate, a: Shape, b: Shape) -> bool {
        if let Some((point, wanted)) = as_point(a.wkb).zip(Wanted::of_first(predicate)) {
            wanted.includes(self.locate(b, point))
        } else if let Some((point, wanted)) = as_point(b.wkb).zip(Wanted::of_second(predicate)) {
            wanted.includes(self.locate(a, point))
        } else if predicate == Predicate::Bbox {
            a.envelope().intersects(&b.envelope())
        } else {
            self.holds_in_general(predicate, a, b)
        }
    }

    fn holds_in_general(&mut self, predicate: Predicate, a: Shape, b: Shape) -> bool {
        if let (Some(s), Some(t)) = (as_segment(a.wkb), as_segment(b.wkb))
            && let Some(holds) = holds_of_segments(predicate, s, t)
        {
            return holds;
        } else if let Some((point, other)) = point_and_other(a, b) {
            return holds_of_point(predicate, point, other);
        } else if predicate == Predicate::Intersects
            && let Some((a, b)) = OneChain::pair(a, b)
        {
            return a.meets(b);
        } else if let Some(pair) = OneChain::pair(a, b).filter(OneChain::are_few)
            && let Some(holds) = holds_of_convex(predicate, pair)
        {
            return holds;
        }
        let [first, second] = &mut self.small;
        let (a, b) = (a.outline(first), b.outline(second));
        match predicate {
            Predicate::Intersects => intersects(a, b, self.relate.nearby()),
            _ => self.relate.holds(predicate, a, b),
        }
    }

    /// Whether `shape` has polygons, and `point` meets it.
    #[inline(always)]
    pub(crate) fn is_in_area(&mut self, shape: Shape, point: Coord) -> bool {
        shape.may_have_area() && self.locate(shape, point) != Location::Exterior
    }

    #[inline]
    fn locate(&mut self, shape: Shape, point: Coord) -> Location {
        match shape.prepare() {
            Some(prepared) => prepared.locate(shape.wkb, point),
            None => self.locate_in_small(shape, point),
        }
    }

    fn locate_in_small(&mut self, shape: Shape, point: Coord) -> Location {
        if let Some(other) = as_point(shape.wkb) {
            return if other == point { Location::Interior } else { Location::Exterior };
        }
        locate_directly(shape.wkb, point).unwrap_or_else(|| {
            match shape.envelope().intersects(&point.envelope()) {
                true => locate(shape.outline(&mut self.small[0]), point),
                false => Location::Exterior,
            }
        })
    }

    /// Whether `shape` has a point in `window`, edges included. Its bounds may be infinite.
    pub fn meets_box(&mut self, shape: Shape, window: &Envelope) -> bool {
        let bounds = shape.envelope();
        if window.is_empty() || !window.intersects(&bounds) || window.covers(&bounds) {
            return window.covers(&bounds);
        }
        // Only the part of the window over the shape matters, and that is finite.
        let (x0, y0) = (bounds.min_x.max(window.min_x), bounds.min_y.max(window.min_y));
        let (x1, y1) = (bounds.max_x.min(window.max_x), bounds.max_y.min(window.max_y));
        let wkb = box_wkb(&Envelope::new(x0, y0, x1, y1));
        self.holds(Predicate::Intersects, shape, Shape { wkb: &wkb, prepared: None })
    }

    /// The area, or else the length, that `a` and `b` have in common in the plane. What several
    /// parts of one shape cover counts once, and points count for nothing.
    ///
    /// Shapes that only touch have no area in common, exactly. The values are worked out to about
    /// 30 digits and then rounded, so that equal overlaps tie. The work follows the edges of each
    /// shape that lie in or near the other.
    pub fn overlap(&mut self, a: Shape, b: Shape) -> Overlap {
        self.overlap_with(a, b, None)
    }

    /// The [`overlap`](Self::overlap), or `None` if they do not intersect. That is quicker than
    /// asking for both.
    pub fn overlap_if_meeting(&mut self, a: Shape, b: Shape) -> Option<Overlap> {
        if as_point(a.wkb).or(as_point(b.wkb)).is_some() {
            return self.holds(Predicate::Intersects, a, b).then(Overlap::default);
        }
        let [first, second] = &mut self.small;
        self.relate.overlap_if_meeting(a.outline(first), b.outline(second))
    }

    /// The area of `shape`, or else its length, as [`overlap`](Self::overlap) measures them.
    pub fn size(&mut self, shape: Shape) -> Overlap {
        self.overlap(shape, Shape { wkb: &box_wkb(&shape.envelope()), prepared: None })
    }

    /// The share of the parts of `points`, a shape of dimension 0, that lie in `other`.
    pub fn share_of_points(&mut self, points: Shape, other: Shape) -> f64 {
        let [first, second] = &mut self.small;
        let (points, other) = (points.outline(first), other.outline(second));
        let near = points.chains_in_order(&other.envelope());
        let inside =
            near.iter().filter(|point| locate(other, point.chord().a) != Location::Exterior);
        inside.count() as f64 / points.chain_count() as f64
    }

    /// `visit` is shown each stretch that enters the sums.
    pub(crate) fn overlap_with(&mut self, a: Shape, b: Shape, visit: Visit) -> Overlap {
        let [first, second] = &mut self.small;
        self.relate.overlap(a.outline(first), b.outline(second), visit)
    }

    /// The planar distance between the closest points of `a` and `b`. It is zero exactly when
    /// they intersect, and the same double in whichever order they are given.
    pub fn distance(&mut self, a: Shape, b: Shape) -> f64 {
        self.distance_up_to(a, b, f64::INFINITY).unwrap_or(f64::INFINITY)
    }

    /// The [`distance`](Self::distance), if it is at most `reach`. A short reach saves work.
    #[inline]
    pub fn distance_up_to(&mut self, a: Shape, b: Shape, reach: f64) -> Option<f64> {
        self.measure(a, b, reach, 0.0)
    }

    /// Whether the [`distance`](Self::distance) is at most `reach`.
    #[inline]
    pub fn is_within_distance(&mut self, a: Shape, b: Shape, reach: f64) -> bool {
        self.measure(a, b, reach, reach).is_some()
    }

    #[inline(always)]
    fn measure(&mut self, a: Shape, b: Shape, reach: f64, enough: f64) -> Option<f64> {
        let distance = match (as_point(a.wkb), as_point(b.wkb)) {
            (Some(a), Some(b)) => between_points(a, b),
            (Some(point), None) => self.measure_from_point(point, b, reach, enough),
            (None, Some(point)) => self.measure_from_point(point, a, reach, enough),
            (None, None) => self.measure_in_general(a, b, reach, enough)?,
        };
        (distance <= reach).then_some(distance)
    }

    fn measure_from_point(&mut self, point: Coord, shape: Shape, reach: f64, enough: f64) -> f64 {
        if self.is_in_area(shape, point) { 0.0 } else { to_edges(point, shape, reach, enough) }
    }

    fn measure_in_general(&mut self, a: Shape, b: Shape, reach: f64, enough: f64) -> Option<f64> {
        if self.holds(Predicate::Intersects, a, b) {
            return Some(0.0);
        } else if let Some((a, b)) = OneChain::pair(a, b).filter(OneChain::are_few) {
            return a.distance(b, reach);
        }
        let [first, second] = &mut self.small;
        let distance = Closest::between(a.outline(first), b.outline(second), reach, enough)?;
        Some(distance.max(LEAST_DISTANCE))
    }
}

fn point_and_other<'a>(a: Shape<'a>, b: Shape<'a>) -> Option<(Coord, Shape<'a>)> {
    as_point(a.wkb).map(|point| (point, b)).or_else(|| Some((as_point(b.wkb)?, a)))
}
