//! How much two geometries have in common, without building their intersection.
//!
//! Its border consists of the stretches of both geometries' chains that have both on just one
//! side, and Green's theorem gives its area as a sum over those. Which stretches count is decided
//! exactly, by the tracers of the predicates. Only the sum is rounded.

use std::ops::ControlFlow;

use sj_core::Envelope;

use super::Relate;
use super::event::{Event, Position, nudges_left, order};
use super::tally::{Overlap, Tally, Visit, Weight};
use super::tracer::{Place, Tracer};
use crate::coord::Segment;
use crate::outline::{ChainKind, Node, Outline};

const OWN: usize = 0;
const OTHER: usize = 1;

impl Relate {
    pub(crate) fn overlap(&mut self, a: Outline, b: Outline, visit: Visit) -> Overlap {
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
                let Self { tracers, events } = self;
                tracers.iter_mut().for_each(Tracer::reset);
                let mut walk = OverlapWalk { outlines, tracers, events, tally: &mut tally, first };
                let _ = outlines[OWN].chains(&window, |chain| {
                    if chain.kind() != ChainKind::Point {
                        walk.visit(chain);
                    }
                    ControlFlow::<()>::Continue(())
                });
            }
        }
        tally.finish()
    }
}

/// The walk along one geometry's chains, where they are in the other.
struct OverlapWalk<'a, 'v> {
    outlines: [Outline<'a>; 2],
    tracers: &'a mut [Tracer; 2],
    events: &'a mut Vec<Event>,
    tally: &'a mut Tally<'v>,
    first: bool,
}

impl OverlapWalk<'_, '_> {
    fn visit(&mut self, node: Node) {
        let (other, tracer) = (self.outlines[OTHER], &mut self.tracers[OTHER]);
        let near = match node.is_run() {
            true => tracer.nearby.gather(other, node.envelope()),
            false => other.comes_near(node.envelope()),
        };
        if !near {
            // The whole piece lies in one face of the other.
            tracer.seek(other, node.chord().a);
            if tracer.inside.is_empty() {
                tracer.at = Some(node.chord().b);
                return;
            }
        }
        if node.is_run() {
            self.walk_run(node);
        } else {
            node.children().for_each(|child| self.visit(child));
        }
    }

    fn walk_run(&mut self, run: Node) {
        let [own, other] = self.outlines;
        let mut gathered = false;
        for segment in run.edges().map(|edge| edge.segment).filter(|segment| segment.a != segment.b)
        {
            self.events.clear();
            self.tracers[OTHER].enter(other, segment, OTHER as u8, self.events);
            if self.events.is_empty() && self.tracers[OTHER].inside.is_empty() {
                continue;
            }
            if !std::mem::replace(&mut gathered, true) {
                self.tracers[OWN].nearby.gather(own, run.envelope());
            }
            self.tracers[OWN].enter(own, segment, OWN as u8, self.events);
            self.sweep(segment);
        }
    }

    /// Passes through the events in their order, and adds up the stretches between them.
    fn sweep(&mut self, segment: Segment) {
        self.events.sort_unstable_by(|a, b| order(segment, &a.position, &b.position));
        let (mut rest, mut position) = (&self.events[..], Position::Start);
        // Stretches of one weight are added as one, so that a mere touch leaves no trace.
        let (mut from, mut held) = (Position::Start, Weight::NONE);
        loop {
            while let Some((event, later)) = rest.split_first()
                && order(segment, &event.position, &position).is_eq()
            {
                self.tracers[usize::from(event.owner)].apply(event);
                rest = later;
            }
            let is_end = matches!(position, Position::End);
            let weight = if is_end { Weight::NONE } else { self.weight(segment) };
            if weight != held {
                self.tally.add(segment, [from, position], held);
                (from, held) = (position, weight);
            }
            if is_end {
                return;
            }
            position = rest.first().map_or(Position::End, |event| event.position);
        }
    }

    /// What the stretch that the tracers are on counts for.
    #[inline]
    fn weight(&self, segment: Segment) -> Weight {
        let [own, other] = &*self.tracers;
        let (ours, theirs) = (own.cover(), other.cover());
        if theirs.place == Place::Outside || (!self.first && other.edges_along() > 0) {
            return Weight::NONE;
        }
        let [nudged, opposite] = [0, 1].map(|side| i8::from(ours.sides[side] & theirs.sides[side]));
        let turn = if nudges_left(segment) { nudged - opposite } else { opposite - nudged };
        Weight { turn, shared_by: own.edges_along() }
    }
}
