//! The nearest entries to many points at once, a level at a time.
//!
//! A descent that follows only the nearest child ends at some entry close by. The few branches that
//! it passed and that are no farther than that entry's farthest corner are then followed too. Unlike
//! in branch and bound, hardly a jump depends on a distance, and the loads of all queries overlap.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, dispatch, u32x16};
use sj_core::cache::prefetch;
use sj_core::lanes::{LANE_BITS, LANES, NO_KEY, Ruler};
use sj_core::{Entry, RowId};

use crate::batch::{Visit, write_children};
use crate::node::{CACHED_NODES, Node};
use crate::{Hit, PackedTree};

const AT_ONCE: usize = 64;

/// A query is given up once it has reached so many further nodes and entries.
const MOST_VISITS: u32 = 40;

/// The searches for a few queries.
struct Searches<'a, S: Simd> {
    simd: S,
    levels: &'a [Vec<Node>],
    /// For each level and query, the node of its descent and the keys of the children that it passed.
    paths: Vec<[(u32, u32x16<S>); AT_ONCE]>,
    /// The highest key that can still be the nearest.
    limits: [u32; AT_ONCE],
    spent: [u32; AT_ONCE],
    /// What is to be visited at one level, and at the next.
    frontiers: [Vec<Visit>; 2],
}

impl PackedTree {
    /// Appends to `hits`, in the order of `queries`, every entry that can hold the shape nearest to
    /// a shape in the query's box, ties included.
    ///
    /// A query for which that would take long gets no hit at all, and needs
    /// [`nearest`](Self::nearest). Among points that is rare, and most queries get one hit.
    pub fn shortlist(&self, queries: &[Entry], hits: &mut Vec<Hit>) {
        let rulers = Vec::from_iter(queries.iter().map(|query| query.rect));
        self.shortlist_by(&rulers, |place| queries[place].row, hits);
    }

    /// As [`shortlist`](Self::shortlist), by the distances of `rulers`. `row` names the one at a place.
    #[doc(hidden)]
    pub fn shortlist_by(
        &self,
        rulers: &[impl Ruler],
        row: impl Fn(usize) -> RowId,
        hits: &mut Vec<Hit>,
    ) {
        if !self.is_empty() {
            dispatch!(self.simd, simd => self.shortlist_with(simd, rulers, &row, hits));
        }
    }

    #[inline(always)]
    fn shortlist_with<S: Simd>(
        &self,
        simd: S,
        rulers: &[impl Ruler],
        row: &impl Fn(usize) -> RowId,
        hits: &mut Vec<Hit>,
    ) {
        let frontier = || vec![Visit::default(); AT_ONCE * MOST_VISITS as usize + LANES];
        let mut searches = Searches {
            simd,
            levels: &self.levels,
            paths: vec![[(0, u32x16::splat(simd, NO_KEY)); AT_ONCE]; self.levels.len()],
            limits: [0; AT_ONCE],
            spent: [0; AT_ONCE],
            frontiers: [frontier(), frontier()],
        };
        for (queries, first) in rulers.chunks(AT_ONCE).zip((0..).step_by(AT_ONCE)) {
            searches.descend(queries);
            let count = searches.branch_out(queries);
            let is_whole = |visit: &&Visit| searches.spent[visit.window as usize] <= MOST_VISITS;
            let found = searches.frontiers[0][..count].iter().filter(is_whole);
            // A counting sort by query.
            let mut places = [0; AT_ONCE];
            found.clone().for_each(|visit| places[visit.window as usize] += 1);
            let end =
                places.iter_mut().fold(hits.len(), |at, count| at + std::mem::replace(count, at));
            hits.resize(end, Hit::default());
            for visit in found {
                let (window, entry) = (visit.window as usize, self.row(visit.node as usize));
                hits[places[window]] = Hit { window: row(first + window), entry };
                places[window] += 1;
            }
        }
    }
}

impl<S: Simd> Searches<'_, S> {
    #[inline(always)]
    fn descend(&mut self, queries: &[impl Ruler]) {
        let (mut places, last) = ([0; AT_ONCE], self.levels.len() - 1);
        for (depth, (nodes, steps)) in self.levels.iter().zip(&mut self.paths).enumerate() {
            let below = distant(self.levels, depth + 1);
            for ((place, step), query) in places.iter_mut().zip(steps).zip(queries) {
                let keys = query.keys(self.simd, &nodes[*place as usize].rects);
                let nearest = keys.reduce_min();
                // The nearest entry of the leaf is yet to be listed.
                let taken = keys.simd_eq(if depth < last { nearest } else { NO_KEY });
                *step = (*place, taken.select(u32x16::splat(self.simd, NO_KEY), keys));
                *place = *place * LANES as u32 + (nearest & LANE_BITS);
                below.get(*place as usize).inspect(|node| prefetch(*node));
            }
        }
        for ((limit, place), query) in self.limits.iter_mut().zip(places).zip(queries) {
            *limit = farthest(&self.levels[last], place, query);
        }
    }

    /// Leaves the entries within the limits in the first frontier, and returns their number.
    #[inline(always)]
    fn branch_out(&mut self, queries: &[impl Ruler]) -> usize {
        self.spent.fill(0);
        let mut count = 0;
        for (depth, (nodes, steps)) in self.levels.iter().zip(&self.paths).enumerate() {
            let [visits, next] = &mut self.frontiers;
            // Another leaf may have a nearer entry.
            let leaves = if depth + 1 == self.levels.len() { &visits[..count] } else { &[] };
            for &Visit { window, node } in leaves {
                let (limit, query) = (&mut self.limits[window as usize], &queries[window as usize]);
                let nearest = query.keys(self.simd, &nodes[node as usize].rects).reduce_min();
                *limit =
                    farthest(nodes, node * LANES as u32 + (nearest & LANE_BITS), query).min(*limit);
            }
            let (mut made, below) = (0, distant(self.levels, depth + 1));
            let mut branch = |visit, lanes| {
                let count = write_children(visit, lanes, &mut next[made..]);
                if !below.is_empty() {
                    // Without a child, this asks for a node that is at hand.
                    let first = if count > 0 { next[made].node as usize } else { 0 };
                    prefetch(&below[first]);
                }
                made += count;
            };
            for (&(node, keys), window) in steps.iter().zip(0..queries.len()) {
                let lanes = within(keys, self.limits[window], &mut self.spent[window]);
                branch(Visit { window: window as u32, node }, lanes);
            }
            for &visit in &visits[..count] {
                let (window, rects) = (visit.window as usize, &nodes[visit.node as usize].rects);
                let keys = queries[window].keys(self.simd, rects);
                let lanes = within(keys, self.limits[window], &mut self.spent[window]);
                branch(visit, lanes);
            }
            self.frontiers.swap(0, 1);
            count = made;
        }
        count
    }
}

/// The nodes at `depth` if they are too many for the cache, or else none.
#[inline(always)]
fn distant(levels: &[Vec<Node>], depth: usize) -> &[Node] {
    levels.get(depth).filter(|nodes| nodes.len() > CACHED_NODES).map_or(&[], Vec::as_slice)
}

/// A bit for each key up to `limit`, or none once the query has `spent` too much.
#[inline(always)]
fn within<S: Simd>(keys: u32x16<S>, limit: u32, spent: &mut u32) -> u32 {
    let lanes = keys.simd_le(limit).to_bitmask() as u32;
    *spent += lanes.count_ones();
    if *spent > MOST_VISITS { 0 } else { lanes }
}

/// The highest key that can be the nearest, given the entry at `place`.
#[inline(always)]
fn farthest(leaves: &[Node], place: u32, query: &impl Ruler) -> u32 {
    query
        .limit(query.reach_past(&leaves[place as usize / LANES].rects.rect(place as usize % LANES)))
}
