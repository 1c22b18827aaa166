//! The pairs of edges in which two geometries may meet.

use std::ops::{ControlFlow, Range};

use fearless_simd::{Level, Simd, dispatch};
use smallvec::SmallVec;

use crate::coord::{Coord, Segment};
use crate::outline::{ChainKind, Edge, Node, Outline, RUN_EDGES, RunLanes};

/// Past this many runs near a run, a search for each of its edges is cheaper than a scan of them.
const CROWDED: usize = 8;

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
        let _ = small.chains(&large.envelope(), |chain| {
            if chain.kind() != ChainKind::Point {
                search(chain, large, &mut self.pairs);
            }
            ControlFlow::<()>::Continue(())
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// With the edges of the geometry with this number first, and in their order.
    pub(super) fn along(&mut self, geometry: usize) -> &[Contact] {
        if std::mem::replace(&mut self.first, geometry) != geometry {
            self.pairs.iter_mut().for_each(|contact| contact.reverse());
        }
        self.pairs.sort_unstable_by_key(|contact| contact[0].offset);
        &self.pairs
    }
}

fn search(node: Node, other: Outline, contacts: &mut Vec<Contact>) {
    if !node.is_run() {
        if other.passes_through(node.envelope()) {
            let children = node.children_where(|child| child.intersects(&other.envelope()));
            children.for_each(|child| search(child, other, contacts));
        }
        return;
    }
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

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
