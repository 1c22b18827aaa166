//! The exact test against large shapes that each come up often.
//!
//! Most points are settled where they stand, by a sieve. The other pairs are grouped by
//! their large shape, so that its index and its edges are in the cache.

use sj_geom::{Evaluator, PointShape, Shape, Sieve};

use super::pair_test::PairTest;
use super::state::ProbeContext;
use crate::request::Condition;
use crate::scan::unpair;
use crate::side::Side;
use crate::source::NO_ROW;

/// With fewer pairs than this for each partner, a sieve costs more than it saves.
const PAIRS_PER_ROW: usize = 4;

/// A pair within the group of its partner.
#[derive(Clone, Copy, Default)]
struct Member {
    row: u32,
    /// Its place among the pairs.
    position: u32,
    /// Travels along, because fetching it in the group's order would miss the cache.
    point: Option<PointShape>,
}

/// A stable counting sort of the pairs at `positions` by their partners, and where each row's
/// group ends.
fn group_by_partner(
    pairs: &[u64],
    positions: &[u32],
    probe: ProbeContext,
) -> (Vec<Member>, Vec<usize>) {
    let open = positions.iter().map(|&position| (position, unpair(pairs[position as usize])));
    let mut ends = vec![0; probe.partners.end() as usize];
    open.clone().for_each(|(_, (_, partner))| ends[partner as usize] += 1);
    ends.iter_mut().fold(0, |start, slot: &mut usize| start + std::mem::replace(slot, start));
    let mut grouped = vec![Member::default(); positions.len()];
    for (position, (row, partner)) in open {
        grouped[ends[partner as usize]] =
            Member { row, position, point: probe.rows.shape(row).and_then(Shape::copy_point) };
        ends[partner as usize] += 1;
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

/// Leaves the matches in `pairs`, and returns the number of distinct pairs.
pub(super) fn keep_matches_grouped(
    test: PairTest,
    probe: ProbeContext,
    pairs: &mut Vec<u64>,
    evaluator: &mut Evaluator,
) -> usize {
    if !test.are_distinct {
        let mut last_row = vec![NO_ROW; probe.partners.end() as usize];
        keep_where(pairs, |_, pair| {
            let (row, partner) = unpair(pair);
            std::mem::replace(&mut last_row[partner as usize], row) != row
        });
    }
    let (distinct, mut verdicts) = (pairs.len(), sift(test.condition, probe, pairs));
    let mut open = Vec::from_iter(0..distinct as u32);
    keep_where(&mut open, |at, _| verdicts[at].is_none());
    let ((grouped, ends), mut start) = (group_by_partner(pairs, &open, probe), 0);
    for (&end, partner) in ends.iter().zip(0..) {
        let group = &grouped[std::mem::replace(&mut start, end)..end];
        let Some(shared) = group.first().and_then(|_| probe.partners.shape(partner)) else {
            continue;
        };
        for member in group
            .iter()
            .take_while(|_| !test.token.is_cancelled())
            .filter(|member| !test.is_settled(member.row, partner))
        {
            let shape = member.point.as_ref().map(PointShape::shape);
            let holds = (shape.or_else(|| probe.rows.shape(member.row)))
                .is_some_and(|shape| test.holds(shape, shared, evaluator));
            verdicts[member.position as usize] = Some(holds);
            test.record(member.row, partner, holds);
        }
    }
    keep_where(pairs, |at, _| verdicts[at] == Some(true));
    test.put_in_order(pairs);
    distinct
}

/// For each pair, whether it matches, if a sieve can tell.
fn sift(condition: Condition, probe: ProbeContext, pairs: &[u64]) -> Vec<Option<bool>> {
    let partners = (0..probe.partners.end()).map(|row| probe.partners.shape(row));
    let sieve = match (condition, probe.side) {
        _ if pairs.len() < PAIRS_PER_ROW * partners.len() => None,
        (Condition::Predicate(predicate), Side::Left) => Sieve::of_firsts(predicate, partners),
        (Condition::Predicate(predicate), Side::Right) => Sieve::of_seconds(predicate, partners),
        _ => None,
    };
    let parts = |&pair: &u64| (probe.rows.shape(unpair(pair).0), unpair(pair).1 as usize);
    sieve.map_or_else(|| vec![None; pairs.len()], |sieve| sieve.sift(pairs, parts))
}
