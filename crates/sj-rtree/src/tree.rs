//! The tree's layout, and the search for one window.

use std::ops::ControlFlow;

use fearless_simd::{Level, Simd, dispatch};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Entry, Rect, RowId};

use crate::pack::{Threads, arrange};

/// Sixteen to this power exceeds the number of entries that a tree may have.
pub(crate) const MAX_HEIGHT: usize = 8;

/// An R-tree that is built once and then only searched, from any number of threads.
#[derive(Clone, Debug)]
pub struct PackedTree {
    /// The root's level first. Lane `l` of node `n` bounds node `16 n + l` of the next level,
    /// or, in the last level, `rows[16 n + l]`.
    pub(crate) levels: Vec<Vec<RectLanes>>,
    pub(crate) rows: Vec<RowId>,
    pub(crate) simd: Level,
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
        let leaf = |group: &[Entry]| RectLanes::new(group.iter().map(|entry| entry.rect));
        let mut level: Vec<_> = entries.chunks(LANES).map(leaf).collect();
        if level.is_empty() {
            level.push(leaf(&[]));
        }
        let mut levels = Vec::new();
        while level.len() > 1 {
            let parent = |group: &[RectLanes]| RectLanes::new(group.iter().map(RectLanes::bounds));
            let parents = level.chunks(LANES).map(parent).collect();
            levels.push(std::mem::replace(&mut level, parents));
        }
        levels.push(level);
        levels.reverse();
        Self { levels, rows: entries.iter().map(|entry| entry.row).collect(), simd: Level::new() }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// At most how many bytes a tree of `entries` entries takes.
    pub fn bytes_for(entries: usize) -> usize {
        (entries / (LANES - 1) + MAX_HEIGHT) * size_of::<RectLanes>() + entries * size_of::<RowId>()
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
        let mut lanes = self.levels[0][0].intersecting(simd, window);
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
                lanes = level[child].intersecting(simd, window);
            } else {
                visit(self.rows[child])?;
            }
        }
    }
}
