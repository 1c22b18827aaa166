//! The exact test of candidates.

use std::sync::atomic::Ordering::Relaxed;

use sj_geom::{Evaluator, Shape};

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

    #[inline(always)]
    fn test(
        &self,
        side: Side,
        rows: (u32, u32),
        shapes: (Option<Shape>, Option<Shape>),
        evaluator: &mut Evaluator,
    ) -> bool {
        let (Some(own), Some(other)) = shapes else { return false };
        let (Both([left, right]), left_row) =
            (side.arrange(own, other), side.arrange(rows.0, rows.1)[Side::Left]);
        // A semi or anti join needs only one match for a left row.
        let once = !self.join.how.gives_pairs();
        if once && self.matched[Side::Left].contains(left_row) {
            return false;
        }
        let holds = match self.join.condition {
            Condition::Predicate(predicate) => evaluator.holds(predicate, left, right),
            Condition::Within(reach) | Condition::Nearest { cap: reach, .. } => {
                evaluator.is_within_distance(left, right, reach)
            }
        };
        if once && holds {
            self.matched[Side::Left].insert(left_row);
        }
        holds
    }

    /// Returns the number of distinct pairs.
    fn keep_matches(&self, scene: Scene, pairs: &mut Vec<u64>, evaluator: &mut Evaluator) -> usize {
        sort_partners(pairs);
        let distinct = pairs.len();
        pairs.retain(|&pair| {
            let (own, other) = unpair(pair);
            self.test(
                scene.side,
                (own, other),
                (scene.own.shape(own), scene.other.shape(other)),
                evaluator,
            )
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
        let mut ends = vec![0; scene.other.end() as usize];
        pairs.iter().for_each(|&pair| ends[unpair(pair).1 as usize] += 1);
        ends.iter_mut().fold(0, |start, slot: &mut usize| start + std::mem::replace(slot, start));
        let mut grouped = vec![(0, 0); pairs.len()];
        for (&pair, position) in pairs.iter().zip(0u32..) {
            let (own, other) = unpair(pair);
            grouped[ends[other as usize]] = (own, position);
            ends[other as usize] += 1;
        }
        let (mut holds, mut distinct, mut start) = (vec![false; pairs.len()], 0, 0);
        for (&end, other) in ends.iter().zip(0..) {
            let group = &grouped[std::mem::replace(&mut start, end)..end];
            let shape = group.first().and_then(|_| scene.other.shape(other));
            let mut previous = None;
            for &(own, position) in
                group.iter().filter(|&&(own, _)| previous.replace(own) != Some(own))
            {
                holds[position as usize] =
                    self.test(scene.side, (own, other), (scene.own.shape(own), shape), evaluator);
                distinct += 1;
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
