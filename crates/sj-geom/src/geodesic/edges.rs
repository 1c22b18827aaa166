//! The distance between two pieces of edges, which are straight in longitude and latitude.
//!
//! A piece that spans at most a degree is so nearly straight on the ground that the distance along
//! it has one minimum, and that of two such pieces one is closest at an end.

use super::bounds::{Rough, longitude_gap};
use super::ellipsoid::{Chord, DEGREE, Parallel, sine, wrapped};
use super::points::{Least, Pair};
use crate::coord::{Coord, Segment};
use crate::measure::LEAST_DISTANCE;

/// In degrees, along either axis.
const LONGEST_PIECE: f64 = 1.0;
/// The secant method takes this many only where the distance hardly changes along the piece.
const MOST_STEPS: usize = 8;

pub(super) fn is_short(piece: Segment) -> bool {
    (piece.a.x - piece.b.x).abs().max((piece.a.y - piece.b.y).abs()) <= LONGEST_PIECE
}

/// Whether a piece is a point or runs along a parallel.
pub(super) fn is_level(piece: Segment) -> bool {
    piece.a.y == piece.b.y
}

/// Adds to `least` the distance between pieces that do not cross and are both short or both level.
pub(super) fn between_pieces(s: Segment, t: Segment, least: &mut Least) {
    if is_level(s) && is_level(t) {
        let apart = longitude_gap(&s.envelope(), &t.envelope());
        return least.add(Pair { latitudes: [s.a.y, t.a.y], apart }, 0.0);
    }
    for (ends, piece) in [(s, t), (t, s)] {
        // The ends of a piece are measured to a point along with the rest of it.
        let count = if piece.a == piece.b { 0 } else { 1 + usize::from(ends.a != ends.b) };
        [ends.a, ends.b][..count].iter().for_each(|&point| to_piece(point, piece, least));
    }
}

fn to_piece(point: Coord, piece: Segment, least: &mut Least) {
    if is_level(piece) {
        return between_pieces(Segment { a: point, b: point }, piece, least);
    } else if Rough::between(&point.envelope(), &piece.envelope()).exceeds(least.reach) {
        return;
    }
    let (south, north) =
        if piece.a.y < piece.b.y { (piece.a, piece.b) } else { (piece.b, piece.a) };
    let view = View {
        eye: Parallel::at(point.y),
        start: (wrapped(south.x - point.x), south.y),
        step: (north.x - south.x, north.y - south.y),
    };
    if let Some((east, latitude)) = view.foot() {
        // Whether the point is on the piece has been decided exactly, and it is not.
        least.add(Pair { latitudes: [point.y, latitude], apart: east.abs() }, LEAST_DISTANCE);
    }
    [south, north].into_iter().for_each(|end| least.add(Pair::of(point, end), 0.0));
}

/// A piece as seen from a point, whose longitude is taken as zero.
struct View {
    eye: Parallel,
    start: (f64, f64),
    step: (f64, f64),
}

impl View {
    /// The place at a share of the way along the piece.
    #[inline(always)]
    fn place(&self, share: f64) -> (f64, f64) {
        (wrapped(self.start.0 + share * self.step.0), self.start.1 + share * self.step.1)
    }

    /// Half of how fast the square of the chord grows along the piece, and that square.
    #[inline(always)]
    fn slope(&self, share: f64) -> (f64, f64) {
        let ((east, latitude), eye) = (self.place(share), self.eye);
        let here = Parallel::at(latitude);
        let (half_sine, half_cosine) = (sine(east * 0.5), sine(90.0 - east.abs() * 0.5));
        let outward = here.radius() - eye.radius() + 2.0 * eye.radius() * half_sine * half_sine;
        let eastward = 2.0 * eye.radius() * half_sine * half_cosine;
        let northward = here.cosine * (here.height() - eye.height()) - here.sine * outward;
        (
            (eastward * here.radius() * self.step.0 + northward * here.meridional() * self.step.1)
                * DEGREE,
            Chord::new(eye, here, Chord::across(eye, here, east)).square,
        )
    }

    /// The place between the ends where the chord is shortest, if there is one. The geodesic is
    /// shortest so close by that it differs by under 0.003%, and under 2 cm up to 2,000 km.
    fn foot(&self) -> Option<(f64, f64)> {
        let (mut before, mut last) = ((0.0, self.slope(0.0).0), (1.0, self.slope(1.0).0));
        if !(before.1 < 0.0 && last.1 > 0.0) {
            return None;
        }
        let mut square = 0.0;
        for _ in 0..MOST_STEPS {
            let change = last.1 * (last.0 - before.0) / (last.1 - before.1);
            if !change.is_finite() {
                break;
            }
            let share = (last.0 - change).clamp(0.0, 1.0);
            // What the step takes off the square. Stopping at 10 nm keeps rounding out of the secant.
            if (last.1 * change).abs() <= square * 1e-10 + 1e-16 {
                return Some(self.place(share));
            }
            let slope;
            (slope, square) = self.slope(share);
            (before, last) = (last, (share, slope));
        }
        Some(self.place(last.0))
    }
}
