//! The state of one geometry at the point that a walk has reached.

use std::ops::ControlFlow;

use super::event::{Action, Event, collect};
use super::position::Position;
use crate::coord::{Coord, Segment};
use crate::exact::orient;
use crate::locate::{Parts, parts_around, toggle};
use crate::nearby::Nearby;
use crate::outline::{ChainKind, Outline};

/// Where a stretch lies in a geometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    Outside,
    OnLine,
    OnBoundary,
    InArea,
}

/// How a geometry covers a stretch and the faces beside it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cover {
    pub(super) place: Place,
    /// Whether the geometry's area holds the face on the nudged side, and the one opposite.
    pub(super) sides: [bool; 2],
}

#[derive(Debug, Default)]
pub(super) struct Tracer {
    pub(super) nearby: Nearby,
    /// The vertex at which `inside` holds, between segments.
    pub(super) at: Option<Coord>,
    /// The polygons that hold the nudged walk.
    pub(super) inside: Parts,
    /// The polygon of each ring edge that runs along the stretch.
    rings: Parts,
    /// How many edges of lines run along the stretch.
    lines: u32,
}

impl Tracer {
    pub(super) fn reset(&mut self) {
        (self.at, self.lines) = (None, 0);
        self.rings.clear();
    }

    /// Moves to `vertex`, at no cost if the walk is already there.
    #[inline]
    pub(super) fn seek(&mut self, outline: Outline, vertex: Coord) {
        if self.at != Some(vertex) {
            parts_around(outline, vertex, &mut self.inside);
            self.at = Some(vertex);
        }
    }

    /// Moves to the start of `segment`, and appends the events on it. The caller applies them all.
    /// Returns whether `outline` has an edge with the same two ends.
    #[inline]
    pub(super) fn enter(
        &mut self,
        outline: Outline,
        segment: Segment,
        owner: u8,
        events: &mut Vec<Event>,
    ) -> bool {
        self.seek(outline, segment.a);
        self.at = Some(segment.b);
        let (reversed, mut is_shared) = (Segment { a: segment.b, b: segment.a }, false);
        let _ = self.nearby.for_each(outline, segment, |edge| {
            is_shared |= edge.segment == segment || edge.segment == reversed;
            collect(segment, edge, owner, events);
            ControlFlow::<()>::Continue(())
        });
        is_shared
    }

    #[inline]
    pub(super) fn apply(&mut self, event: &Event) {
        match (event.action, event.kind) {
            (Action::Cross, _) => toggle(&mut self.inside, event.part),
            (Action::Join, ChainKind::Ring) => self.rings.push(event.part),
            (Action::Leave, ChainKind::Ring) => toggle(&mut self.rings, event.part),
            (Action::Join, _) => self.lines += 1,
            (Action::Leave, _) => self.lines -= 1,
            (Action::Touch | Action::EndLine, _) => {}
        }
    }

    /// Whether a ring, and whether a line, runs along the stretch.
    #[inline]
    pub(super) fn follows(&self) -> (bool, bool) {
        (!self.rings.is_empty(), self.lines > 0)
    }

    /// How many edges of rings, and how many of lines, run along the stretch.
    #[inline]
    pub(super) fn edges_along(&self) -> (u32, u32) {
        (self.rings.len() as u32, self.lines)
    }

    #[inline]
    pub(super) fn cover(&self) -> Cover {
        let near = !self.inside.is_empty();
        match (&*self.rings, &*self.inside) {
            ([], []) if self.lines > 0 => Cover { place: Place::OnLine, sides: [false; 2] },
            ([], []) => Cover { place: Place::Outside, sides: [false; 2] },
            ([], _) => Cover { place: Place::InArea, sides: [true; 2] },
            ([_], []) => Cover { place: Place::OnBoundary, sides: [false, true] },
            ([ring], [part]) if ring == part => {
                Cover { place: Place::OnBoundary, sides: [true, false] }
            }
            (rings, inside) => {
                let mut opposite = Parts::from_slice(inside);
                rings.iter().for_each(|&part| toggle(&mut opposite, part));
                // A cut into a polygon is part of its boundary, though it has it on both sides.
                let cut = matches!((inside, &*opposite), ([a], [b]) if a == b && rings.contains(a));
                let far = !opposite.is_empty();
                Cover {
                    place: if near && far && !cut { Place::InArea } else { Place::OnBoundary },
                    sides: [near, far],
                }
            }
        }
    }
}

/// Whether the polygons that meet at `point` together cover all around it, which they do if
/// every ring edge that leaves it does so inside their union.
pub(crate) fn is_surrounded(outline: Outline, point: Coord) -> bool {
    let (mut tracer, mut events) = (Tracer::default(), Vec::new());
    tracer.seek(outline, point);
    let mut edges = Vec::new();
    let _ = outline.edges(&point.envelope(), |edge| {
        if edge.kind == ChainKind::Ring && orient(edge.segment.a, edge.segment.b, point) == 0 {
            edges.push(edge);
        }
        ControlFlow::<()>::Continue(())
    });
    let around = tracer.inside.clone();
    let mut spokes =
        edges.iter().flat_map(|edge| [edge.segment.a, edge.segment.b]).filter(|&end| end != point);
    spokes.all(|end| {
        events.clear();
        edges.iter().for_each(|edge| collect(Segment { a: point, b: end }, edge, 0, &mut events));
        tracer.reset();
        tracer.inside.clone_from(&around);
        events
            .iter()
            .filter(|event| matches!(event.position, Position::Start))
            .for_each(|event| tracer.apply(event));
        tracer.cover().place == Place::InArea
    })
}
