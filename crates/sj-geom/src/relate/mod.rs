//! The DE-9IM predicates for any two geometries.
//!
//! The edges of both cut the plane into faces, stretches and nodes, on each of which both
//! geometries are constant. Every face borders a stretch, so walking the chains of each geometry
//! and noting what lies on both sides of each stretch sees everything. A walk skips the pieces
//! that are far from the other's edges, and stops at the first fact that settles the predicate.

mod contacts;
mod event;
mod facts;
mod overlap;
mod position;
mod shared;
mod stretches;
mod tally;
mod tracer;
mod walk;

use std::ops::ControlFlow;

use facts::{Facts, Inquiry};
pub(crate) use position::Position;
pub(crate) use stretches::{Route, Stretch, StretchVisitor};
pub use tally::Overlap;
pub(crate) use tally::{Term, Visit};
use tracer::Tracer;
pub(crate) use tracer::is_surrounded;
use walk::Walk;

use crate::Predicate;
use crate::locate::{Location, locate};
use crate::nearby::Nearby;
use crate::outline::{ChainKind, Outline};

/// Scratch memory for walks.
#[derive(Debug, Default)]
pub(crate) struct Relate {
    tracers: [Tracer; 2],
    events: Vec<event::Event>,
    contacts: contacts::Contacts,
}

impl Relate {
    /// Scratch memory to lend out between walks.
    pub(crate) fn nearby(&mut self) -> &mut Nearby {
        &mut self.tracers[0].nearby
    }

    pub(crate) fn holds(&mut self, predicate: Predicate, a: Outline, b: Outline) -> bool {
        let dimensions = (a.index.dimension(), b.index.dimension());
        match Inquiry::new(predicate, dimensions) {
            Some(mut inquiry) if a.envelope().intersects(&b.envelope()) => {
                let _ = self.investigate(&mut inquiry, a, b);
                inquiry.verdict()
            }
            _ => false,
        }
    }

    fn investigate(&mut self, inquiry: &mut Inquiry, a: Outline, b: Outline) -> ControlFlow<()> {
        // The smaller goes first, as its walk settles most pairs.
        let (mut own, mut other) = (a, b);
        if a.index.vertices > b.index.vertices {
            (own, other) = (b, a);
            inquiry.swap();
        }
        let sticks_out = |x: Outline, y: Outline| {
            x.index.dimension() > y.index.dimension() || !y.envelope().covers(&x.envelope())
        };
        inquiry.learn(
            Facts::OWN_OUT.when(sticks_out(own, other))
                | Facts::OTHER_OUT.when(sticks_out(other, own)),
        )?;
        for first in [true, false] {
            points_and_ends(inquiry, own, other)?;
            let Self { tracers, events, .. } = self;
            Walk::new(inquiry, [own, other], tracers, events, first).run()?;
            (own, other) = (other, own);
            inquiry.swap();
        }
        ControlFlow::Continue(())
    }
}

/// Learns what the points of `own` and the ends of its lines show.
fn points_and_ends(inquiry: &mut Inquiry, own: Outline, other: Outline) -> ControlFlow<()> {
    let ends_matter = own.index.has(ChainKind::Line) && inquiry.is_open(Facts::OWN_BOUNDARY_MET);
    if !ends_matter && !own.index.has(ChainKind::Point) {
        return ControlFlow::Continue(());
    }
    own.chains(&other.envelope(), |chain| {
        let chord = chain.chord();
        match chain.kind() {
            ChainKind::Point => inquiry.learn(match locate(other, chord.a) {
                Location::Exterior => Facts::OWN_OUT,
                Location::Boundary => Facts::MEET | Facts::OTHER_BOUNDARY_MET,
                Location::Interior => {
                    let interior =
                        own.index.dimension() == 0 || locate(own, chord.a) == Location::Interior;
                    Facts::MEET | Facts::INTERIORS.when(interior)
                }
            }),
            ChainKind::Line if ends_matter => {
                let met = |end| {
                    locate(other, end) != Location::Exterior
                        && locate(own, end) == Location::Boundary
                };
                inquiry.learn(Facts::OWN_BOUNDARY_MET.when(met(chord.a) || met(chord.b)))
            }
            _ => ControlFlow::Continue(()),
        }
    })
}
