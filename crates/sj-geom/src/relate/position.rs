//! A point of a segment that is being walked: how far along it lies, and its coordinates.

use fearless_simd::{Level, dispatch};

use crate::coord::{Coord, Segment};
use crate::exact::{crossing_share, rounded_crossing};
use crate::wide::Wide;

/// Far above the relative error of a few steps in [`Wide`] numbers.
const WIDE_ERROR: f64 = 1e-29;
/// Above what those steps lose where they underflow.
const UNDERFLOW: f64 = 1e-280;
/// A share that may be off by more is worked out in big integers.
const SHARE_ERROR: f64 = 1e-18;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Position {
    Start,
    Vertex(Coord),
    /// Where the segment crosses this edge, inside both. It may have no `f64` coordinates.
    Crossing(Segment),
    End,
}

#[inline(always)]
pub(super) fn vector(from: Coord, to: Coord) -> [Wide; 2] {
    [Wide::difference(to.x, from.x), Wide::difference(to.y, from.y)]
}

/// Twice the signed area of a triangle.
#[inline(always)]
pub(super) fn cross(origin: Coord, a: Coord, b: Coord) -> Wide {
    let ([ax, ay], [dx, dy]) = (vector(origin, a), vector(a, b));
    ax * dy - ay * dx
}

impl Position {
    /// How far along the segment it is, from 0 to 1.
    #[inline(always)]
    pub(crate) fn share(self, Segment { a, b }: Segment) -> Wide {
        match self {
            Self::Start => 0.0.into(),
            Self::End => 1.0.into(),
            Self::Vertex(vertex) => {
                let axis = usize::from((b.y - a.y).abs() > (b.x - a.x).abs());
                vector(a, vertex)[axis] / vector(a, b)[axis]
            }
            Self::Crossing(edge) => {
                // Both walks must put a crossing at one place, also of edges that are all but parallel.
                let (share, error) = quick_share(Segment { a, b }, edge);
                if error < SHARE_ERROR { share } else { crossing_share(Segment { a, b }, edge) }
            }
        }
    }

    /// The nearest doubles. One point therefore gets the same, whichever edges cross there.
    #[inline]
    pub(crate) fn coord(self, segment: Segment) -> Coord {
        match self {
            Self::Start => segment.a,
            Self::End => segment.b,
            Self::Vertex(vertex) => vertex,
            Self::Crossing(edge) => dispatch!(Level::new(), _ => quick_crossing(segment, edge))
                .unwrap_or_else(|| rounded_crossing(segment, edge)),
        }
    }
}

/// How far along the segment `edge` crosses it, and a bound on the error of that.
#[inline(always)]
fn quick_share(Segment { a, b }: Segment, edge: Segment) -> (Wide, f64) {
    let (start, end) = (cross(a, edge.a, edge.b), cross(b, edge.a, edge.b));
    let terms = |from: Coord| {
        ((edge.a.x - from.x) * (edge.b.y - edge.a.y)).abs()
            + ((edge.a.y - from.y) * (edge.b.x - edge.a.x)).abs()
    };
    (
        start / (start - end),
        ((terms(a) + terms(b)) * WIDE_ERROR + UNDERFLOW) / (start - end).rounded().abs(),
    )
}

/// The rounded crossing, unless [`Wide`] numbers leave it in doubt.
#[inline(always)]
fn quick_crossing(segment @ Segment { a, b }: Segment, edge: Segment) -> Option<Coord> {
    let (share, share_error) = quick_share(segment, edge);
    let (x, y) = (between([a.x, b.x], share, share_error), between([a.y, b.y], share, share_error));
    // An upright or a level edge gives one coordinate exactly, even if that is zero.
    let along = |rounded: Option<f64>, [from, to]: [f64; 2], [first, second]: [f64; 2]| match () {
        () if from == to => Some(from),
        () if first == second => Some(first),
        () => rounded.filter(|_| share_error < 1e-3),
    };
    Some(Coord {
        x: along(x, [a.x, b.x], [edge.a.x, edge.b.x])?,
        y: along(y, [a.y, b.y], [edge.a.y, edge.b.y])?,
    })
}

#[inline(always)]
fn between([from, to]: [f64; 2], share: Wide, share_error: f64) -> Option<f64> {
    let error = (to - from).abs() * share_error + from.abs() * WIDE_ERROR + UNDERFLOW;
    (Wide::from(from) + Wide::difference(to, from) * share).rounded_despite(error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::orient;

    #[test]
    fn a_crossing_is_rounded_as_big_integers_round_it() {
        let (mut random, mut quick) = (fastrand::Rng::with_seed(40), 0);
        for round in 0..40_000 {
            let (scale, shift) =
                [(1.0, 0.0), (1e-3, 77.7), (1e-160, 0.0), (1e200, 1e190)][round % 4];
            let mut value = || (random.f64() - 0.5) * scale + shift;
            let [a, b, mut c, mut d] = [(); 4].map(|()| Coord { x: value(), y: value() });
            if round % 3 == 0 {
                (c, d) = (Coord { x: a.x.next_up(), ..a }, Coord { x: b.x.next_down(), ..b });
            }
            if orient(a, b, c) * orient(a, b, d) < 0 && orient(c, d, a) * orient(c, d, b) < 0 {
                let (segment, edge) = (Segment { a, b }, Segment { a: c, b: d });
                assert_eq!(
                    Position::Crossing(edge).coord(segment),
                    rounded_crossing(edge, segment)
                );
                quick += u32::from(quick_crossing(segment, edge).is_some());
            }
        }
        assert!(quick > 2000);
    }

    #[test]
    fn a_crossing_at_a_third_is_the_quotient_of_doubles() {
        let segment =
            |x0, y0, x1, y1| Segment { a: Coord { x: x0, y: y0 }, b: Coord { x: x1, y: y1 } };
        let crossing = rounded_crossing(segment(0.0, 0.0, -1.0, 2.0), segment(-1.0, 0.0, 0.0, 1.0));
        assert_eq!(crossing, Coord { x: -1.0 / 3.0, y: 2.0 / 3.0 });
    }
}
