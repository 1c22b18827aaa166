//! A geometry as *chains* (points, lines and rings) with a tree of boxes over each.
//!
//! A chain's tree follows the order of its edges, so it is built in one pass, and each node is a
//! connected piece of the chain. The chains of a geometry that has many sit in an R-tree.

mod index;
mod lanes;
mod lone;
mod node;
mod slab;

use std::ops::ControlFlow;

pub(crate) use index::{ChainKind, FEW_CHAINS, Index, RUN_EDGES};
pub(crate) use lanes::RunLanes;
pub(crate) use node::{Edge, Node, set_bits};
use sj_core::{Envelope, Rect};
use smallvec::SmallVec;

use crate::coord::{Coord, Segment};
use crate::exact::orient;

/// A geometry in the plane form, with its index.
#[derive(Clone, Copy)]
pub(crate) struct Outline<'a> {
    pub(crate) wkb: &'a [u8],
    pub(crate) index: &'a Index,
}

/// What a search looks for.
pub(crate) trait Region {
    fn bounds(&self) -> Envelope;

    /// Whether the region certainly misses a node whose box intersects its bounds.
    fn misses(&self, node: &Node) -> bool;
}

impl Region for Envelope {
    #[inline]
    fn bounds(&self) -> Envelope {
        *self
    }

    #[inline]
    fn misses(&self, node: &Node) -> bool {
        node.slab().is_some_and(|slab| slab.gap(self) > 0.0)
    }
}

impl Region for Segment {
    #[inline]
    fn bounds(&self) -> Envelope {
        self.envelope()
    }

    fn misses(&self, node: &Node) -> bool {
        passes_beside(*self, node.envelope()) || node.slab().is_some_and(|slab| slab.misses(*self))
    }
}

/// Whether all of a box is on one side of the line through `segment`.
#[inline]
fn passes_beside(
    Segment { a, b }: Segment,
    &Envelope { min_x, min_y, max_x, max_y }: &Envelope,
) -> bool {
    // The two corners farthest from the line, one on each side of the centre.
    let rising = (a.x < b.x) == (a.y < b.y);
    let (left, right) = if rising { (max_y, min_y) } else { (min_y, max_y) };
    let side = |x, y| orient(a, b, Coord { x, y });
    side(min_x, left) * side(max_x, right) > 0
}

impl<'a> Outline<'a> {
    #[inline]
    pub(crate) fn envelope(self) -> Envelope {
        self.index.envelope
    }

    #[inline]
    pub(crate) fn has_area(self) -> bool {
        self.index.has(ChainKind::Ring)
    }

    #[inline]
    pub(crate) fn chain_count(self) -> usize {
        self.index.chains.len()
    }

    /// The root of one chain.
    #[inline]
    pub(crate) fn chain(self, number: usize) -> Node<'a> {
        Node::root(self, &self.index.chains[number])
    }

    /// The root of each chain.
    #[inline]
    pub(crate) fn all_chains(self) -> impl Iterator<Item = Node<'a>> {
        self.index.chains.iter().map(move |chain| Node::root(self, chain))
    }

    /// Visits the root of each chain whose box intersects `window`.
    #[inline]
    pub(crate) fn chains<B>(
        self,
        window: &Envelope,
        mut visit: impl FnMut(Node<'a>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let mut check = |chain| {
            let root = Node::root(self, chain);
            if root.envelope().intersects(window) { visit(root) } else { ControlFlow::Continue(()) }
        };
        match &self.index.chain_tree {
            Some(tree) => tree
                .try_search(&Rect::enclosing(window), |row| check(&self.index.chains[row.index()])),
            None => self.index.chains.iter().try_for_each(check),
        }
    }

    /// Those roots, in the geometry's own order.
    pub(crate) fn chains_in_order(self, window: &Envelope) -> SmallVec<[Node<'a>; 4]> {
        let mut found = SmallVec::<[Node; 4]>::new();
        let _ = self.chains(window, |chain| {
            found.push(chain);
            ControlFlow::<()>::Continue(())
        });
        found.sort_unstable_by_key(|chain| chain.offset(0));
        found
    }

    /// Visits each leaf that may meet `region`.
    #[inline]
    pub(crate) fn runs<B>(
        self,
        region: &impl Region,
        visit: &mut impl FnMut(Node<'a>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let bounds = region.bounds();
        self.chains(&bounds, |root| descend(root, region, &bounds, visit))
    }

    /// Visits each edge whose box intersects that of `region`, less some that miss the region.
    #[inline]
    pub(crate) fn edges<B>(
        self,
        region: &impl Region,
        mut visit: impl FnMut(Edge) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let bounds = region.bounds();
        self.runs(region, &mut |run| {
            run.edges()
                .filter(|edge| edge.segment.envelope().intersects(&bounds))
                .try_for_each(&mut visit)
        })
    }

    /// Whether some edge meets `window`. Unlike [`comes_near`](Self::comes_near), it sees through the
    /// box of a long slanted edge.
    pub(crate) fn passes_through(self, window: &Envelope) -> bool {
        let check = |edge: Edge| match passes_beside(edge.segment, window) {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        };
        self.edges(window, check).is_break()
    }

    /// Whether some edge may meet `window`.
    pub(crate) fn comes_near(self, window: &Envelope) -> bool {
        self.edges(window, |_| ControlFlow::Break(())).is_break()
    }
}

fn descend<'a, B>(
    node: Node<'a>,
    region: &impl Region,
    bounds: &Envelope,
    visit: &mut impl FnMut(Node<'a>) -> ControlFlow<B>,
) -> ControlFlow<B> {
    if region.misses(&node) {
        ControlFlow::Continue(())
    } else if node.is_run() {
        visit(node)
    } else {
        node.children_where(|child| child.intersects(bounds))
            .try_for_each(|child| descend(child, region, bounds, visit))
    }
}
