//! The geodesic distance between two shapes.

use super::boxes::turns;
use super::closest::Closest;
use super::points::Pair;
use super::viewpoint::Viewpoint;
use crate::shape::as_point;
use crate::{Evaluator, Predicate, Shape};

/// Memory that is kept between pairs.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    /// The WKB of a shape that has been moved by whole turns.
    pub(super) turned: Vec<u8>,
}

impl Evaluator {
    /// The length in metres of the WGS84 geodesic between the closest points of `a` and `b`, whose
    /// x and y are degrees of longitude and latitude that pass [`check`](super::check).
    ///
    /// An edge is straight in longitude and latitude, however long. The distance is zero if the
    /// shapes intersect, as they are or after whole turns around the axis, or share a pole. It is
    /// the same double in whichever order they are given. Between points it is right to 0.1 mm.
    pub fn geodesic_distance(&mut self, a: Shape, b: Shape) -> f64 {
        self.geodesic_distance_up_to(a, b, f64::INFINITY).unwrap_or(f64::INFINITY)
    }

    /// The [`geodesic_distance`](Self::geodesic_distance), if it is at most `metres`. A short
    /// reach saves work.
    #[inline]
    pub fn geodesic_distance_up_to(&mut self, a: Shape, b: Shape, metres: f64) -> Option<f64> {
        match (as_point(a.wkb), as_point(b.wkb)) {
            (Some(a), Some(b)) => Pair::of(a, b).distance_up_to(metres),
            _ => self.geodesic_in_general(a, b, (metres, 0.0)),
        }
    }

    /// Whether the [`geodesic_distance`](Self::geodesic_distance) is at most `metres`. Bounds
    /// settle most pairs, and never differ from the distance itself.
    #[inline]
    pub fn is_within_geodesic_distance(&mut self, a: Shape, b: Shape, metres: f64) -> bool {
        match (as_point(a.wkb), as_point(b.wkb)) {
            (Some(a), Some(b)) => Pair::of(a, b).is_within(metres),
            _ => self.geodesic_in_general(a, b, (metres, metres)).is_some(),
        }
    }

    fn geodesic_in_general(&mut self, a: Shape, b: Shape, wanted: (f64, f64)) -> Option<f64> {
        // One order for both calls makes the result symmetric, whatever the rounding.
        let (small, large) = match (a.wkb.len(), a.wkb) <= (b.wkb.len(), b.wkb) {
            true => (a, b),
            false => (b, a),
        };
        let (small_box, other) = (small.envelope(), large.envelope());
        super::check(&small_box.union(&other)).ok()?;
        if small_box.gaps(&other).1 == 0.0 {
            // Widened, as the turn is rounded.
            for shift in turns(&small_box.widened(1e-9), other.min_x, other.max_x) {
                let meets = |evaluator: &mut Self, moved: Shape| {
                    evaluator.holds(Predicate::Intersects, moved, large)
                };
                if self.with_moved(small, [shift, 0.0], meets) {
                    return (wanted.0 >= 0.0).then_some(0.0);
                }
            }
        }
        if let Some(point) = as_point(small.wkb)
            && let Some(view) = Viewpoint::new(small, other.min_x..=other.max_x)
            && let Some(distance) = Closest::from_point(&view, point, large, wanted)
        {
            return distance;
        }
        let [first, second] = &mut self.small;
        let outlines = [small.outline(first), large.outline(second)];
        Closest::between(outlines, wanted)
    }
}
