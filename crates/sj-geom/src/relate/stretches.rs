//! A walk that shows every stretch of one geometry's chains, with how both geometries lie there.
//! Overlaps add up such stretches, and cuts join them into shapes.

use std::ops::ControlFlow;

use sj_core::Envelope;

use super::Relate;
use super::event::{Event, nudges_left, order};
use super::position::Position;
use super::tracer::Tracer;
use crate::coord::Segment;
use crate::outline::{ChainKind, Node, Outline};

const WALKED: usize = 0;
const OTHER: usize = 1;

/// How a geometry lies at a stretch.
#[derive(Clone, Copy)]
pub(crate) struct Presence {
    /// Whether its area is on the left, and whether on the right.
    pub(crate) sides: [bool; 2],
    /// How many edges of its rings run along the stretch, and how many of its lines.
    pub(crate) rings: u32,
    pub(crate) lines: u32,
}

impl Presence {
    #[inline]
    fn of(tracer: &Tracer, segment: Segment) -> Self {
        let ([nudged, opposite], (rings, lines)) = (tracer.cover().sides, tracer.edges_along());
        let sides = if nudges_left(segment) { [nudged, opposite] } else { [opposite, nudged] };
        Self { sides, rings, lines }
    }

    /// Whether the stretch is part of the geometry.
    #[inline]
    pub(crate) fn holds(self) -> bool {
        self.sides[0] || self.rings + self.lines > 0
    }
}

/// A part of an edge that nothing meets between its ends, but for what runs along all of it.
pub(crate) struct Stretch<'a> {
    pub(crate) run: Node<'a>,
    /// The edge's place in its chain.
    pub(crate) edge: usize,
    pub(crate) segment: Segment,
    pub(crate) ends: [Position; 2],
    pub(crate) walked: Presence,
    pub(crate) other: Presence,
    /// False if only the chain's previous edge meets its start.
    pub(crate) starts_at_junction: bool,
}

/// Is shown each chain from its start to its end.
pub(crate) trait StretchVisitor {
    /// Whether it has no use for a piece that is wholly inside the other's area, or wholly outside
    /// the other. The walk then passes over that piece.
    fn passes_over(&mut self, is_inside: bool) -> bool;

    fn visit(&mut self, stretch: &Stretch);
}

impl Relate {
    /// Walks those chains of the first outline that are of these `kinds` and reach into `window`.
    pub(crate) fn walk_stretches(
        &mut self,
        outlines: [Outline; 2],
        (kinds, window): (&[ChainKind], &Envelope),
        visitor: &mut impl StretchVisitor,
    ) {
        let Self { tracers, events } = self;
        tracers.iter_mut().for_each(Tracer::reset);
        let mut walk = StretchWalk { outlines, tracers, events, visitor, steady: None };
        let _ = outlines[WALKED].chains(window, |chain| {
            if kinds.contains(&chain.kind()) {
                walk.steady = None;
                walk.visit(chain, false);
            }
            ControlFlow::<()>::Continue(())
        });
    }
}

struct StretchWalk<'a, V> {
    outlines: [Outline<'a>; 2],
    tracers: &'a mut [Tracer; 2],
    events: &'a mut Vec<Event>,
    visitor: &'a mut V,
    /// How the walked geometry lies along the lone runs that have just been passed. That cannot
    /// change before a run that is not lone, so it need not be traced.
    steady: Option<Presence>,
}

impl<V: StretchVisitor> StretchWalk<'_, V> {
    /// `is_clear` says that the other is known to have no edge near the node.
    fn visit(&mut self, node: Node, mut is_clear: bool) {
        let (other, tracer) = (self.outlines[OTHER], &mut self.tracers[OTHER]);
        if !is_clear {
            let is_apart = !node.envelope().intersects(&other.envelope());
            is_clear = match node.is_run() {
                _ if is_apart => true,
                true => !tracer.nearby.gather(other, node.envelope()),
                false => !other.passes_through(node.envelope()),
            };
            if is_apart {
                tracer.inside.clear();
                tracer.at = None;
            } else if is_clear {
                // The whole piece lies in one face of the other.
                tracer.seek(other, node.chord().a);
                tracer.at = Some(node.chord().b);
            }
            if is_clear && self.visitor.passes_over(!tracer.inside.is_empty()) {
                self.steady = None;
                return;
            }
        }
        if node.is_run() {
            self.walk_run(node, is_clear);
        } else {
            node.children().for_each(|child| self.visit(child, is_clear));
        }
    }

    fn walk_run(&mut self, run: Node, is_clear: bool) {
        let ([walked, other], mut is_lone, mut is_gathered) = (self.outlines, None, false);
        for (segment, edge) in run.edges().map(|edge| edge.segment).zip(run.edge_numbers()) {
            if segment.a == segment.b {
                continue;
            }
            self.events.clear();
            if !is_clear {
                let tracer = &mut self.tracers[OTHER];
                tracer.enter(other, segment, OTHER as u8, self.events);
                if self.events.is_empty() && self.visitor.passes_over(!tracer.inside.is_empty()) {
                    continue;
                }
            }
            let is_lone = *is_lone.get_or_insert_with(|| run.is_lone());
            self.steady = self.steady.filter(|_| is_lone);
            if self.steady.is_none() {
                if !std::mem::replace(&mut is_gathered, true) {
                    // Of a lone run only this edge is traced.
                    let window = if is_lone { segment.envelope() } else { *run.envelope() };
                    self.tracers[WALKED].nearby.gather(walked, &window);
                }
                self.tracers[WALKED].enter(walked, segment, WALKED as u8, self.events);
            }
            let presence = self.sweep(run, edge, segment);
            self.steady = is_lone.then_some(presence);
        }
        self.steady = self.steady.filter(|_| is_lone.is_some());
    }

    /// Passes through the events in their order, and shows the stretches between them. Returns how
    /// the walked geometry lies at the last.
    #[inline]
    fn sweep(&mut self, run: Node, edge: usize, segment: Segment) -> Presence {
        self.events.sort_unstable_by(|a, b| order(segment, &a.position, &b.position));
        let (mut rest, mut position) = (&self.events[..], Position::Start);
        // Where the walked geometry is traced, the edge itself and the one before each give an event.
        let usual = if self.steady.is_some() { 0 } else { 2 };
        loop {
            let before = rest.len();
            while let Some((event, later)) = rest.split_first()
                && order(segment, &event.position, &position).is_eq()
            {
                self.tracers[usize::from(event.owner)].apply(event);
                rest = later;
            }
            let next = rest.first().map_or(Position::End, |event| event.position);
            let walked =
                self.steady.unwrap_or_else(|| Presence::of(&self.tracers[WALKED], segment));
            self.visitor.visit(&Stretch {
                run,
                edge,
                segment,
                ends: [position, next],
                walked,
                other: Presence::of(&self.tracers[OTHER], segment),
                starts_at_junction: !matches!(position, Position::Start)
                    || before - rest.len() != usual,
            });
            if matches!(next, Position::End) {
                rest.iter().for_each(|event| self.tracers[usize::from(event.owner)].apply(event));
                return walked;
            }
            position = next;
        }
    }
}
