//! The window and nearest searches of a packed tree, be it a whole one in memory or one page.
//!
//! Nearest search is depth-first branch and bound (Roussopoulos, Kelley and Vincent, 1995). A
//! node's sixteen distances stay in one SIMD value, so there is no heap and no sorting.

use std::ops::ControlFlow;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x16};
use sj_core::Rect;
use sj_core::lanes::{LANE_BITS, LANES, NO_KEY, RectLanes, Ruler};

/// Sixteen to this power exceeds the number of entries that a packed tree may have.
pub(crate) const MAX_HEIGHT: usize = 8;

/// Levels of nodes, where the children of node `n` are the nodes from `16 n` of the next level.
/// An entry's *position* is what its number would be on a level under the last.
pub(crate) trait Levels {
    fn simd(&self) -> Level;
    /// The only node at depth 0.
    fn top(&self) -> &RectLanes;
    /// A node of the level under `depth`, unless that is the last.
    fn below(&self, depth: usize, node: usize) -> Option<&RectLanes>;
}

/// Visits the position of each entry that intersects `window`, in rising order.
#[inline(always)]
pub(crate) fn descend<B>(
    tree: &impl Levels,
    window: &Rect,
    mut visit: impl FnMut(usize) -> ControlFlow<B>,
) -> ControlFlow<B> {
    dispatch!(tree.simd(), simd => descend_with(simd, tree, window, &mut visit))
}

#[inline(always)]
fn descend_with<S: Simd, B>(
    simd: S,
    tree: &impl Levels,
    window: &Rect,
    visit: &mut impl FnMut(usize) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let mut unvisited = [0; MAX_HEIGHT];
    let (mut depth, mut node) = (0, 0);
    let mut lanes = tree.top().intersecting(simd, window);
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
        if let Some(rects) = tree.below(depth, child) {
            unvisited[depth] = lanes;
            (depth, node) = (depth + 1, child);
            lanes = rects.intersecting(simd, window);
        } else {
            visit(child)?;
        }
    }
}

/// As [`descend`], to the end.
#[inline(always)]
pub(crate) fn each_hit(tree: &impl Levels, window: &Rect, mut visit: impl FnMut(usize)) {
    let ControlFlow::Continue(()) = descend(tree, window, |position| {
        visit(position);
        ControlFlow::<std::convert::Infallible>::Continue(())
    });
}

/// Visits positions around the place of `ruler`, with their keys. `visit` returns the reach from then on, or a negative number
/// to end the search.
#[inline(always)]
pub(crate) fn branch_and_bound(
    tree: &impl Levels,
    ruler: &impl Ruler,
    reach: f64,
    mut visit: impl FnMut(usize, u32) -> f64,
) {
    dispatch!(tree.simd(), simd => branch_and_bound_with(simd, tree, ruler, reach, &mut visit));
}

#[inline(always)]
fn branch_and_bound_with<S: Simd>(
    simd: S,
    tree: &impl Levels,
    ruler: &impl Ruler,
    mut reach: f64,
    visit: &mut impl FnMut(usize, u32) -> f64,
) {
    let spent = u32x16::splat(simd, NO_KEY);
    let mut unvisited = [spent; MAX_HEIGHT];
    let (mut limit, mut path) = (ruler.limit(reach), [tree.top(); MAX_HEIGHT]);
    let (mut depth, mut node) = (0, 0);
    let mut keys = ruler.keys(simd, tree.top());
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
        if ruler.rules_out(path[depth], nearest, reach) {
            continue;
        }
        if let Some(rects) = tree.below(depth, child) {
            unvisited[depth] = keys;
            (depth, node) = (depth + 1, child);
            (keys, path[depth]) = (ruler.keys(simd, rects), rects);
        } else {
            reach = visit(child, nearest);
            if reach < 0.0 {
                return;
            }
            limit = ruler.limit(reach);
        }
    }
}
