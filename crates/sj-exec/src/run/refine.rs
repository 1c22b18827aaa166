//! The exact test of candidates.

use std::sync::atomic::Ordering::Relaxed;

use sj_geom::{Evaluator, PointShape, Shape};

use super::Run;
use super::assemble::{Matches, Scene};
use crate::columns::Origin;
use crate::join::Condition;
use crate::side::Both;
use crate::{Predicate, Side};

/// A candidate as one number that sorts by the row of the block at work, then by the other row.
#[inline(always)]
pub(super) fn pair(own: u32, other: u32) -> u64 {
    u64::from(own) << 32 | u64::from(other)
}

#[inline(always)]
pub(super) fn unpair(pair: u64) -> (u32, u32) {
    ((pair >> 32) as u32, pair as u32)
}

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
        let mut evaluator = Evaluator::default();
        if self.join.exclude_self {
            pairs.retain(|&pair| unpair(pair).0 != unpair(pair).1);
        }
        // Grouping pays when shapes are large enough to miss the cache, and each comes up often.
        let grouped = pairs.len() >= scene.other.end() as usize / 4
            && scene.other.as_slice().iter().any(|block| block.has_large_shapes());
        let distinct = match grouped {
            true => self.keep_matches_grouped(scene, &mut pairs, &mut evaluator),
            false => self.keep_matches(scene, &mut pairs, &mut evaluator),
        };
        self.counters.candidates.fetch_add(distinct as u64, Relaxed);
        let (own, other): (Vec<_>, Vec<_>) = pairs.iter().map(|&pair| unpair(pair)).unzip();
        let distance = |(&own, &other)| match (
            self.join.condition,
            scene.own.shape(own).zip(scene.other.shape(other)),
        ) {
            (Condition::Within(_) | Condition::Predicate(Predicate::Bbox), Some((a, b))) => {
                evaluator.distance(a, b)
            }
            _ => 0.0,
        };
        let distances = if self.columns.has(Origin::Distance) {
            own.iter().zip(&other).map(distance).collect()
        } else {
            Vec::new()
        };
        Matches { own, other, distances }
    }

    /// A semi or anti join needs only one match for a left row.
    #[inline(always)]
    fn is_moot(&self, side: Side, own: u32, other: u32) -> bool {
        !self.join.how.gives_pairs()
            && self.matched[Side::Left].contains(side.arrange(own, other)[Side::Left])
    }

    #[inline(always)]
    fn note_match(&self, side: Side, own: u32, other: u32) {
        self.matched[Side::Left].insert(side.arrange(own, other)[Side::Left]);
    }

    #[inline(always)]
    fn test(&self, Both([left, right]): Both<Shape>, evaluator: &mut Evaluator) -> bool {
        match self.join.condition {
            Condition::Predicate(predicate) => evaluator.holds(predicate, left, right),
            Condition::Within(reach) | Condition::Nearest { cap: reach, .. } => {
                evaluator.is_within_distance(left, right, reach)
            }
        }
    }

    /// Returns the number of distinct pairs.
    fn keep_matches(&self, scene: Scene, pairs: &mut Vec<u64>, evaluator: &mut Evaluator) -> usize {
        sort_partners(pairs);
        let (distinct, once) = (pairs.len(), !self.join.how.gives_pairs());
        pairs.retain(|&pair| {
            let (own, other) = unpair(pair);
            let holds = !self.is_moot(scene.side, own, other)
                && (scene.own.shape(own).zip(scene.other.shape(other)))
                    .is_some_and(|(a, b)| self.test(scene.side.arrange(a, b), evaluator));
            if once && holds {
                self.note_match(scene.side, own, other);
            }
            holds
        });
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
        let (mut shapes, mut members, once) =
            (Vec::new(), Vec::new(), !self.join.how.gives_pairs());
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
