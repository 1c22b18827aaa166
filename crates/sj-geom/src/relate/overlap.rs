//! How much two geometries have in common, without building their intersection.
//!
//! Its border consists of the stretches of both geometries' chains that have both on just one
//! side, and Green's theorem gives its area as a sum over those. Which stretches count is decided
//! exactly, by the tracers of the predicates. Only the sum is rounded.

use sj_core::Envelope;

use super::Relate;
use super::position::Position;
use super::stretches::{Route, Stretch, StretchVisitor};
use super::tally::{Overlap, Tally, Visit, Weight};
use crate::intersects::intersects;
use crate::outline::{ChainKind, Outline};

impl Relate {
    /// The overlap in the plane, or `None` if the two do not intersect.
    pub(crate) fn overlap_if_meeting(&mut self, a: Outline, b: Outline) -> Option<Overlap> {
        if !a.envelope().intersects(&b.envelope()) {
            return None;
        }
        let overlap = self.overlap(a, b, None);
        let has_points = a.index.has(ChainKind::Point) || b.index.has(ChainKind::Point);
        let may_touch = has_points || !self.contacts.is_empty();
        (overlap != Overlap::default() || (may_touch && intersects(a, b, self.nearby())))
            .then_some(overlap)
    }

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
        let meet = self.find_contacts([a, b]);
        for (walked, first) in [(0, true), (1, false)] {
            // Where nothing meets, a chain counts only if it lies wholly in the other.
            let (x, y) = if first { (a, b) } else { (b, a) };
            let may_count = meet || x.chain_count() > 1 || y.envelope().covers(&x.envelope());
            // What runs along a chain of `a` is counted with that chain.
            if may_count && (first || a.has_area()) {
                let mut sum =
                    Sum { tally: &mut tally, first, from: Position::Start, held: Weight::NONE };
                let route = Route { kinds: &[ChainKind::Line, ChainKind::Ring], window, walked };
                self.walk_stretches([a, b], route, &mut sum);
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

impl Sum<'_, '_> {
    #[inline]
    fn weight(&self, &Stretch { walked, other, .. }: &Stretch) -> Weight {
        let [left, right] = [0, 1].map(|side| i8::from(walked.sides[side] & other.sides[side]));
        match other.holds() && (self.first || other.rings + other.lines == 0) {
            true => Weight { turn: left - right, shared_by: walked.rings + walked.lines },
            false => Weight::NONE,
        }
    }
}

impl StretchVisitor for Sum<'_, '_> {
    #[inline]
    fn passes_over(&mut self, is_inside: bool) -> bool {
        !is_inside
    }

    #[inline]
    fn visit_edges(&mut self, first: &Stretch, count: usize) {
        self.tally
            .add_edges(&first.chain.chain_coords()[first.edge..][..=count], self.weight(first));
    }

    #[inline]
    fn visit(&mut self, stretch @ &Stretch { segment, ends: [start, end], .. }: &Stretch) {
        let weight = self.weight(stretch);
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
