//! The tree's layout, and the search for one window.

use std::ops::ControlFlow;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, Simd, dispatch};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Entry, Rect, RowId};

use crate::pack::{Threads, arrange};

/// Sixteen to this power exceeds the number of entries that a tree may have.
pub(crate) const MAX_HEIGHT: usize = 8;

/// An R-tree that is built once and then only searched, from any number of threads.
#[derive(Clone, Debug)]
pub struct PackedTree {
    /// The root's level first. The children of node `n` are the nodes from `16 n` of the next.
    pub(crate) levels: Vec<Vec<Node>>,
    len: usize,
    pub(crate) simd: Level,
}

/// Sixteen entries, transposed. It is exactly their size, so the leaves are made in their memory.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Node {
    pub(crate) rects: RectLanes,
    /// Only used in a leaf.
    pub(crate) rows: [RowId; LANES],
}

fn into_leaves(mut entries: Vec<Entry>) -> Vec<Node> {
    let (count, padded) = (entries.len(), entries.len().next_multiple_of(LANES).max(LANES));
    entries.reserve_exact(padded - count);
    entries.resize(padded, Entry::zeroed());
    entries.shrink_to_fit();
    for (group, start) in entries.as_chunks_mut::<LANES>().0.iter_mut().zip((0..).step_by(LANES)) {
        let rects = RectLanes::new(group.iter().take(count - start).map(|entry| entry.rect));
        *group = bytemuck::cast(Node { rects, rows: group.map(|entry| entry.row) });
    }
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
        Self::pack(entries, Threads::Caller)
    }

    /// As [`build`](Self::build), on the threads of the current `rayon` pool.
    pub fn build_parallel(entries: Vec<Entry>) -> Self {
        Self::pack(entries, Threads::Pool)
    }

    fn pack(mut entries: Vec<Entry>, threads: Threads) -> Self {
        assert!(entries.len() <= Self::MAX_ENTRIES, "too many entries for one R-tree");
        arrange(&mut entries, threads);
        let (len, mut level, mut levels) = (entries.len(), into_leaves(entries), Vec::new());
        while level.len() > 1 {
            let parent = |group: &[Node]| Node {
                rects: RectLanes::new(group.iter().map(|node| node.rects.bounds())),
                ..Node::zeroed()
            };
            let parents = level.chunks(LANES).map(parent).collect();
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

    /// At most how many bytes a tree of `entries` entries takes, built or being built.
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
        dispatch!(self.simd, simd => self.descend(simd, window, &mut visit))
    }

    #[inline(always)]
    fn descend<S: Simd, B>(
        &self,
        simd: S,
        window: &Rect,
        visit: &mut impl FnMut(RowId) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let mut unvisited = [0; MAX_HEIGHT];
        let (mut depth, mut node) = (0, 0);
        let mut lanes = self.levels[0][0].rects.intersecting(simd, window);
        loop {
            if lanes == 0 {
                if depth == 0 {
                    return ControlFlow::Continue(());
                }
                (depth, node) = (depth - 1, node / LANES);
                lanes = unvisited[depth];
                continue;
            }
            let child = node * LANES + lanes.trailing_zeros() as usize;
            lanes &= lanes - 1;
            if let Some(level) = self.levels.get(depth + 1) {
                unvisited[depth] = lanes;
                (depth, node) = (depth + 1, child);
                lanes = level[child].rects.intersecting(simd, window);
            } else {
                visit(self.row(child))?;
            }
        }
    }
}
