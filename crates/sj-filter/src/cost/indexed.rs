//! The costs of the joins of R-trees: STT and PQ.

use sj_rtree::PagedTree;

use super::sorted::Work;
use super::{CostModel, Estimate, speed, units};
use crate::pq::{self, FAR_SMALLER};
use crate::sweep::Overflow;
use crate::workers::workers_in;

/// The bytes that PQ's queues hold for each entry of an open leaf.
const QUEUED_BYTES: f64 = 22.0;

/// How much wider than its tile a leaf is, if it was packed along a curve or filled by insertion.
const LOOSE: f64 = 1.4;
/// Scales the edges of the squares that a pool holds to those that a walk really crosses.
const CROSSINGS: f64 = 0.5;

fn on_leaf(tree: &PagedTree) -> f64 {
    (tree.len() as f64 / (tree.leaf_count() as f64).max(1.0)).max(1.0)
}

impl CostModel<'_> {
    /// The leaves and the inner nodes of a side's tree whose boxes meet one of `others`.
    fn nodes_near(&self, side: usize, tree: &PagedTree, others: &sj_histq::HistQ) -> (f64, f64) {
        let loose = if on_leaf(tree) > 0.97 * tree.fanout() as f64 { 1.0 } else { LOOSE };
        let share = |group: f64| self.whole[side].share_near(others, group * loose);
        let inner = (tree.page_count() - tree.leaf_count()) as f64;
        let parents = inner * share(tree.len() as f64 / inner.max(1.0));
        (
            tree.leaf_count() as f64 * share(on_leaf(tree)),
            parents.max(tree.height() as f64 - 1.0).max(0.0),
        )
    }

    /// For [`stt`](crate::stt()), through a pool of so many pages. Each pair of intersecting leaves
    /// asks for two pages (formula 3). The pool holds the leaves of a square of the plane, and one
    /// that lies across the edge of such a square is fetched again (formula 4).
    pub fn stt(&self, trees: [&PagedTree; 2], pool_pages: usize) -> Estimate {
        let mut estimate = self.start();
        let near =
            [0, 1].map(|side| self.nodes_near(side, trees[side], &self.histograms[1 - side]));
        let (leaves, sizes) = (near.map(|near| near.0), trees.map(on_leaf));
        // Leaves that tile a square meet in (√a + √b)² pairs. Their boxes are larger than their
        // tiles: by the size of an entry, and by their shape unless STR packed them full.
        let slack = trees
            .map(|tree| if on_leaf(tree) > 0.97 * tree.fanout() as f64 { 1.05 } else { LOOSE });
        let overlap = (self.candidates / (sizes[0] * sizes[1])).sqrt();
        let tiles = leaves[1].sqrt() * slack[0] + leaves[0].sqrt() * slack[1];
        let [long, short] =
            [self.stretch.sqrt(), self.stretch.sqrt().recip()].map(|by| overlap * by);
        let pairs = ((tiles + long) * (tiles + short)).min(leaves[0] * leaves[1]);
        let squares = ((leaves[0] + leaves[1]) / pool_pages.max(1) as f64 - 1.0).max(0.0);
        let mut work = 0.0;
        for (side, (leaves, inner)) in near.into_iter().enumerate() {
            let width = (slack[side] + overlap / near[1 - side].0.sqrt().max(1.0)) * CROSSINGS;
            let fetched = (leaves.sqrt() + squares.sqrt() * width).powi(2).min(pairs);
            // A pool that cannot hold a row of one node's leaves misses on most pairs.
            let row = sizes[side].sqrt() * slack[side].powi(3);
            let lost = 1.0 / (1.0 + (pool_pages as f64 / row).powi(2));
            work += estimate.read(fetched + lost * (pairs - fetched) + inner, 1.0);
        }
        // An entry is swept once for each leaf of the other tree that it touches.
        let touches = |side: usize| -> f64 {
            [long, short]
                .iter()
                .map(|by| slack[1 - side] + by / 2.0 / leaves[side].sqrt().max(1.0))
                .product()
        };
        let swept = (0..2).map(|side| leaves[side] * sizes[side] * touches(side)).sum::<f64>();
        work += pairs * (units::NODE_PAIR + (sizes[0] + sizes[1]) * units::RESTRICT)
            + swept.min(pairs * (sizes[0] + sizes[1])) * units::LEAF_SWEEP
            + self.pairs(units::PAIR);
        estimate.seconds = work / speed(workers_in(self.settings.room() / 2, self.threads));
        estimate
    }

    /// For [`pq`](crate::pq()), with a tree or none for each side. It reads each page near the other
    /// input once, whatever the pool, and at random.
    pub fn pq(&self, trees: [Option<&PagedTree>; 2]) -> Estimate {
        let (mut estimate, sizes) = (self.start(), self.whole.map(|side| side.len()));
        let (room, rooms) = pq::rooms(self.settings, sizes, trees.map(|tree| tree.is_some()));
        let is_far_smaller = |side: usize| {
            trees[1 - side].is_some_and(|tree| sizes[side] <= tree.len() / FAR_SMALLER)
        };
        let mut swept = 0.0;
        let work = [0, 1].map(|side| {
            let Some(tree) = trees[side] else {
                swept += self.entries[side] * self.reached(side);
                let mut work =
                    self.sort(&mut estimate, self.entries[side], rooms[side], self.reached(side));
                work.before += trees[1 - side]
                    .map_or(0.0, |_| self.entries[side] * units::COVER * speed(self.threads));
                return work;
            };
            let others = &self.histograms[1 - side];
            let is_covered = trees[1 - side].is_none() || is_far_smaller(1 - side);
            let (leaves, inner) = if is_covered && others.len() <= pq::cover_boxes(self.settings) {
                self.nodes_near(side, tree, others)
            } else {
                let within =
                    others.bounds().map_or(0.0, |bounds| self.histograms[side].count(&bounds));
                let mut share = (within / (tree.len() as f64).max(1.0)).min(1.0);
                if is_covered {
                    let group = tree.len() as f64 / pq::cover_boxes(self.settings) as f64;
                    share = share.min(
                        self.whole[side].share_near(others, (group * share).max(on_leaf(tree))),
                    );
                }
                (
                    share * tree.leaf_count() as f64,
                    share * (tree.page_count() - tree.leaf_count()) as f64,
                )
            };
            let (reading, mut entries) =
                (estimate.read(leaves + inner, 1.0), leaves * on_leaf(tree));
            let mut work = Work { before: 0.0, feeding: reading + entries * units::RESTRICT };
            if is_far_smaller(1 - side) {
                work.feeding += entries * 2.0 * units::COVER;
                entries *=
                    (others.len() as f64 / pq::cover_boxes(self.settings) as f64 / 8.0).min(1.0);
            }
            swept += entries;
            let queued = (entries.sqrt() * pq::QUEUE_BYTES as f64).min(entries * QUEUED_BYTES);
            if is_far_smaller(side) || queued > rooms[side] as f64 / 2.0 {
                let room = if is_far_smaller(side) { rooms[side] } else { rooms[side] / 7 * 4 };
                let sort = self.sort(&mut estimate, entries, room, 1.0);
                return Work { before: (sort.before + work.feeding) * speed(self.threads), ..sort };
            }
            work.feeding += entries * (units::SORT_IN_CACHE + units::QUEUE);
            work
        });
        let sweep = self.sweep(room / 4 * 3, Overflow::Slabs);
        // One thread works the queues, however many sweep.
        let queues: f64 =
            (0..2).filter(|&side| trees[side].is_some()).map(|side| work[side].feeding).sum();
        let least = (work[0].before + work[1].before) / speed(self.threads) + queues;
        estimate.seconds = self.swept(&mut estimate, &sweep, swept, work).max(least);
        estimate
    }
}
