//! A window's entries in an order of the caller's, so that a search can stop at the first that will do.
//!
//! Each lane of each node knows the least rank beneath it, and the search is best first by that.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::ControlFlow;

use fearless_simd::dispatch;
use sj_core::lanes::LANES;
use sj_core::{Rect, RowId};

use crate::PackedTree;

/// An order of one tree's entries, from [`PackedTree::order_by`].
#[derive(Clone, Debug)]
pub struct EntryOrder {
    /// Beside the tree's levels.
    least_ranks: Vec<Vec<[u32; LANES]>>,
}

/// Lanes of a node that the window meets and that are yet to be followed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    /// The least of their ranks, and its lane.
    first: Reverse<(u32, u8)>,
    depth: u8,
    lanes: u16,
    node: u32,
}

impl EntryOrder {
    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.least_ranks.iter().map(|level| size_of_val(&level[..])).sum()
    }

    fn branch(&self, depth: u8, node: u32, lanes: u16) -> Option<Branch> {
        let ranks = self.least_ranks[usize::from(depth)][node as usize].into_iter().zip(0..);
        let first = ranks.filter(|(_, lane)| lanes >> lane & 1 != 0).min()?;
        Some(Branch { first: Reverse(first), depth, lanes, node })
    }
}

fn in_nodes(count: usize, rank: impl Fn(usize) -> u32) -> Vec<[u32; LANES]> {
    let rank = |place| if place < count { rank(place) } else { u32::MAX };
    (0..count.max(1))
        .step_by(LANES)
        .map(|first| std::array::from_fn(|lane| rank(first + lane)))
        .collect()
}

impl PackedTree {
    /// The order of the entries by the `rank` of their rows.
    pub fn order_by(&self, rank: impl Fn(RowId) -> u32) -> EntryOrder {
        let mut least_ranks = vec![in_nodes(self.len(), |position| rank(self.row(position)))];
        while let below @ [_, _, ..] = &least_ranks[0][..] {
            let least = |node: usize| below[node].into_iter().fold(u32::MAX, u32::min);
            least_ranks.insert(0, in_nodes(below.len(), least));
        }
        EntryOrder { least_ranks }
    }

    /// As [`try_search`](Self::try_search), in `order`, which must be of this tree. Entries of equal
    /// rank come in the same order each time.
    pub fn search_in_order<B>(
        &self,
        order: &EntryOrder,
        window: &Rect,
        mut visit: impl FnMut(RowId) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let enter = |depth: u8, node: u32| {
            let rects = &self.levels[usize::from(depth)][node as usize].rects;
            order.branch(
                depth,
                node,
                dispatch!(self.simd, simd => rects.intersecting(simd, window)) as u16,
            )
        };
        let mut branches = BinaryHeap::with_capacity(2 * LANES);
        branches.extend(enter(0, 0));
        while let Some(Branch { first: Reverse((_, lane)), depth, lanes, node }) = branches.pop() {
            let child = node * LANES as u32 + u32::from(lane);
            if usize::from(depth) + 1 < self.levels.len() {
                branches.extend(enter(depth + 1, child));
            } else {
                visit(self.row(child as usize))?;
            }
            branches.extend(order.branch(depth, node, lanes & !(1 << lane)));
        }
        ControlFlow::Continue(())
    }
}
