//! The entry point: picks the cheapest exact way to answer for a pair of shapes.

use crate::coord::{Coord, Segment};
use crate::distance::Closest;
use crate::exact::segments_meet;
use crate::intersects::intersects;
use crate::locate::{Location, Ray, locate};
use crate::measure::between_points;
use crate::outline::Index;
use crate::relate::Relate;
use crate::shape::{as_point, as_segment};
use crate::{Predicate, Shape};

/// The distance between shapes that do not meet but are closer than rounding can tell.
const LEAST_DISTANCE: f64 = f64::from_bits(1);

/// Answers predicates and distances. It holds only scratch memory, so that a pair costs no
/// allocation: keep one for each thread.
#[derive(Debug, Default)]
pub struct Evaluator {
    small: [Index; 2],
    relate: Relate,
}

impl Evaluator {
    /// Whether `a predicate b` holds.
    #[inline]
    pub fn holds(&mut self, predicate: Predicate, a: Shape, b: Shape) -> bool {
        use Predicate::*;
        match (predicate, as_point(a.wkb), as_point(b.wkb)) {
            (Within, Some(point), _) => self.locate(b, point) == Location::Interior,
            (Intersects | CoveredBy, Some(point), _) => self.locate(b, point) != Location::Exterior,
            (Touches, Some(point), _) => self.locate(b, point) == Location::Boundary,
            (Contains | ContainsProperly, _, Some(point)) => {
                self.locate(a, point) == Location::Interior
            }
            (Intersects | Covers, _, Some(point)) => self.locate(a, point) != Location::Exterior,
            (Touches, _, Some(point)) => self.locate(a, point) == Location::Boundary,
            (Bbox, ..) => a.envelope().intersects(&b.envelope()),
            _ => self.holds_in_general(predicate, a, b),
        }
    }

    fn holds_in_general(&mut self, predicate: Predicate, a: Shape, b: Shape) -> bool {
        if let (Some(s), Some(t)) = (as_segment(a.wkb), as_segment(b.wkb)) {
            let meet = segments_meet(s, t);
            if !meet || predicate == Predicate::Intersects {
                return meet;
            }
        }
        let [first, second] = &mut self.small;
        let (a, b) = (a.outline(first), b.outline(second));
        match predicate {
            Predicate::Intersects => intersects(a, b, self.relate.nearby()),
            _ => self.relate.holds(predicate, a, b),
        }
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
        if as_segment(shape.wkb)
            .is_some_and(|line| !segments_meet(line, Segment { a: point, b: point }))
        {
            return Location::Exterior;
        }
        match shape.as_ring() {
            // A ring whose first edge has a length cannot be one that collapsed to a point.
            Some(ring @ [first, second, ..]) if first != second => {
                Ray::against(ring, point).location()
            }
            _ => locate(shape.outline(&mut self.small[0]), point),
        }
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

    #[inline]
    fn measure(&mut self, a: Shape, b: Shape, reach: f64, enough: f64) -> Option<f64> {
        let distance = match (as_point(a.wkb), as_point(b.wkb)) {
            (Some(a), Some(b)) => between_points(a, b),
            _ => self.measure_in_general(a, b, reach, enough)?,
        };
        (distance <= reach).then_some(distance)
    }

    fn measure_in_general(&mut self, a: Shape, b: Shape, reach: f64, enough: f64) -> Option<f64> {
        if self.holds(Predicate::Intersects, a, b) {
            return Some(0.0);
        }
        let [first, second] = &mut self.small;
        let distance = Closest::between(a.outline(first), b.outline(second), reach, enough)?;
        Some(distance.max(LEAST_DISTANCE))
    }
}
