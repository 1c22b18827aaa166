//! A walk that shows every stretch of one geometry's chains, with how both geometries lie there.
//! Overlaps add up such stretches, and cuts join them into shapes.
//!
//! How the other geometry lies changes only at an edge that it meets, and how the walked one lies
//! only in a run that is not lone. All other edges are shown many at a time, or passed over.

use std::ops::Range;

use sj_core::Envelope;

use super::Relate;
use super::contacts::{Contact, run_by_run};
use super::event::{Action, Event, collect, nudges_left, order};
use super::position::Position;
use super::tracer::Tracer;
use crate::coord::{Coord, Segment};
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

    /// Where none of its edges runs along the stretch.
    #[inline]
    fn beside(tracer: &Tracer) -> Self {
        Self { sides: [!tracer.inside.is_empty(); 2], rings: 0, lines: 0 }
    }

    /// Whether the stretch is part of the geometry.
    #[inline]
    pub(crate) fn holds(self) -> bool {
        self.sides[0] || self.rings + self.lines > 0
    }
}

/// A part of an edge that nothing meets between its ends, but for what runs along all of it.
pub(crate) struct Stretch<'a> {
    pub(crate) chain: Node<'a>,
    /// The edge's place in it.
    pub(crate) edge: usize,
    pub(crate) segment: Segment,
    pub(crate) ends: [Position; 2],
    pub(crate) walked: Presence,
    pub(crate) other: Presence,
    /// For a ring: false if only its previous edge meets the stretch's start.
    pub(crate) starts_at_junction: bool,
}

/// Is shown each chain from its start to its end.
pub(crate) trait StretchVisitor {
    /// Whether it has no use for a piece that is wholly inside the other's area, or wholly outside
    /// the other. The walk then passes over that piece.
    fn passes_over(&mut self, is_inside: bool) -> bool;

    fn visit(&mut self, stretch: &Stretch);

    /// A stretch that is a whole edge, and `count - 1` more after it that nothing else meets.
    fn visit_edges(&mut self, first: &Stretch, count: usize);
}

/// Which chains are walked.
pub(crate) struct Route<'a> {
    /// The number of their geometry.
    pub(crate) walked: usize,
    pub(crate) kinds: &'a [ChainKind],
    /// They reach into this.
    pub(crate) window: Envelope,
}

impl Relate {
    /// Gets ready for walks along either outline. Returns false if no edges of the two meet.
    pub(crate) fn find_contacts(&mut self, outlines: [Outline; 2]) -> bool {
        self.contacts.find(outlines);
        !self.contacts.is_empty()
    }

    /// Walks some chains in their order. `outlines` are those whose contacts were found last.
    pub(crate) fn walk_stretches(
        &mut self,
        outlines: [Outline; 2],
        route: Route,
        visitor: &mut impl StretchVisitor,
    ) {
        let Self { tracers, events, contacts } = self;
        let (contacts, outlines) =
            (contacts.along(route.walked), [outlines[route.walked], outlines[1 - route.walked]]);
        tracers.iter_mut().for_each(Tracer::reset);
        let mut walk = StretchWalk { outlines, tracers, events, visitor, run: 0..0, steady: None };
        if outlines[WALKED].chain_count() == 1 {
            let chain = outlines[WALKED].chain(0);
            if route.kinds.contains(&chain.kind()) && chain.envelope().intersects(&route.window) {
                walk.walk_chain(chain, contacts);
            }
            return;
        }
        for &chain in &outlines[WALKED].chains_in_order(&route.window) {
            if route.kinds.contains(&chain.kind()) {
                let before = |all: &[Contact], vertex| {
                    all.partition_point(|contact| contact[WALKED].offset < chain.offset(vertex))
                };
                walk.walk_chain(
                    chain,
                    contacts.map(|all| &all[before(all, 0)..before(all, chain.edge_numbers().end)]),
                );
            }
        }
    }
}

struct StretchWalk<'a, V> {
    outlines: [Outline<'a>; 2],
    tracers: &'a mut [Tracer; 2],
    events: &'a mut Vec<Event>,
    visitor: &'a mut V,
    /// The edges of the run that was entered last, and how the walked geometry lies there if it is lone.
    run: Range<usize>,
    steady: Option<Presence>,
}

impl<V: StretchVisitor> StretchWalk<'_, V> {
    /// Its `contacts` are found on the way if they are not given.
    fn walk_chain(&mut self, chain: Node, contacts: Option<&[Contact]>) {
        let (other, start) = (self.outlines[OTHER], chain.chord().a);
        self.tracers[OTHER].inside.clear();
        // A chain that meets nothing is inside as a whole or not at all.
        let needed = if contacts.is_some_and(<[_]>::is_empty) {
            *chain.envelope()
        } else {
            start.envelope()
        };
        if other.envelope().covers(&needed) {
            self.tracers[OTHER].at = None;
            self.tracers[OTHER].seek(other, start);
        }
        (self.run, self.steady) = (0..0, None);
        let mut next = 0;
        let mut walk_to_last = |contacts: &[Contact]| {
            for contacts in contacts.chunk_by(|a, b| a[WALKED].offset == b[WALKED].offset) {
                let edge = (contacts[0][WALKED].offset - chain.offset(0)) / size_of::<Coord>();
                self.walk_between_contacts(chain, next..edge);
                self.walk_edge(chain, edge, contacts);
                next = edge + 1;
            }
        };
        match contacts {
            Some(contacts) => walk_to_last(contacts),
            None => run_by_run(chain, other, walk_to_last),
        }
        self.walk_between_contacts(chain, next..chain.edge_numbers().end);
    }

    #[inline]
    fn walk_between_contacts(&mut self, chain: Node, mut edges: Range<usize>) {
        let other = Presence::beside(&self.tracers[OTHER]);
        if edges.is_empty() || self.visitor.passes_over(other.holds()) {
            return;
        }
        while !edges.is_empty() {
            self.enter_run(chain, edges.start);
            let (edge, end) = (edges.start, edges.end.min(self.run.end));
            edges.start = end;
            let Some(walked) = self.steady else {
                (edge..end).for_each(|edge| self.walk_edge(chain, edge, &[]));
                continue;
            };
            let ends = [Position::Start, Position::End];
            let first = Stretch {
                chain,
                edge,
                segment: chain.segment(edge),
                ends,
                walked,
                other,
                starts_at_junction: false,
            };
            self.visitor.visit_edges(&first, end - edge);
        }
    }

    /// Gets ready for an edge: learns how the walked geometry lies there, or else what may meet it.
    #[inline]
    fn enter_run(&mut self, chain: Node, edge: usize) {
        if edge < self.run.end {
            return;
        }
        let (run, walked) = (chain.run_of(edge), self.outlines[WALKED]);
        let sides = run.lone_sides(|| self.trace_sides(run));
        let is_ring = chain.kind() == ChainKind::Ring;
        self.steady =
            sides.map(|sides| Presence { sides, rings: is_ring.into(), lines: (!is_ring).into() });
        self.run = run.edge_numbers();
        if sides.is_none() {
            self.tracers[WALKED].nearby.gather(walked, run.envelope());
        }
    }

    /// On which sides of a lone run the walked geometry has its area.
    fn trace_sides(&mut self, run: Node) -> [bool; 2] {
        let (walked, tracer) = (self.outlines[WALKED], &mut self.tracers[WALKED]);
        if !walked.has_area() {
            return [false; 2];
        }
        let segment = run.segment(run.edge_numbers().start);
        self.events.clear();
        tracer.nearby.gather(walked, &segment.envelope());
        tracer.enter(walked, segment, WALKED as u8, self.events);
        self.events
            .iter()
            .filter(|event| matches!(event.position, Position::Start))
            .for_each(|event| tracer.apply(event));
        let sides = Presence::of(tracer, segment).sides;
        tracer.reset();
        sides
    }

    /// Passes through the events of an edge in their order, and shows the stretches between them.
    fn walk_edge(&mut self, chain: Node, edge: usize, contacts: &[Contact]) {
        let ([walked, other], segment) = (self.outlines, chain.segment(edge));
        if segment.a == segment.b {
            return;
        }
        self.enter_run(chain, edge);
        self.events.clear();
        contacts.iter().for_each(|contact| {
            collect(segment, &contact[OTHER].edge(other), OTHER as u8, self.events)
        });
        // Where the walked geometry is traced, the edge itself and the one before each give an event.
        let usual = if self.steady.is_some() { 0 } else { 2 };
        if self.steady.is_none() {
            self.tracers[WALKED].enter(walked, segment, WALKED as u8, self.events);
            // Where lines cross each other, nothing changes.
            if !walked.has_area() {
                self.events.retain(|event| {
                    usize::from(event.owner) == OTHER
                        || matches!(event.action, Action::Join | Action::Leave)
                });
            }
        }
        if let (&[event @ Event { position: Position::Crossing(_), .. }], Some(walked)) =
            (&self.events[..], self.steady)
        {
            // By far the commonest case: one plain crossing.
            let other = Presence::beside(&self.tracers[OTHER]);
            let (ends, starts_at_junction) = ([Position::Start, event.position], false);
            let before = Stretch { chain, edge, segment, ends, walked, other, starts_at_junction };
            self.visitor.visit(&before);
            self.tracers[OTHER].apply(&event);
            let (ends, other) =
                ([event.position, Position::End], Presence::beside(&self.tracers[OTHER]));
            return self.visitor.visit(&Stretch {
                ends,
                other,
                starts_at_junction: true,
                ..before
            });
        }
        self.events.sort_unstable_by(|a, b| order(segment, &a.position, &b.position));
        let (mut rest, mut position) = (&self.events[..], Position::Start);
        let mut here =
            rest.iter().take_while(|event| matches!(event.position, Position::Start)).count();
        loop {
            rest[..here]
                .iter()
                .for_each(|event| self.tracers[usize::from(event.owner)].apply(event));
            rest = &rest[here..];
            if matches!(position, Position::End) {
                return;
            }
            let next = rest.first().map_or(Position::End, |event| event.position);
            self.visitor.visit(&Stretch {
                chain,
                edge,
                segment,
                ends: [position, next],
                walked: self.steady.unwrap_or_else(|| Presence::of(&self.tracers[WALKED], segment)),
                other: Presence::of(&self.tracers[OTHER], segment),
                starts_at_junction: !matches!(position, Position::Start) || here != usual,
            });
            let ties = rest
                .iter()
                .skip(1)
                .take_while(|event| order(segment, &event.position, &next).is_eq());
            (position, here) = (next, rest.len().min(1 + ties.count()));
        }
    }
}
