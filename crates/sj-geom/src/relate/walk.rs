//! The walk along the lines and rings of one geometry, against another.

use std::ops::ControlFlow;

use super::event::{Action, Event, order};
use super::facts::{Facts, Inquiry};
use super::position::Position;
use super::shared;
use super::tracer::{Cover, Place, Tracer};
use crate::coord::Segment;
use crate::outline::{ChainKind, Edge, Node, Outline};

const OWN: usize = 0;
const OTHER: usize = 1;

/// The other geometry is traced all along. Own is traced too only where a fact depends on how it
/// covers its own edge, which in a collection or an invalid polygon can change at any node.
pub(super) struct Walk<'a> {
    inquiry: &'a mut Inquiry,
    outlines: [Outline<'a>; 2],
    tracers: &'a mut [Tracer; 2],
    events: &'a mut Vec<Event>,
    /// The first of a pair's two walks sees all that their edges share; the second need not.
    first: bool,
    /// The edges of the chain before this one have nothing more to show.
    resume: usize,
}

/// What of one geometry passes through a node.
#[derive(Clone, Copy, Default)]
struct Contact {
    any: bool,
    ring: bool,
    line: bool,
    odd_ends: bool,
}

impl Contact {
    fn is_inside_line(self) -> bool {
        self.line && !self.ring && !self.odd_ends
    }
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        inquiry: &'a mut Inquiry,
        outlines: [Outline<'a>; 2],
        tracers: &'a mut [Tracer; 2],
        events: &'a mut Vec<Event>,
        first: bool,
    ) -> Self {
        tracers.iter_mut().for_each(Tracer::reset);
        Self { inquiry, outlines, tracers, events, first, resume: 0 }
    }

    pub(super) fn run(mut self) -> ControlFlow<()> {
        let [own, other] = self.outlines;
        let can_find = Facts::OWN_OUT
            | Facts::OWN_BOUNDARY_MET
            | (Facts::MEET | Facts::INTERIORS | Facts::SHARED_LINE)
                .when(self.first || other.has_area())
            | Facts::OTHER_OUT.when(own.has_area() && other.has_area());
        if own.index.dimension() == 0
            || other.index.dimension() == 0
            || !self.inquiry.is_open(can_find)
        {
            return ControlFlow::Continue(());
        }
        own.chains(&other.envelope(), |chain| match chain.kind() {
            ChainKind::Point => ControlFlow::Continue(()),
            _ => {
                self.resume = 0;
                self.visit(chain)
            }
        })
    }

    /// Whether a stretch in the other's area says anything that depends on own's cover.
    fn faces_matter(&self) -> bool {
        self.outlines[OWN].has_area()
            && self.inquiry.is_open(Facts::OTHER_OUT | Facts::OWN_BOUNDARY_MET)
    }

    fn visit(&mut self, node: Node) -> ControlFlow<()> {
        if node.edge_numbers().end <= self.resume {
            return ControlFlow::Continue(());
        }
        let (other, tracer) = (self.outlines[OTHER], &mut self.tracers[OTHER]);
        if !node.envelope().intersects(&other.envelope()) {
            tracer.inside.clear();
            tracer.at = Some(node.chord().b);
            return ControlFlow::Continue(());
        }
        let near = match node.is_run() {
            true => tracer.nearby.gather(other, node.envelope()),
            false => other.comes_near(node.envelope()),
        };
        if !near {
            // The whole piece lies in one face of the other.
            let chord = node.chord();
            tracer.seek(other, chord.a);
            let inside = !tracer.inside.is_empty();
            self.inquiry.learn(if inside {
                Facts::MEET | Facts::INTERIORS
            } else {
                Facts::OWN_OUT
            })?;
            if !(inside && self.faces_matter()) {
                self.tracers[OTHER].at = Some(chord.b);
                return ControlFlow::Continue(());
            }
        }
        if node.is_run() {
            self.walk_run(node)
        } else {
            node.children().try_for_each(|child| self.visit(child))
        }
    }

    fn walk_run(&mut self, run: Node) -> ControlFlow<()> {
        let [own, other] = self.outlines;
        let mut gathered = false;
        for (Edge { segment, .. }, number) in run.edges().zip(run.edge_numbers()) {
            if number < self.resume || segment.a == segment.b {
                continue;
            }
            self.events.clear();
            let is_shared = self.tracers[OTHER].enter(other, segment, OTHER as u8, self.events);
            let trace_own = self.needs_own(run.kind());
            if trace_own {
                if !std::mem::replace(&mut gathered, true) {
                    self.tracers[OWN].nearby.gather(own, run.envelope());
                }
                self.tracers[OWN].enter(own, segment, OWN as u8, self.events);
            }
            let facts = self.sweep(segment, trace_own);
            self.inquiry.learn(facts)?;
            if is_shared && shared::is_worth_following(self.outlines) {
                self.resume = number + 1 + shared::edges_after(run, number, other);
            }
        }
        ControlFlow::Continue(())
    }

    /// Whether own must be traced on a segment, given the other's events on it.
    fn needs_own(&self, walked: ChainKind) -> bool {
        let any = |test: fn(&Event) -> bool| self.events.iter().any(test);
        let interiors = self.inquiry.is_open(Facts::INTERIORS);
        if self.first
            && interiors
            && walked == ChainKind::Line
            && any(|event| event.kind == ChainKind::Line)
        {
            return true;
        }
        let in_contact = !self.events.is_empty() || !self.tracers[OTHER].inside.is_empty();
        (in_contact && self.faces_matter())
            || (self.first
                && self.outlines[OWN].has_area()
                && any(|event| event.action == Action::Join))
    }

    /// Passes through the events in their order, and returns what the stretches and nodes show.
    fn sweep(&mut self, segment: Segment, own_is_traced: bool) -> Facts {
        self.events.sort_unstable_by(|a, b| order(segment, &a.position, &b.position));
        let bare_line = (!self.outlines[OWN].has_area())
            .then_some(Cover { place: Place::OnLine, sides: [false; 2] });
        let mut facts = Facts::MEET.when(!self.events.is_empty());
        let (mut rest, mut position) = (&self.events[..], Position::Start);
        let mut on_boundary = false;
        loop {
            let mut contacts = self.tracers.each_ref().map(|tracer| {
                let (ring, line) = tracer.follows();
                Contact { any: ring || line, ring, line, odd_ends: false }
            });
            while let Some((event, later)) = rest.split_first()
                && order(segment, &event.position, &position).is_eq()
            {
                let contact = &mut contacts[usize::from(event.owner)];
                contact.any = true;
                contact.ring |= event.kind == ChainKind::Ring;
                contact.line |= event.kind == ChainKind::Line;
                contact.odd_ends ^= event.action == Action::EndLine;
                self.tracers[usize::from(event.owner)].apply(event);
                rest = later;
            }
            facts |= Facts::INTERIORS.when(contacts.iter().all(|contact| contact.is_inside_line()));
            facts |= Facts::OWN_BOUNDARY_MET.when(on_boundary && contacts[OTHER].any);
            if matches!(position, Position::End) {
                return facts;
            }
            let own = if own_is_traced { Some(self.tracers[OWN].cover()) } else { bare_line };
            on_boundary = own.is_some_and(|own| own.place == Place::OnBoundary);
            facts |= Facts::OWN_BOUNDARY_MET.when(on_boundary && contacts[OTHER].any);
            facts |= stretch_facts(own, self.tracers[OTHER].cover());
            position = rest.first().map_or(Position::End, |event| event.position);
        }
    }
}

/// What a stretch of own's chain shows.
fn stretch_facts(own: Option<Cover>, other: Cover) -> Facts {
    let mut facts = match other.place {
        Place::Outside => return Facts::OWN_OUT,
        // An open set that holds a point of own holds some of its interior.
        Place::InArea => Facts::MEET | Facts::INTERIORS,
        Place::OnLine | Place::OnBoundary => Facts::MEET,
    };
    let Some(own) = own else { return facts };
    facts |= match (own.place, other.place) {
        (Place::InArea, _) => Facts::INTERIORS,
        (Place::OnLine, Place::OnLine) => Facts::INTERIORS | Facts::SHARED_LINE,
        (Place::OnBoundary, _) => Facts::OWN_BOUNDARY_MET,
        _ => Facts::NONE,
    };
    for sides in own.sides.into_iter().zip(other.sides) {
        facts |= match sides {
            (true, true) => Facts::INTERIORS,
            (true, false) => Facts::OWN_OUT,
            (false, true) => Facts::OTHER_OUT,
            (false, false) => Facts::NONE,
        };
    }
    facts
}
