//! The tree in memory.

use std::ops::ControlFlow;

use bytemuck::Zeroable;
use fearless_simd::Level;
use sj_core::lanes::{LANES, RectLanes, Ruler};
use sj_core::{Entry, Rect, RowId};

use crate::levels::{Levels, MAX_HEIGHT, branch_and_bound, descend};
use crate::node::Node;
use crate::order::{Packing, follow_curve, tile};
use crate::pack::arrange;
use crate::threads::Threads;

/// An R-tree that is built once and then only searched, from any number of threads.
#[derive(Clone, Debug)]
pub struct PackedTree {
    /// The root's level first. The children of node `n` are the nodes from `16 n` of the next.
    pub(crate) levels: Vec<Vec<Node>>,
    len: usize,
    pub(crate) simd: Level,
}

fn into_leaves(mut entries: Vec<Entry>, threads: Threads) -> Vec<Node> {
    let (count, padded) = (entries.len(), entries.len().next_multiple_of(LANES).max(LANES));
    entries.reserve_exact(padded - count);
    entries.resize(padded, Entry::zeroed());
    entries.shrink_to_fit();
    threads.for_each(entries.as_chunks_mut::<LANES>().0, |number, group| {
        *group = bytemuck::cast(Node::new(&group[..LANES.min(count - number * LANES)]));
    });
    bytemuck::try_cast_vec(entries)
        .unwrap_or_else(|(_, entries)| bytemuck::cast_slice(&entries).to_vec())
}

impl PackedTree {
    /// The most entries that a tree can hold.
    pub const MAX_ENTRIES: usize = u32::MAX as usize - LANES;

    /// Packs `entries` on the calling thread.
    ///
    /// # Panics
    /// If there are more than [`MAX_ENTRIES`](Self::MAX_ENTRIES).
    pub fn build(entries: Vec<Entry>) -> Self {
        Self::pack(entries, Threads::Caller, |entries| arrange(entries, Threads::Caller))
    }

    /// As [`build`](Self::build), on the threads of the current `rayon` pool.
    pub fn build_parallel(entries: Vec<Entry>) -> Self {
        Self::pack(entries, Threads::Pool, |entries| arrange(entries, Threads::Pool))
    }

    /// As [`build`](Self::build), in the order of `packing`. Sorting takes up to three times
    /// [`bytes_for`](Self::bytes_for) besides.
    ///
    /// All nodes of this tree are full, so the Hilbert order is cut at every sixteenth entry, and
    /// [`Packing::RStar`], which leaves room in its nodes, gives the tree that `build` does.
    pub fn packed(entries: Vec<Entry>, packing: Packing) -> Self {
        match packing {
            Packing::Str => Self::pack(entries, Threads::Caller, tile),
            Packing::Hilbert => Self::pack(entries, Threads::Caller, follow_curve),
            Packing::RStar => Self::build(entries),
        }
    }

    fn pack(mut entries: Vec<Entry>, threads: Threads, order: impl FnOnce(&mut [Entry])) -> Self {
        assert!(entries.len() <= Self::MAX_ENTRIES, "too many entries for one R-tree");
        order(&mut entries);
        let (len, mut level, mut levels) =
            (entries.len(), into_leaves(entries, threads), Vec::new());
        while level.len() > 1 {
            let mut parents = vec![Node::zeroed(); level.len().div_ceil(LANES)];
            threads.for_each(&mut parents, |number, parent| {
                parent.rects =
                    RectLanes::new(level[number * LANES..].iter().map(|node| node.rects.bounds()));
            });
            levels.push(std::mem::replace(&mut level, parents));
        }
        levels.push(level);
        levels.reverse();
        Self { levels, len, simd: Level::new() }
    }

    /// The row in lane `position % 16` of leaf `position / 16`.
    #[inline(always)]
    pub(crate) fn row(&self, position: usize) -> RowId {
        self.levels[self.levels.len() - 1][position / LANES].rows[position % LANES]
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// At most how many bytes a tree of `entries` entries takes, built or being built. A thread
    /// that builds one has up to 240 KB of working memory besides.
    pub fn bytes_for(entries: usize) -> usize {
        (entries / (LANES - 1) + MAX_HEIGHT) * size_of::<Node>()
    }

    /// Calls `visit` for each entry whose box intersects `window`, in no set order.
    pub fn search(&self, window: &Rect, mut visit: impl FnMut(RowId)) {
        let ControlFlow::Continue(()) = self.try_search(window, |row| {
            visit(row);
            ControlFlow::<std::convert::Infallible>::Continue(())
        });
    }

    /// As [`search`](Self::search), until `visit` breaks.
    pub fn try_search<B>(
        &self,
        window: &Rect,
        mut visit: impl FnMut(RowId) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        descend(self, window, |position| visit(self.row(position)))
    }

    /// Visits entries around `query`, at each node the nearest child first.
    ///
    /// `visit` returns the distance beyond which it wants no more entries, which starts as
    /// `reach`; a negative one ends the search. Every entry whose box is within the last such
    /// distance is visited, ties included.
    pub fn nearest(&self, query: &Rect, reach: f64, visit: impl FnMut(RowId) -> f64) {
        self.nearest_by(query, reach, visit);
    }

    /// As [`nearest`](Self::nearest), by the distances of `ruler`.
    #[doc(hidden)]
    #[inline]
    pub fn nearest_by(&self, ruler: &impl Ruler, reach: f64, mut visit: impl FnMut(RowId) -> f64) {
        branch_and_bound(self, ruler, reach, |position, _| visit(self.row(position)));
    }

    /// All entries, in no set order.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        let leaves = &self.levels[self.levels.len() - 1];
        (0..self.len).map(|position| leaves[position / LANES].entry(position % LANES))
    }
}

impl Levels for PackedTree {
    #[inline(always)]
    fn simd(&self) -> Level {
        self.simd
    }

    #[inline(always)]
    fn top(&self) -> &RectLanes {
        &self.levels[0][0].rects
    }

    #[inline(always)]
    fn below(&self, depth: usize, node: usize) -> Option<&RectLanes> {
        self.levels.get(depth + 1).map(|level| &level[node].rects)
    }
}
