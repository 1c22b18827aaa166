//! Nearest-first search: depth-first branch and bound (Roussopoulos, Kelley and Vincent, 1995).
//!
//! A node's sixteen distances stay in one SIMD value, so there is no heap and no sorting.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x16};
use sj_core::lanes::{LANE_BITS, LANES, NO_KEY, distance_key};
use sj_core::{Rect, RowId};

use crate::PackedTree;
use crate::tree::MAX_HEIGHT;

impl PackedTree {
    /// Visits entries around `query`, at each node the nearest child first.
    ///
    /// `visit` returns the distance beyond which it wants no more entries, which starts as
    /// `reach`; a negative one ends the search. Every entry whose box is within the last such
    /// distance is visited, ties included.
    pub fn nearest(&self, query: &Rect, reach: f64, mut visit: impl FnMut(RowId) -> f64) {
        dispatch!(self.simd, simd => self.branch_and_bound(simd, query, reach, &mut visit));
    }

    #[inline(always)]
    fn branch_and_bound<S: Simd>(
        &self,
        simd: S,
        query: &Rect,
        reach: f64,
        visit: &mut impl FnMut(RowId) -> f64,
    ) {
        let spent = u32x16::splat(simd, NO_KEY);
        let mut unvisited = [spent; MAX_HEIGHT];
        let mut limit = distance_key(reach);
        let (mut depth, mut node) = (0, 0);
        let mut keys = self.levels[0][0].rects.distance_keys(simd, query);
        loop {
            if keys.simd_le(limit).to_bitmask() == 0 {
                if depth == 0 {
                    return;
                }
                (depth, node) = (depth - 1, node / LANES);
                keys = unvisited[depth];
                continue;
            }
            let nearest = keys.reduce_min();
            keys = keys.simd_eq(nearest).select(spent, keys);
            let child = node * LANES + (nearest & LANE_BITS) as usize;
            if let Some(level) = self.levels.get(depth + 1) {
                unvisited[depth] = keys;
                (depth, node) = (depth + 1, child);
                keys = level[child].rects.distance_keys(simd, query);
            } else {
                let reach = visit(self.row(child));
                if reach < 0.0 {
                    return;
                }
                limit = distance_key(reach);
            }
        }
    }
}
