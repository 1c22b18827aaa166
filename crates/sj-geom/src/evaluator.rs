//! The entry point: picks the cheapest exact way to answer for a pair of shapes.

use sj_core::Envelope;

use crate::coord::{Coord, Segment};
use crate::distance::Closest;
use crate::exact::segments_meet;
use crate::intersects::intersects;
use crate::locate::{Location, Ray, locate};
use crate::measure::{LEAST_DISTANCE, between_points};
use crate::outline::Index;
use crate::relate::Relate;
use crate::shape::{as_point, as_segment};
use crate::{Overlap, Predicate, Shape, geodesic};

/// The locations in the other geometry at which a point satisfies a predicate, a bit for each.
#[derive(Clone, Copy)]
struct Wanted(u8);

impl Wanted {
    const INTERIOR: Self = Self(1 << Location::Interior as u8);
    const BOUNDARY: Self = Self(1 << Location::Boundary as u8);
    const EITHER: Self = Self(Self::INTERIOR.0 | Self::BOUNDARY.0);

    /// For a point as the first geometry, if its location alone decides.
    #[inline]
    fn of_first(predicate: Predicate) -> Option<Self> {
        match predicate {
            Predicate::Within => Some(Self::INTERIOR),
            Predicate::Intersects | Predicate::CoveredBy => Some(Self::EITHER),
            Predicate::Touches => Some(Self::BOUNDARY),
            _ => None,
        }
    }

    #[inline]
    fn of_second(predicate: Predicate) -> Option<Self> {
        match predicate {
            Predicate::Contains | Predicate::ContainsProperly => Some(Self::INTERIOR),
            Predicate::Intersects | Predicate::Covers => Some(Self::EITHER),
            Predicate::Touches => Some(Self::BOUNDARY),
            _ => None,
        }
    }

    #[inline]
    fn includes(self, location: Location) -> bool {
        self.0 >> location as u8 & 1 != 0
    }
}

/// Answers predicates and distances. It holds only scratch memory, so that a pair costs no
/// allocation: keep one for each thread.
#[derive(Debug, Default)]
pub struct Evaluator {
    pub(crate) small: [Index; 2],
    relate: Relate,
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

    /// Calls `answer` with `holds(predicate, a, b)` for each `a` of `firsts` in turn. For many
    /// points and a large polygon, this is several times as fast as asking one by one.
    #[inline]
    pub fn each_holds(
        &mut self,
        predicate: Predicate,
        firsts: &[Shape],
        b: Shape,
        answer: impl FnMut(bool),
    ) {
        self.each(
            Wanted::of_first(predicate),
            firsts,
            b,
            |this, a| this.holds(predicate, a, b),
            answer,
        );
    }

    /// As [`each_holds`](Self::each_holds), with `a` fixed and each `b` of `seconds`.
    #[inline]
    pub fn holds_for_each(
        &mut self,
        predicate: Predicate,
        a: Shape,
        seconds: &[Shape],
        answer: impl FnMut(bool),
    ) {
        self.each(
            Wanted::of_second(predicate),
            seconds,
            a,
            |this, b| this.holds(predicate, a, b),
            answer,
        );
    }

    #[inline]
    fn each(
        &mut self,
        wanted: Option<Wanted>,
        many: &[Shape],
        one: Shape,
        ask: impl Fn(&mut Self, Shape) -> bool,
        mut answer: impl FnMut(bool),
    ) {
        const AT_ONCE: usize = 64;
        for shapes in many.chunks(AT_ONCE) {
            // The cells of all the points are fetched before any is branched on.
            let mut glanced = [None; AT_ONCE];
            if let Some((wanted, prepared)) = wanted.zip(one.prepare())
                && let Some(raster) = prepared.raster()
            {
                for (slot, shape) in glanced.iter_mut().zip(shapes) {
                    let point = as_point(shape.wkb)
                        .filter(|point| prepared.index.envelope.intersects(&point.envelope()));
                    *slot = point.and_then(|point| raster.glance(point));
                }
                for (&shape, location) in shapes.iter().zip(glanced) {
                    answer(
                        location
                            .map_or_else(|| ask(self, shape), |location| wanted.includes(location)),
                    );
                }
            } else {
                shapes.iter().for_each(|&shape| answer(ask(self, shape)));
            }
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

    /// Whether `shape` has a point in `window`, edges included. Its bounds may be infinite.
    pub fn meets_box(&mut self, shape: Shape, window: &Envelope) -> bool {
        let own = shape.envelope();
        if window.is_empty() || !window.intersects(&own) || window.covers(&own) {
            return window.covers(&own);
        }
        // Only the part of the window over the shape matters, and that is finite.
        let (x0, y0) = (own.min_x.max(window.min_x), own.min_y.max(window.min_y));
        let (x1, y1) = (own.max_x.min(window.max_x), own.max_y.min(window.max_y));
        let mut wkb = [0; 93];
        wkb[..13].copy_from_slice(&[1, 3, 0, 0, 0, 1, 0, 0, 0, 5, 0, 0, 0]);
        wkb[13..].copy_from_slice(bytemuck::bytes_of(&[x0, y0, x1, y0, x1, y1, x0, y1, x0, y0]));
        self.holds(Predicate::Intersects, shape, Shape { wkb: &wkb, prepared: None })
    }

    /// The area, or else the length, that `a` and `b` have in common in the plane. What several
    /// parts of one shape cover counts once, and points count for nothing.
    ///
    /// Shapes that only touch have no area in common, exactly. The values are worked out to about
    /// 30 digits and then rounded, so that equal overlaps tie. The work follows the edges of each
    /// shape that lie in or near the other.
    pub fn overlap(&mut self, a: Shape, b: Shape) -> Overlap {
        let [first, second] = &mut self.small;
        self.relate.overlap(a.outline(first), b.outline(second))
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
