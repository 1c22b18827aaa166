//! The ground around a point as a plane, in which the distances from that point are nearly true.
//!
//! The plane is that of longitude and latitude, with x shrunk as it is on the point's parallel. Let `x`
//! be a distance as a share of that parallel's radius. Expanding the square of the chord shows that
//! the plane is off by at most `0.193 x sin(latitude)` of the distance for the meridians' converging,
//! `0.005 x` for the flattening, and `0.17 x²` in all else. So the plane settles most comparisons,
//! and leaves a geodesic to be worked out only where two places are nearly as far.

use std::ops::RangeInclusive;

use fearless_simd::{Simd, u32x16};
use sj_core::Rect;
use sj_core::lanes::{RectLanes, Ruler, ScaledRuler};

use super::ellipsoid::{DEGREE, Parallel, SLACK};
use crate::coord::{Coord, Segment};
use crate::from_point::PointSearch;
use crate::shape::as_point;
use crate::{Evaluator, Shape};

/// The plane is used up to this share of the parallel's radius, where it is off by under 2%.
const RANGE: f64 = 1.0 / 12.0;
/// In degrees: what [`SLACK`] is at the most.
const PLANE_SLACK: f64 = 1e-9;

/// A point, and the plane around it. A *plane distance* is in degrees of latitude.
#[derive(Clone, Copy, Debug)]
pub struct Viewpoint {
    search: PointSearch,
    rect: Rect,
    degree_metres: f64,
    /// The share by which a plane distance may be off, for each of its degrees.
    doubt: f64,
    range: f64,
}

impl Viewpoint {
    /// For looking at shapes that lie within `longitudes`. `None` unless `shape` is a point that is
    /// not close to a pole.
    #[inline]
    pub fn new(shape: Shape, longitudes: RangeInclusive<f64>) -> Option<Self> {
        let mut point = as_point(shape.wkb).filter(|point| point.y.abs() < 89.9)?;
        let (west, east) = longitudes.into_inner();
        if point.x < west || point.x > east {
            point.x += 360.0 * (((west + east) / 2.0 - point.x) / 360.0).round();
        }
        let parallel = Parallel::at(point.y);
        let x_scale = parallel.radius() / parallel.meridional();
        // Past this, the shapes may be nearer the other way round the globe.
        let free = 360.0 - (east - point.x).max(point.x - west);
        Some(Self {
            search: PointSearch { point, x_scale },
            rect: Rect::enclosing(&point.envelope()),
            degree_metres: parallel.meridional() * DEGREE,
            doubt: (0.2 * parallel.sine.abs() + 0.006 + 0.25 * RANGE) * DEGREE / x_scale,
            range: x_scale * free.min(RANGE / DEGREE),
        })
        .filter(|view| view.range > 0.0)
    }

    /// The longest plane distance that tells anything. All that is past it in the plane is also past
    /// any distance on the ground whose [`plane_reach`](Self::plane_reach) is within it.
    #[inline]
    pub fn range(&self) -> f64 {
        self.range
    }

    /// The most that a place within so many metres can be away in the plane.
    #[inline]
    pub fn plane_reach(&self, metres: f64) -> f64 {
        let plane = metres / self.degree_metres;
        plane * (1.0 + 1.1 * self.doubt * plane) + PLANE_SLACK
    }

    /// The most metres that a place at this plane distance can be away.
    #[inline]
    pub fn most_metres(&self, plane: f64) -> f64 {
        plane * (1.0 + self.doubt * plane) * self.degree_metres + SLACK
    }

    /// A plane distance up to which places are within so many metres. It is negative for next to none.
    #[inline]
    pub(super) fn surely_within(&self, metres: f64) -> f64 {
        let plane = (metres / self.degree_metres).min(self.range);
        plane * (1.0 - self.doubt * plane) - PLANE_SLACK
    }

    /// The most that a place can be away in the plane, if on the ground it is as near as one at `plane`.
    #[inline]
    pub fn rivals(&self, plane: f64) -> f64 {
        plane * (1.0 + 2.2 * self.doubt * plane) + 2.0 * PLANE_SLACK
    }

    #[inline(always)]
    fn ruler(&self) -> ScaledRuler {
        ScaledRuler { rect: self.rect, x_scale: self.search.x_scale }
    }

    #[inline(always)]
    fn offset(&self, vertex: Coord) -> (f64, f64) {
        let PointSearch { point, x_scale } = self.search;
        ((vertex.x - point.x) * x_scale, vertex.y - point.y)
    }

    #[inline(always)]
    fn square_to(&self, Segment { a, b }: Segment) -> f64 {
        let ((ax, ay), (bx, by)) = (self.offset(a), self.offset(b));
        let (dx, dy) = (bx - ax, by - ay);
        let share = -(ax * dx + ay * dy) / (dx * dx + dy * dy + f64::MIN_POSITIVE);
        let share = if share > 0.0 { share } else { 0.0 };
        let share = if share < 1.0 { share } else { 1.0 };
        let (x, y) = (ax + share * dx, ay + share * dy);
        x * x + y * y
    }

    /// The plane distance to the edges of `shape`, if it is at most `reach`. One of at most `enough`
    /// is that of some edge.
    #[inline]
    pub(super) fn to_edges(self, shape: Shape, reach: f64, enough: f64) -> Option<f64> {
        let mut least = f64::INFINITY;
        self.search.runs(shape, reach, |coords| {
            let squares = edges_of(coords).map(|edge| self.square_to(edge));
            least = squares.fold(f64::INFINITY, |a, b| if a < b { a } else { b }).sqrt().min(least);
            if least <= enough { -1.0 } else { least.min(reach) }
        });
        (least <= reach).then_some(least)
    }

    pub(super) fn edges_within(&self, shape: Shape, reach: f64, mut visit: impl FnMut(Segment)) {
        self.search.runs(shape, reach, |coords| {
            edges_of(coords)
                .filter(|&edge| self.square_to(edge) <= reach * reach)
                .for_each(&mut visit);
            reach
        });
    }
}

/// A lone vertex is an edge with no length.
#[inline(always)]
fn edges_of(coords: &[Coord]) -> impl Iterator<Item = Segment> {
    coords.iter().zip(&coords[usize::from(coords.len() > 1)..]).map(|(&a, &b)| Segment { a, b })
}

/// It measures plane distances, and no farther than its range.
impl Ruler for Viewpoint {
    #[inline(always)]
    fn keys<S: Simd>(&self, simd: S, boxes: &RectLanes) -> u32x16<S> {
        self.ruler().keys(simd, boxes)
    }

    #[inline(always)]
    fn reach_past(&self, rect: &Rect) -> f64 {
        self.rivals(self.ruler().reach_past(rect)).min(self.range)
    }
}

impl Evaluator {
    /// The plane distance from `view` to `shape`, if it is at most `reach`.
    #[doc(hidden)]
    #[inline]
    pub fn plane_distance_up_to(
        &mut self,
        view: &Viewpoint,
        shape: Shape,
        reach: f64,
    ) -> Option<f64> {
        match as_point(shape.wkb).map(|point| view.offset(point)) {
            Some((x, y)) => Some((x * x + y * y).sqrt()).filter(|&distance| distance <= reach),
            None if self.is_in_area(shape, view.search.point) => Some(0.0),
            None => view.to_edges(shape, reach, 0.0),
        }
    }
}
