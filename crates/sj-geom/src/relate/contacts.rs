//! The pairs of edges in which two geometries may meet.

use std::ops::{ControlFlow, Range};

use fearless_simd::{Level, Simd, dispatch};
use smallvec::SmallVec;

use crate::coord::{Coord, Segment};
use crate::outline::{ChainKind, Edge, Node, Outline, RUN_EDGES, RunLanes, set_bits};

/// Past this many runs near a run, a search for each of its edges is cheaper than a scan of them.
const CROWDED: usize = 8;
/// No more contacts are kept. Shapes with a long border in common have them found run by run.
const MOST_KEPT: usize = 1 << 15;

/// An edge of a line or a ring, by where it lies in its WKB.
#[derive(Clone, Copy, Debug)]
pub(super) struct EdgeRef {
    pub(super) offset: usize,
    part: u32,
    kind: ChainKind,
}

/// An edge of each geometry.
pub(super) type Contact = [EdgeRef; 2];

impl EdgeRef {
    #[inline]
    fn new(chain: Node, edge: usize) -> Self {
        Self { offset: chain.offset(edge), part: chain.part(), kind: chain.kind() }
    }

    /// It does not tell where a line ends.
    #[inline]
    pub(super) fn edge(self, outline: Outline) -> Edge {
        let [a, b]: [Coord; 2] =
            *bytemuck::from_bytes(&outline.wkb[self.offset..][..size_of::<[Coord; 2]>()]);
        Edge { segment: Segment { a, b }, kind: self.kind, part: self.part, ends: [false; 2] }
    }
}

/// All pairs of edges in which two geometries meet, and a few in which they do not.
#[derive(Debug, Default)]
pub(super) struct Contacts {
    pairs: Vec<Contact>,
    /// The number of the geometry whose edges come first in the pairs.
    first: usize,
}

impl Contacts {
    pub(super) fn find(&mut self, outlines: [Outline; 2]) {
        self.first = usize::from(outlines[0].index.vertices > outlines[1].index.vertices);
        let (small, large) = (outlines[self.first], outlines[1 - self.first]);
        self.pairs.clear();
        let mut add = |run: Node| {
            add_contacts_of(run, large, &mut self.pairs);
            if self.pairs.len() > MOST_KEPT {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let _ = small.chains(&large.envelope(), |chain| match chain.kind() {
            ChainKind::Point => ControlFlow::Continue(()),
            _ => runs_near(chain, large, &mut add),
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// With the edges of the geometry with this number first, and in their order, unless there are
    /// too many to keep.
    pub(super) fn along(&mut self, geometry: usize) -> Option<&[Contact]> {
        if self.pairs.len() > MOST_KEPT {
            return None;
        }
        if std::mem::replace(&mut self.first, geometry) != geometry {
            self.pairs.iter_mut().for_each(|contact| contact.reverse());
        }
        self.pairs.sort_unstable_by_key(|contact| contact[0].offset);
        Some(&self.pairs)
    }
}

/// Calls `visit` with the contacts of one run of `chain` after another, all in the order of its edges.
pub(super) fn run_by_run(chain: Node, other: Outline, mut visit: impl FnMut(&[Contact])) {
    let mut contacts = Vec::new();
    let _ = runs_near(chain, other, &mut |run| {
        contacts.clear();
        add_contacts_of(run, other, &mut contacts);
        contacts.sort_unstable_by_key(|contact| contact[0].offset);
        visit(&contacts);
        ControlFlow::Continue(())
    });
}

/// Visits those runs of `node` that `other` may meet, in their order.
fn runs_near(
    node: Node,
    other: Outline,
    visit: &mut impl FnMut(Node) -> ControlFlow<()>,
) -> ControlFlow<()> {
    if node.is_run() {
        return visit(node);
    } else if !other.passes_through(node.envelope()) {
        return ControlFlow::Continue(());
    }
    node.children_where(|child| child.intersects(&other.envelope()))
        .try_for_each(|child| runs_near(child, other, visit))
}

/// Adds those of the run `node`.
fn add_contacts_of(node: Node, other: Outline, contacts: &mut Vec<Contact>) {
    let mut near = SmallVec::<[Node; CROWDED]>::new();
    let gathered = other.runs(node.envelope(), &mut |run| {
        if near.len() == CROWDED {
            return ControlFlow::Break(());
        }
        near.push(run);
        ControlFlow::Continue(())
    });
    let edges = node.edge_numbers();
    if gathered.is_continue() {
        for &run in &near {
            dispatch!(Level::new(), simd => add_contacts(simd, (node, edges.clone()), run, contacts));
        }
        return;
    }
    for edge in edges {
        let _ = other.runs(&node.segment(edge), &mut |run| {
            dispatch!(Level::new(), simd => add_contacts(simd, (node, edge..edge + 1), run, contacts));
            ControlFlow::<()>::Continue(())
        });
    }
}

/// Adds those of some edges of `chain` with the edges of `run`.
#[inline(always)]
fn add_contacts<S: Simd>(
    simd: S,
    (chain, edges): (Node, Range<usize>),
    run: Node,
    contacts: &mut Vec<Contact>,
) {
    let (coords, first) =
        (&chain.chain_coords()[edges.start..=edges.end], run.edge_numbers().start);
    // All tests of a kind first and with no branch, as their outcomes cannot be predicted.
    let is_near = |&[a, b]: &[Coord; 2]| (Segment { a, b }).envelope().intersects(run.envelope());
    let near =
        coords.array_windows().rev().fold(0, |bits, edge| bits << 1 | u32::from(is_near(edge)));
    let (lanes, mut meetings, mut any) = (RunLanes::new(simd, run), [0; RUN_EDGES], 0);
    for at in set_bits(near) {
        meetings[at] = lanes.meeting(Segment { a: coords[at], b: coords[at + 1] });
        any |= u32::from(meetings[at] != 0) << at;
    }
    for at in set_bits(any) {
        let edge = EdgeRef::new(chain, edges.start + at);
        contacts
            .extend(set_bits(meetings[at]).map(|other| [edge, EdgeRef::new(run, first + other)]));
    }
}
