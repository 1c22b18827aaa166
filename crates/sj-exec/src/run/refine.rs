//! The exact test of candidates.

use std::sync::atomic::Ordering::Relaxed;

use sj_geom::{Evaluator, PointShape, Shape};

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
fn sort_partners(pairs: &mut Vec<u64>) {
    if !pairs.is_sorted_by(|a, b| a < b) {
        pairs.chunk_by_mut(|a, b| a >> 32 == b >> 32).for_each(<[u64]>::sort_unstable);
        pairs.dedup();
    }
}

/// A pair within the group of its other row.
#[derive(Clone, Copy, Default)]
struct Member {
    own: u32,
    /// Its place among the pairs.
    position: u32,
    /// Travels along, because fetching it in the group's order would miss the cache.
    point: Option<PointShape>,
}

/// A stable counting sort of `pairs` by their other rows, and where each row's group ends.
fn group_by_other(pairs: &[u64], scene: Scene) -> (Vec<Member>, Vec<usize>) {
    let mut ends = vec![0; scene.other.end() as usize];
    pairs.iter().for_each(|&pair| ends[unpair(pair).1 as usize] += 1);
    ends.iter_mut().fold(0, |start, slot: &mut usize| start + std::mem::replace(slot, start));
    let mut grouped = vec![Member::default(); pairs.len()];
    for (&pair, position) in pairs.iter().zip(0..) {
        let (own, other) = unpair(pair);
        grouped[ends[other as usize]] =
            Member { own, position, point: scene.own.shape(own).and_then(Shape::copy_point) };
        ends[other as usize] += 1;
    }
    (grouped, ends)
}

impl Run<'_> {
    /// The matches among `pairs`, which are in the order of their own rows and may repeat.
    pub(super) fn refine(&self, scene: Scene, mut pairs: Vec<u64>) -> Matches {
        self.inputs[scene.side].beat();
        let mut evaluator = Evaluator::default();
        if self.join.exclude_self {
            pairs.retain(|&pair| unpair(pair).0 != unpair(pair).1);
        }
        if !self.join.on.is_empty() {
            pairs.retain(|&pair| {
                let (own, other) = unpair(pair);
                scene.own.key(own).is_some_and(|key| Some(key) == scene.other.key(other))
            });
        }
        // Grouping pays when shapes are large enough to miss the cache, and each comes up often.
        let grouped =
            pairs.len() >= scene.other.end() as usize / 4 && scene.other.has_large_shapes();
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
    fn is_moot(&self, side: Side, own: u32, other: u32) -> bool {
        self.stops_early && self.matched[Side::Left].contains(side.arrange(own, other)[Side::Left])
    }

    #[inline(always)]
    fn note_match(&self, side: Side, own: u32, other: u32) {
        self.matched[Side::Left].insert(side.arrange(own, other)[Side::Left]);
    }

    #[inline(always)]
    fn test(&self, Both([left, right]): Both<Shape>, evaluator: &mut Evaluator) -> bool {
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

    /// As `keep_matches`, but tests all the pairs of one other row together, while its index and
    /// its edges are in the cache.
    fn keep_matches_grouped(
        &self,
        scene: Scene,
        pairs: &mut Vec<u64>,
        evaluator: &mut Evaluator,
    ) -> usize {
        let (grouped, ends) = group_by_other(pairs, scene);
        let (mut holds, mut distinct, mut start) = (vec![false; pairs.len()], 0, 0);
        let (mut shapes, mut members, once) = (Vec::new(), Vec::new(), self.stops_early);
        for (&end, other) in ends.iter().zip(0..) {
            let group = &grouped[std::mem::replace(&mut start, end)..end];
            let Some(shared) = group.first().and_then(|_| scene.other.shape(other)) else {
                continue;
            };
            let mut previous = None;
            for chunk in group.chunks(256) {
                shapes.clear();
                members.clear();
                for member in
                    chunk.iter().filter(|member| previous.replace(member.own) != Some(member.own))
                {
                    distinct += 1;
                    if let Some(shape) = member
                        .point
                        .as_ref()
                        .map(PointShape::shape)
                        .or_else(|| scene.own.shape(member.own))
                        .filter(|_| !self.is_moot(scene.side, member.own, other))
                    {
                        shapes.push(shape);
                        members.push(member);
                    }
                }
                let mut next = members.iter();
                let mut answer = |verdict| {
                    let Some(member) = next.next() else { return };
                    holds[member.position as usize] = verdict;
                    if once && verdict {
                        self.note_match(scene.side, member.own, other);
                    }
                };
                match (self.join.condition, scene.side) {
                    (Condition::Predicate(predicate), Side::Left) => {
                        evaluator.each_holds(predicate, &shapes, shared, answer)
                    }
                    (Condition::Predicate(predicate), Side::Right) => {
                        evaluator.holds_for_each(predicate, shared, &shapes, answer)
                    }
                    _ => shapes.iter().for_each(|&shape| {
                        answer(self.test(scene.side.arrange(shape, shared), evaluator))
                    }),
                }
            }
        }
        let mut kept = 0;
        for (position, holds) in holds.into_iter().enumerate() {
            pairs[kept] = pairs[position];
            kept += usize::from(holds);
        }
        pairs.truncate(kept);
        sort_partners(pairs);
        distinct
    }
}
