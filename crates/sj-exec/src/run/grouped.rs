//! The exact test against large shapes that each come up often.
//!
//! Most points are settled where they stand, by a sieve. The other pairs are grouped by
//! their large shape, so that its index and its edges are in the cache.

use sj_geom::{Evaluator, PointShape, Shape, Sieve};

use super::Run;
use super::assemble::Scene;
use super::refine::sort_partners;
use crate::Side;
use crate::join::Condition;
use crate::rows::{NO_ROW, unpair};

/// With fewer pairs than this for each other row, a sieve costs more than it saves.
const PAIRS_PER_ROW: usize = 4;

/// A pair within the group of its other row.
#[derive(Clone, Copy, Default)]
struct Member {
    own: u32,
    /// Its place among the pairs.
    position: u32,
    /// Travels along, because fetching it in the group's order would miss the cache.
    point: Option<PointShape>,
}

/// A stable counting sort of the pairs at `positions` by their other rows, and where each row's
/// group ends.
fn group_by_other(pairs: &[u64], positions: &[u32], scene: Scene) -> (Vec<Member>, Vec<usize>) {
    let open = positions.iter().map(|&position| (position, unpair(pairs[position as usize])));
    let mut ends = vec![0; scene.other.end() as usize];
    open.clone().for_each(|(_, (_, other))| ends[other as usize] += 1);
    ends.iter_mut().fold(0, |start, slot: &mut usize| start + std::mem::replace(slot, start));
    let mut grouped = vec![Member::default(); positions.len()];
    for (position, (own, other)) in open {
        grouped[ends[other as usize]] =
            Member { own, position, point: scene.own.shape(own).and_then(Shape::copy_point) };
        ends[other as usize] += 1;
    }
    (grouped, ends)
}

/// Keeps the items whose place passes `test`, with no branch on the outcome.
fn keep_where<T: Copy>(items: &mut Vec<T>, mut test: impl FnMut(usize, T) -> bool) {
    let mut kept = 0;
    for at in 0..items.len() {
        let item = items[at];
        items[kept] = item;
        kept += usize::from(test(at, item));
    }
    items.truncate(kept);
}

impl Run<'_> {
    /// Leaves the matches in `pairs`, and returns the number of distinct pairs.
    pub(super) fn keep_matches_grouped(
        &self,
        scene: Scene,
        pairs: &mut Vec<u64>,
        evaluator: &mut Evaluator,
    ) -> usize {
        let mut last_own = vec![NO_ROW; scene.other.end() as usize];
        keep_where(pairs, |_, pair| {
            let (own, other) = unpair(pair);
            std::mem::replace(&mut last_own[other as usize], own) != own
        });
        let (distinct, mut verdicts) = (pairs.len(), self.sift(scene, pairs));
        let mut open = Vec::from_iter(0..distinct as u32);
        keep_where(&mut open, |at, _| verdicts[at].is_none());
        let ((grouped, ends), mut start) = (group_by_other(pairs, &open, scene), 0);
        for (&end, other) in ends.iter().zip(0..) {
            let group = &grouped[std::mem::replace(&mut start, end)..end];
            let Some(shared) = group.first().and_then(|_| scene.other.shape(other)) else {
                continue;
            };
            for member in group.iter().filter(|member| !self.is_moot(scene.side, member.own, other))
            {
                let shape = member.point.as_ref().map(PointShape::shape);
                let holds = (shape.or_else(|| scene.own.shape(member.own)))
                    .is_some_and(|own| self.test(scene.side.arrange(own, shared), evaluator));
                verdicts[member.position as usize] = Some(holds);
                if self.stops_early && holds {
                    self.note_match(scene.side, member.own, other);
                }
            }
        }
        keep_where(pairs, |at, _| verdicts[at] == Some(true));
        sort_partners(pairs);
        distinct
    }

    /// For each pair, whether it matches, if a sieve can tell.
    fn sift(&self, scene: Scene, pairs: &[u64]) -> Vec<Option<bool>> {
        let others = (0..scene.other.end()).map(|row| scene.other.shape(row));
        let sieve = match (self.join.condition, scene.side) {
            _ if pairs.len() < PAIRS_PER_ROW * others.len() => None,
            (Condition::Predicate(predicate), Side::Left) => Sieve::of_firsts(predicate, others),
            (Condition::Predicate(predicate), Side::Right) => Sieve::of_seconds(predicate, others),
            _ => None,
        };
        let parts = |&pair: &u64| (scene.own.shape(unpair(pair).0), unpair(pair).1 as usize);
        sieve.map_or_else(|| vec![None; pairs.len()], |sieve| sieve.sift(pairs, parts))
    }
}
