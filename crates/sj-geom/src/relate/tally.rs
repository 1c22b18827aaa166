//! The sums that give a common area and length.
//!
//! They are kept to twice a double's precision and rounded once. Parts that are equal in exact
//! arithmetic therefore tie, wherever they lie and however their edges are cut.

use fearless_simd::{Level, dispatch};
use sj_core::Envelope;

use super::position::{Position, cross, vector};
use crate::coord::{Coord, Segment};
use crate::wide::Wide;

/// What two shapes have in common, in the units of their coordinates. It compares by area, and
/// then by length. Neither is ever negative or NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
#[non_exhaustive]
pub struct Overlap {
    /// The area in both. It is zero exactly when there is none.
    pub area: f64,
    /// The length of the lines and boundaries in both, if they have no area in common; else zero.
    pub length: f64,
}

/// How a stretch counts.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Weight {
    /// 1 if the common area is only on its left, -1 if only on its right.
    pub(super) turn: i8,
    /// How many edges will each add the stretch. Zero if it is not in common.
    pub(super) shared_by: u32,
}

impl Weight {
    pub(super) const NONE: Self = Self { turn: 0, shared_by: 0 };
}

/// A straight piece of the border of the common area, or of the common length.
pub(crate) struct Term {
    pub(crate) ends: [[f64; 2]; 2],
    /// As in [`Weight`].
    pub(crate) turn: i8,
    /// How much of it counts, where several edges each give it.
    pub(crate) share: f64,
}

pub(crate) type Visit<'a> = Option<&'a mut dyn FnMut(Term)>;

pub(super) struct Tally<'a> {
    visit: Visit<'a>,
    /// Near all that is added, so that the terms of the area are small.
    origin: Coord,
    twice_area: Option<Wide>,
    length: Option<Wide>,
}

impl<'a> Tally<'a> {
    pub(super) fn around(window: &Envelope, visit: Visit<'a>) -> Self {
        Self {
            visit,
            origin: Coord { x: window.min_x, y: window.min_y },
            twice_area: None,
            length: None,
        }
    }

    /// Adds all the edges between `coords`.
    #[inline]
    pub(super) fn add_edges(&mut self, coords: &[Coord], weight: Weight) {
        if self.visit.is_some() || weight.turn == 0 || weight.shared_by != 1 {
            let segments = coords.array_windows().map(|&[a, b]| Segment { a, b });
            return segments
                .for_each(|segment| self.add(segment, [Position::Start, Position::End], weight));
        }
        let (before, terms) = (
            self.twice_area.unwrap_or_default(),
            dispatch!(Level::new(), _ => fan_area(self.origin, coords)),
        );
        self.twice_area = Some(if weight.turn > 0 { before + terms } else { before - terms });
    }

    /// Adds the part of `segment` between two positions.
    #[inline]
    pub(super) fn add(&mut self, segment: Segment, ends: [Position; 2], weight: Weight) {
        if weight.shared_by > 0 && (weight.turn != 0 || self.twice_area.is_none()) {
            dispatch!(Level::new(), _ => self.add_term(segment, ends, weight));
        }
    }

    #[inline(always)]
    fn add_term(&mut self, segment: Segment, [from, to]: [Position; 2], weight: Weight) {
        let shares = [from.share(segment), to.share(segment)];
        if let Some(visit) = &mut self.visit {
            let Segment { a, b } = segment;
            let place = |share: Wide| match share.rounded() {
                1.0 => [b.x, b.y],
                share => [a.x + (b.x - a.x) * share, a.y + (b.y - a.y) * share],
            };
            let ends = [place(shares[0]), place(shares[1])];
            visit(Term { ends, turn: weight.turn, share: f64::from(weight.shared_by).recip() });
        }
        let (sum, mut term) = match weight.turn {
            0 => {
                let [dx, dy] = vector(segment.a, segment.b);
                (&mut self.length, (dx * dx + dy * dy).sqrt())
            }
            1 => (&mut self.twice_area, cross(self.origin, segment.a, segment.b)),
            _ => (&mut self.twice_area, cross(self.origin, segment.b, segment.a)),
        };
        if !matches!((from, to), (Position::Start, Position::End)) {
            term = term * (shares[1] - shares[0]);
        }
        if weight.shared_by > 1 {
            term = term / f64::from(weight.shared_by).into();
        }
        *sum = Some(sum.unwrap_or_default() + term);
    }

    pub(super) fn finish(self) -> Overlap {
        // What is there counts, though it be too small or too large for a double.
        let positive =
            |sum: f64| if sum.is_nan() { f64::INFINITY } else { sum.max(f64::from_bits(1)) };
        match (self.twice_area, self.length) {
            (Some(twice), _) => Overlap { area: positive(twice.rounded() / 2.0), length: 0.0 },
            (None, Some(length)) => Overlap { area: 0.0, length: positive(length.rounded()) },
            (None, None) => Overlap::default(),
        }
    }
}

/// Twice the signed area of the triangles from `origin` to each edge between `coords`.
#[inline(always)]
fn fan_area(origin: Coord, coords: &[Coord]) -> Wide {
    let mut sum = Wide::default();
    for &[a, b] in coords.array_windows() {
        sum = sum + cross(origin, a, b);
    }
    sum
}
