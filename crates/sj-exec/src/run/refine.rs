//! The exact test of candidates.

use std::sync::atomic::Ordering::Relaxed;

use sj_geom::{Evaluator, Shape};

use super::Run;
use super::assemble::Scene;
use super::matches::Matches;
use crate::join::Condition;
use crate::rows::unpair;
use crate::side::Both;
use crate::{Predicate, Side};

/// So many pairs have their shapes fetched before the first is tested.
const AHEAD: usize = 32;

/// Sorts pairs that are already in the order of their own rows, and drops repeats.
pub(super) fn sort_partners(pairs: &mut Vec<u64>) {
    if !pairs.is_sorted_by(|a, b| a < b) {
        pairs.chunk_by_mut(|a, b| a >> 32 == b >> 32).for_each(<[u64]>::sort_unstable);
        pairs.dedup();
    }
}

impl Run<'_> {
    /// The matches among `pairs`, which are in the order of their own rows and may repeat.
    pub(super) fn refine(&self, scene: Scene, mut pairs: Vec<u64>) -> Matches {
        self.inputs[scene.side].beat();
        let mut evaluator = Evaluator::default();
        if self.join.exclude_self {
            pairs.retain(|&pair| unpair(pair).0 != unpair(pair).1);
        }
        if self.has_keys() {
            pairs.retain(|&pair| {
                let (own, other) = unpair(pair);
                scene.own.key(own).is_some_and(|key| Some(key) == scene.other.key(other))
            });
        }
        // Grouping pays when shapes are large enough to miss the cache, and each comes up often.
        let grouped =
            pairs.len() >= scene.other.end() as usize / 4 && scene.other.has_indexed_shapes();
        let distinct = match grouped {
            true => self.keep_matches_grouped(scene, &mut pairs, &mut evaluator),
            false => self.keep_matches(scene, &mut pairs, &mut evaluator),
        };
        // The search has counted those of `nearest`.
        self.counters
            .candidates
            .fetch_add(if self.is_nearest() { 0 } else { distinct as u64 }, Relaxed);
        let (own, other): (Vec<_>, Vec<_>) = pairs.iter().map(|&pair| unpair(pair)).unzip();
        let distance = |(&own, &other)| match (
            self.join.condition,
            scene.own.shape(own).zip(scene.other.shape(other)),
        ) {
            (
                Condition::Within(_)
                | Condition::Nearest { .. }
                | Condition::Predicate(Predicate::Bbox),
                Some((a, b)),
            ) => self.join.metric.distance(&mut evaluator, a, b),
            _ => 0.0,
        };
        let distances =
            if self.columns.has_distance() || self.is_nearest() && self.output.wants_rows() {
                own.iter().zip(&other).map(distance).collect()
            } else {
                Vec::new()
            };
        Matches { own, other, distances, ranks: Vec::new() }
    }

    /// A semi or anti join needs only one match for a left row.
    #[inline(always)]
    pub(super) fn is_moot(&self, side: Side, own: u32, other: u32) -> bool {
        self.stops_early && self.matched[Side::Left].contains(side.arrange(own, other)[Side::Left])
    }

    #[inline(always)]
    pub(super) fn note_match(&self, side: Side, own: u32, other: u32) {
        self.matched[Side::Left].insert(side.arrange(own, other)[Side::Left]);
    }

    #[inline(always)]
    pub(super) fn test(&self, Both([left, right]): Both<Shape>, evaluator: &mut Evaluator) -> bool {
        match self.join.condition {
            Condition::Predicate(predicate) => evaluator.holds(predicate, left, right),
            Condition::Within(reach) => self.join.metric.is_within(evaluator, left, right, reach),
            // Only the nearest are offered.
            Condition::Nearest { .. } => true,
        }
    }

    /// Returns the number of distinct pairs.
    fn keep_matches(&self, scene: Scene, pairs: &mut Vec<u64>, evaluator: &mut Evaluator) -> usize {
        sort_partners(pairs);
        let (distinct, once) = (pairs.len(), self.stops_early);
        let mut kept = 0;
        for start in (0..distinct).step_by(AHEAD) {
            // Looked up together, so that their cache misses overlap.
            let mut others = [None; AHEAD];
            for (shape, &pair) in others.iter_mut().zip(&pairs[start..]) {
                *shape = scene.other.shape(unpair(pair).1);
            }
            others.iter().flatten().for_each(|shape| shape.prefetch());
            for (at, shape) in (start..distinct).zip(others) {
                let (own, other) = unpair(pairs[at]);
                let holds = !self.is_moot(scene.side, own, other)
                    && (scene.own.shape(own).zip(shape))
                        .is_some_and(|(a, b)| self.test(scene.side.arrange(a, b), evaluator));
                if once && holds {
                    self.note_match(scene.side, own, other);
                }
                pairs[kept] = pairs[at];
                kept += usize::from(holds);
            }
        }
        pairs.truncate(kept);
        distinct
    }
}
