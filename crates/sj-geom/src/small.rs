//! Points, and shapes of one short line or ring, which are compared as they lie, with no index.

use crate::Predicate;
use crate::coord::{Coord, Segment, envelope_of};
use crate::exact::{orient, segments_meet, sure_side};
use crate::from_point::to_run;
use crate::locate::{Location, locate_in_coords};
use crate::measure::between_boxes;
use crate::shape::Shape;

/// Past so many pairs of vertices, the boxes of an index are quicker than a look at each.
const MOST_PAIRS: usize = 256;

/// A line, or a polygon with no hole, also as the only part of a multi-geometry.
#[derive(Clone, Copy)]
pub(crate) struct OneChain<'a> {
    /// At least two.
    pub(crate) coords: &'a [Coord],
    pub(crate) is_ring: bool,
}

impl<'a> OneChain<'a> {
    /// `wkb` is that of a [`Shape`].
    #[inline(always)]
    pub(crate) fn of_wkb(wkb: &'a [u8]) -> Option<Self> {
        let part = if let [1, 5 | 6, 0, 0, 0, 1, 0, 0, 0, part @ ..] = wkb { part } else { wkb };
        let (bytes, is_ring) = match part {
            [1, 2, 0, 0, 0, _, _, _, _, bytes @ ..] => (bytes, false),
            [1, 3, 0, 0, 0, 1, 0, 0, 0, _, _, _, _, bytes @ ..] => (bytes, true),
            _ => return None,
        };
        let coords: &[Coord] = bytemuck::cast_slice(bytes);
        (coords.len() > 1).then_some(Self { coords, is_ring })
    }

    /// Both shapes, if they are such and keep no index.
    #[inline]
    pub(crate) fn pair(a: Shape<'a>, b: Shape<'a>) -> Option<(Self, Self)> {
        a.prepared.or(b.prepared).is_none().then(|| Self::of_wkb(a.wkb).zip(Self::of_wkb(b.wkb)))?
    }

    #[inline]
    fn edges(self) -> impl Iterator<Item = Segment> {
        self.coords.array_windows().map(|&[a, b]| Segment { a, b })
    }

    fn encloses(self, point: Coord) -> bool {
        self.is_ring && locate_in_coords(self.coords, point) != Location::Exterior
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        let other_box = envelope_of(other.coords);
        let mut near = self.edges().filter(|edge| edge.envelope().intersects(&other_box));
        envelope_of(self.coords).intersects(&other_box)
            && (other.encloses(self.coords[0])
                || self.encloses(other.coords[0])
                || near.any(|edge| other.edges().any(|other| segments_meet(edge, other))))
    }

    pub(crate) fn are_few((a, b): &(Self, Self)) -> bool {
        a.coords.len() * b.coords.len() <= MOST_PAIRS
    }

    /// The distance to one that it does not meet, unless their boxes are past `reach`.
    pub(crate) fn distance(self, other: Self, reach: f64) -> Option<f64> {
        let from = |a: Self, b: Self| {
            let vertices = a.coords[usize::from(a.is_ring)..].iter();
            vertices.map(|&vertex| to_run(vertex, b.coords)).fold(f64::INFINITY, f64::min)
        };
        (between_boxes(&envelope_of(self.coords), &envelope_of(other.coords)) <= reach)
            .then(|| from(self, other).min(from(other, self)))
    }
}

/// Which way a ring turns, if it is plainly convex, as the cells of a grid are.
#[inline]
pub(crate) fn convex_turn(ring: &[Coord]) -> Option<i8> {
    let [.., before, _] = *ring else { return None };
    let is_before = |a: Coord, b: Coord| (a.x < b.x) | ((a.x == b.x) & (a.y < b.y));
    let (mut a, mut turns, mut westmost) = (before, 0i32, 0);
    for &[b, c] in ring.array_windows() {
        turns += i32::from(sure_side(a, b, c));
        // A star turns one way too, but goes round more than once.
        westmost += u32::from(is_before(b, a) & is_before(b, c));
        a = b;
    }
    (turns.unsigned_abs() as usize == ring.len() - 1 && westmost == 1).then(|| turns.signum() as i8)
}

/// How a shape lies to the edges of a convex polygon: 1 is on their inner side, 0 on their line, and
/// -1 beyond.
struct Sides {
    /// That of its innermost vertex, at the edge where that is least.
    reach: i8,
    /// That of its outermost, likewise.
    hold: i8,
}

impl Sides {
    fn new(ring: OneChain, turn: i8, other: OneChain) -> Self {
        let mut sides = Self { reach: 1, hold: 1 };
        for Segment { a, b } in ring.edges() {
            let mut innermost = -1;
            for &vertex in &other.coords[1..] {
                let side = orient(a, b, vertex) * turn;
                (innermost, sides.hold) = (innermost.max(side), sides.hold.min(side));
                if innermost == 1 && sides.hold == -1 {
                    break;
                }
            }
            sides.reach = sides.reach.min(innermost);
            if sides.reach == -1 {
                break;
            }
        }
        sides
    }
}

/// Whether `predicate` holds of two convex polygons, unless they are no such. Their interiors are apart
/// exactly if the line of some edge lies between them.
pub(crate) fn holds_of_convex(predicate: Predicate, (a, b): (OneChain, OneChain)) -> Option<bool> {
    (a.is_ring && b.is_ring).then_some(())?;
    let turns = (convex_turn(a.coords)?, convex_turn(b.coords)?);
    let (b_in_a, a_in_b) = (|| Sides::new(a, turns.0, b), || Sides::new(b, turns.1, a));
    Some(match predicate {
        Predicate::Contains | Predicate::Covers => b_in_a().hold >= 0,
        Predicate::ContainsProperly => b_in_a().hold > 0,
        Predicate::Within | Predicate::CoveredBy => a_in_b().hold >= 0,
        Predicate::Equals => b_in_a().hold >= 0 && a_in_b().hold >= 0,
        Predicate::Touches => {
            matches!(b_in_a().reach, reach @ 0.. if reach.min(a_in_b().reach) == 0)
        }
        Predicate::Overlaps => {
            let sticks_out = |sides: Sides| sides.reach > 0 && sides.hold < 0;
            sticks_out(b_in_a()) && sticks_out(a_in_b())
        }
        Predicate::Crosses => false,
        Predicate::Intersects | Predicate::Bbox => return None,
    })
}

/// Whether `predicate` holds of two two-point lines, unless they meet and lie on one line.
#[inline]
pub(crate) fn holds_of_segments(predicate: Predicate, s: Segment, t: Segment) -> Option<bool> {
    let meet = segments_meet(s, t);
    if !meet || predicate == Predicate::Intersects {
        return Some(meet);
    }
    match [
        orient(s.a, s.b, t.a),
        orient(s.a, s.b, t.b),
        orient(t.a, t.b, s.a),
        orient(t.a, t.b, s.b),
    ] {
        [0, 0, 0, 0] => None,
        sides if sides.contains(&0) => Some(predicate == Predicate::Touches),
        _ => Some(predicate == Predicate::Crosses),
    }
}

/// Whether `predicate` holds of `point` and `other`, in an order in which the point's location does
/// not decide. It then asks that the point cover the other, or lie both in it and outside.
pub(crate) fn holds_of_point(predicate: Predicate, point: Coord, other: Shape) -> bool {
    !matches!(predicate, Predicate::Crosses | Predicate::Overlaps)
        && other.envelope() == point.envelope()
}
