//! How much two geometries have in common, without building their intersection.
//!
//! Its border consists of the stretches of both geometries' chains that have both on just one
//! side, and Green's theorem gives its area as a sum over those. Which stretches count is decided
//! exactly, by the tracers of the predicates. Only the sum is rounded.

use sj_core::Envelope;

use super::Relate;
use super::position::Position;
use super::stretches::{Stretch, StretchVisitor};
use super::tally::{Overlap, Tally, Visit, Weight};
use crate::outline::{ChainKind, Outline};

impl Relate {
    pub(crate) fn overlap(&mut self, a: Outline, b: Outline, visit: Visit) -> Overlap {
        // If one has no area, a walk along that one sees all.
        let (a, b) = if a.has_area() && !b.has_area() { (b, a) } else { (a, b) };
        let (x, y) = (a.envelope(), b.envelope());
        if !x.intersects(&y) || a.index.dimension() == 0 || b.index.dimension() == 0 {
            return Overlap::default();
        }
        // If `a` lies in `b`, nothing of `b` enters the sum: not even through this window.
        let window = Envelope::new(
            x.min_x.max(y.min_x),
            x.min_y.max(y.min_y),
            x.max_x.min(y.max_x),
            x.max_y.min(y.max_y),
        );
        let mut tally = Tally::around(&window, visit);
        for (outlines, first) in [([a, b], true), ([b, a], false)] {
            // What runs along a chain of `a` is counted with that chain.
            if first || a.has_area() {
                let mut sum =
                    Sum { tally: &mut tally, first, from: Position::Start, held: Weight::NONE };
                self.walk_stretches(
                    outlines,
                    (&[ChainKind::Line, ChainKind::Ring], &window),
                    &mut sum,
                );
            }
        }
        tally.finish()
    }
}

/// Adds up one geometry's stretches, where they are in the other.
struct Sum<'a, 'v> {
    tally: &'a mut Tally<'v>,
    first: bool,
    /// An edge's stretches of one weight are added as one, so that a mere touch leaves no trace.
    /// These are the start and the weight of those that wait.
    from: Position,
    held: Weight,
}

impl StretchVisitor for Sum<'_, '_> {
    #[inline]
    fn passes_over(&mut self, is_inside: bool) -> bool {
        !is_inside
    }

    #[inline]
    fn visit(&mut self, &Stretch { segment, ends: [start, end], walked, other, .. }: &Stretch) {
        let [left, right] = [0, 1].map(|side| i8::from(walked.sides[side] & other.sides[side]));
        let weight = match other.holds() && (self.first || other.rings + other.lines == 0) {
            true => Weight { turn: left - right, shared_by: walked.rings + walked.lines },
            false => Weight::NONE,
        };
        if weight != self.held {
            self.tally.add(segment, [self.from, start], self.held);
            (self.from, self.held) = (start, weight);
        }
        if matches!(end, Position::End) {
            self.tally.add(
                segment,
                [self.from, end],
                std::mem::replace(&mut self.held, Weight::NONE),
            );
        }
    }
}
