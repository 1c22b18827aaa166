//! A connected piece of a chain, as a node of its tree.

use std::ops::Range;

use sj_core::Envelope;

use super::Outline;
use super::index::{Chain, ChainKind, FANOUT_BITS, RUN_BITS, span, span_bits};
use super::slab::Slab;
use crate::coord::{Coord, Segment};

/// An edge and its role in its geometry. A point is an edge with no length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) segment: Segment,
    pub(crate) kind: ChainKind,
    pub(crate) part: u32,
    /// Whether `segment.a` and `segment.b` are ends of a line.
    pub(crate) ends: [bool; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    pub(super) outline: Outline<'a>,
    chain: &'a Chain,
    /// Where the node's level begins in the index's boxes.
    base: u32,
    index: u32,
    level: u8,
}

impl<'a> Node<'a> {
    #[inline]
    pub(super) fn root(outline: Outline<'a>, chain: &'a Chain) -> Self {
        Self { outline, chain, base: chain.root, index: 0, level: chain.height }
    }

    #[inline]
    pub(crate) fn kind(&self) -> ChainKind {
        self.chain.kind
    }

    #[inline]
    pub(crate) fn part(&self) -> u32 {
        self.chain.part
    }

    /// Where the chain's vertex with this number lies in the WKB.
    #[inline]
    pub(crate) fn offset(&self, vertex: usize) -> usize {
        self.chain.offset + vertex * size_of::<Coord>()
    }

    #[inline]
    pub(crate) fn is_run(&self) -> bool {
        self.level == 0
    }

    /// Its place in the index's boxes.
    #[inline]
    pub(super) fn number(&self) -> usize {
        (self.base + self.index) as usize
    }

    #[inline]
    pub(crate) fn envelope(&self) -> &'a Envelope {
        &self.outline.index.boxes[self.number()]
    }

    #[inline]
    pub(crate) fn slab(&self) -> Option<&'a Slab> {
        self.outline.index.slabs.get(self.number())
    }

    #[inline]
    pub(super) fn shares_chain(&self, other: &Self) -> bool {
        std::ptr::eq(self.chain, other.chain)
    }

    /// Those of the whole chain.
    #[inline]
    pub(crate) fn chain_coords(&self) -> &'a [Coord] {
        let bytes = (self.chain.edges as usize + 1) * size_of::<Coord>();
        bytemuck::cast_slice(&self.outline.wkb[self.chain.offset..][..bytes])
    }

    /// At least one.
    #[inline]
    pub(crate) fn coords(&self) -> &'a [Coord] {
        span(self.chain_coords(), self.level, self.index as usize)
    }

    /// The places of its edges in the chain.
    #[inline]
    pub(crate) fn edge_numbers(&self) -> Range<usize> {
        let (index, bits) = (self.index as usize, span_bits(self.level));
        index << bits..((index + 1) << bits).min(self.chain.edges as usize)
    }

    /// The run that has this edge of the chain.
    #[inline]
    pub(crate) fn run_of(&self, edge: usize) -> Self {
        let below: u32 = (0..self.level).map(|level| self.nodes_at(level)).sum();
        Self { base: self.base - below, index: (edge >> RUN_BITS) as u32, level: 0, ..*self }
    }

    /// How many nodes the chain has at a level below its root.
    #[inline]
    fn nodes_at(&self, level: u8) -> u32 {
        ((self.chain.edges as usize - 1) >> span_bits(level)) as u32 + 1
    }

    /// The edge of the chain that has this number.
    #[inline]
    pub(crate) fn segment(&self, edge: usize) -> Segment {
        let coords = self.chain_coords();
        Segment { a: coords[edge], b: coords[edge + 1] }
    }

    /// The straight line from the node's first point to its last.
    #[inline]
    pub(crate) fn chord(&self) -> Segment {
        let coords = self.coords();
        Segment { a: coords[0], b: coords[coords.len() - 1] }
    }

    #[inline]
    pub(crate) fn edges(&self) -> impl Iterator<Item = Edge> + use<'a> {
        let (coords, &Chain { kind, part, edges, .. }) = (self.coords(), self.chain);
        let first = self.edge_numbers().start;
        let step = usize::from(edges > 0);
        let line = kind == ChainKind::Line;
        coords.iter().zip(&coords[step..]).zip(first..).map(move |((&a, &b), number)| Edge {
            segment: Segment { a, b },
            kind,
            part,
            ends: [line && number == 0, line && number + 1 == edges as usize],
        })
    }

    /// The boxes of its children, and the child for each of them.
    #[inline]
    pub(crate) fn children_by_number(&self) -> (&'a [Envelope], impl Fn(usize) -> Self + use<'a>) {
        let level = self.level - 1;
        let count = self.nodes_at(level);
        let (base, first) = (self.base - count, self.index << FANOUT_BITS);
        let last = count.min(first + (1 << FANOUT_BITS));
        let boxes = &self.outline.index.boxes[(base + first) as usize..(base + last) as usize];
        let node = Self { base, level, ..*self };
        (boxes, move |child| Self { index: first + child as u32, ..node })
    }

    /// The children, in their order along the chain, whose boxes pass `test`.
    #[inline]
    pub(crate) fn children_where<F: Fn(&Envelope) -> bool>(
        &self,
        test: F,
    ) -> impl Iterator<Item = Self> + use<'a, F> {
        let (boxes, child) = self.children_by_number();
        // All tests first and with no branch, as their outcomes cannot be predicted.
        let passed =
            boxes.iter().rev().fold(0u32, |bits, child| bits << 1 | u32::from(test(child)));
        set_bits(passed).map(child)
    }

    #[inline]
    pub(crate) fn children(&self) -> impl Iterator<Item = Self> + use<'a> {
        self.children_where(|_| true)
    }
}

/// The places of the bits that are set, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
