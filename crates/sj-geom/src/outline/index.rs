//! The layout of an outline's index, and its construction.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU8;

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rtree::PackedTree;

use super::slab::Slab;
use crate::coord::{Coord, envelope_of};
use crate::wkb::{Kind, visit_chains};

/// A leaf, called a *run*, has two to this power edges.
pub(super) const RUN_BITS: u32 = 4;
pub(crate) const RUN_EDGES: usize = 1 << RUN_BITS;
/// An inner node has two to this power children.
pub(super) const FANOUT_BITS: u32 = 3;
/// Up to this many chains are scanned rather than put in a tree.
pub(crate) const FEW_CHAINS: usize = 12;
/// A chain whose runs' boxes cover its own box this many times over gets slabs.
const TANGLED: f64 = 8.0;

/// Numbered by dimension. A line or a ring with no extent is a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChainKind {
    Point,
    Line,
    Ring,
}

#[derive(Debug)]
pub(super) struct Chain {
    /// Of the first coordinate in the WKB.
    pub(super) offset: usize,
    /// Zero for a point.
    pub(super) edges: u32,
    /// The polygon that a ring belongs to.
    pub(super) part: u32,
    /// The root's place in `boxes`. The levels precede it, from the runs up.
    pub(super) root: u32,
    pub(super) height: u8,
    pub(super) kind: ChainKind,
}

#[derive(Debug)]
pub(crate) struct Index {
    pub(crate) envelope: Envelope,
    pub(crate) vertices: usize,
    /// A bit for each `ChainKind` present.
    kinds: u8,
    /// Whether some line or ring has no extent, and so is a point here.
    pub(crate) has_collapsed: bool,
    pub(super) chains: Vec<Chain>,
    pub(super) boxes: Vec<Envelope>,
    /// Beside `boxes`, up to the last tangled chain.
    pub(super) slabs: Vec<Slab>,
    /// Beside `boxes`: what is known of whether a run is lone.
    pub(super) lone: OnceLock<Box<[AtomicU8]>>,
    pub(crate) chain_tree: Option<PackedTree>,
}

impl Default for Index {
    fn default() -> Self {
        Self {
            envelope: Envelope::EMPTY,
            vertices: 0,
            kinds: 0,
            has_collapsed: false,
            chains: Vec::new(),
            boxes: Vec::new(),
            slabs: Vec::new(),
            lone: OnceLock::new(),
            chain_tree: None,
        }
    }
}

/// How many edges a node of `level` spans, as a power of two.
#[inline]
pub(super) fn span_bits(level: u8) -> u32 {
    RUN_BITS + FANOUT_BITS * u32::from(level)
}

/// The coordinates of the `index`th node of `level`.
#[inline]
pub(super) fn span(coords: &[Coord], level: u8, index: usize) -> &[Coord] {
    let bits = span_bits(level);
    &coords[index << bits..coords.len().min(((index + 1) << bits) + 1)]
}

impl Index {
    #[inline]
    pub(crate) fn has(&self, kind: ChainKind) -> bool {
        self.kinds >> kind as u8 & 1 != 0
    }

    /// The highest dimension among the parts.
    #[inline]
    pub(crate) fn dimension(&self) -> u32 {
        (self.kinds | 1).ilog2()
    }

    /// Indexes `wkb`, which is in the plane form, in the memory that it already has.
    pub(crate) fn rebuild(&mut self, wkb: &[u8]) {
        (self.envelope, self.vertices, self.kinds) = (Envelope::EMPTY, 0, 0);
        self.has_collapsed = false;
        self.chains.clear();
        self.boxes.clear();
        self.slabs.clear();
        self.lone.take();
        self.boxes.reserve(((wkb.len() / size_of::<Coord>()) >> RUN_BITS) * 8 / 7 + 2);
        let walked = visit_chains(wkb, |raw| {
            let start = self.boxes.len();
            let mut height = self.push_boxes(raw.coords);
            let envelope = self.boxes[self.boxes.len() - 1];
            let mut edges = raw.coords.len() as u32 - 1;
            let mut kind =
                if raw.kind == Kind::Polygon { ChainKind::Ring } else { ChainKind::Line };
            if envelope == raw.coords[0].envelope() {
                (kind, edges, height) = (ChainKind::Point, 0, 0);
                self.has_collapsed |= raw.kind != Kind::Point;
            } else if height > 0 {
                self.push_slabs(raw.coords, start, height);
            }
            let root = self.boxes.len() as u32 - 1;
            self.chains.push(Chain {
                offset: raw.offset,
                edges,
                part: raw.part,
                root,
                height,
                kind,
            });
            self.envelope = self.envelope.union(&envelope);
            self.vertices += raw.coords.len();
            self.kinds |= 1 << kind as u8;
        });
        debug_assert_eq!(walked, Ok(true));
        self.chain_tree = (self.chains.len() > FEW_CHAINS).then(|| {
            let entry = |(chain, row): (&Chain, u32)| Entry {
                rect: Rect::enclosing(&self.boxes[chain.root as usize]),
                row: RowId(row),
            };
            PackedTree::build(self.chains.iter().zip(0..).map(entry).collect())
        });
    }

    /// Appends one chain's levels, and returns how many lie above the runs.
    fn push_boxes(&mut self, coords: &[Coord]) -> u8 {
        let runs = (coords.len() - 1).div_ceil(1 << RUN_BITS).max(1);
        if runs == 1 {
            self.boxes.push(envelope_of(coords));
            return 0;
        }
        self.boxes.extend((0..runs).map(|run| envelope_of(span(coords, 0, run))));
        let (mut level, mut height) = (self.boxes.len() - runs..self.boxes.len(), 0);
        while level.len() > 1 {
            for first in level.clone().step_by(1 << FANOUT_BITS) {
                let children = &self.boxes[first..level.end.min(first + (1 << FANOUT_BITS))];
                self.boxes
                    .push(children.iter().fold(Envelope::EMPTY, |all, child| all.union(child)));
            }
            (level, height) = (level.end..self.boxes.len(), height + 1);
        }
        height
    }

    /// Gives slabs to the last chain, whose boxes begin at `start`, if those serve it badly.
    fn push_slabs(&mut self, coords: &[Coord], start: usize, height: u8) {
        let nodes = |level| (coords.len() - 1).div_ceil(1 << span_bits(level));
        let covered: f64 = self.boxes[start..][..nodes(0)].iter().map(Envelope::area).sum();
        if covered > TANGLED * self.boxes[self.boxes.len() - 1].area() {
            self.slabs.resize(start, Slab::EVERYTHING);
            for level in 0..=height {
                self.slabs
                    .extend((0..nodes(level)).map(|node| Slab::around(span(coords, level, node))));
            }
        }
    }
}
