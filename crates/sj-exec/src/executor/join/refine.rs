//! From candidates to matches.

use std::sync::atomic::Ordering::Relaxed;

use sj_geom::{Evaluator, Predicate, Shape};

use super::grouped::keep_matches_grouped;
use super::matches::Matches;
use super::overlaps::{measured_matches, measures_candidates};
use super::pair_test::{PairTest, least_distance, sort_partners};
use super::state::{JoinState, ProbeContext};
use super::when::{drop_failing, passing};
use crate::error::Result;
use crate::executor::hints::converse;
use crate::planner::Metric;
use crate::request::{Condition, Cut, Keep};
use crate::scan::unpair;

/// So many pairs have their shapes fetched before the first is tested.
const AHEAD: usize = 32;
/// So many pairs of a batch with no match are tried with the converse of the predicate.
const TRIED_FOR_HINT: usize = 32;

/// The matches among `pairs`, which are in the order of the block's rows, and may repeat unless they
/// `are_distinct`.
pub(super) fn refine(
    join: &JoinState,
    probe: ProbeContext,
    mut pairs: Vec<u64>,
    are_distinct: bool,
) -> Result<Matches> {
    let (context, condition, measure) = (join.context, join.plan.condition, &join.plan.measure);
    let mut evaluator = Evaluator::default();
    if join.request.exclude_self {
        pairs.retain(|&pair| unpair(pair).0 != unpair(pair).1);
    }
    if join.has_keys() {
        pairs.retain(|&pair| {
            let (row, partner) = unpair(pair);
            probe.rows.key(row).is_some_and(|key| Some(key) == probe.partners.key(partner))
        });
    }
    let blocks = probe.pair_blocks();
    let later_terms = drop_failing(join, blocks, &mut pairs);
    let conclude = |matches| {
        if later_terms.is_empty() {
            Ok(matches)
        } else {
            passing(join, later_terms, blocks, matches)
        }
    };
    let needs_distances = join.uses_distances() || (condition.is_nearest() && context.wants_rows());
    if !needs_distances && measures_candidates(join, blocks) {
        sort_partners(&mut pairs);
        context.candidates.fetch_add(pairs.len() as u64, Relaxed);
        return conclude(measured_matches(join, blocks, &pairs)?);
    }
    let test = PairTest::new(join, probe.side, later_terms.is_empty(), are_distinct);
    let first_pairs = pairs_for_hint(join, &pairs);
    // A geodesic finds its own way round the globe. All else is tried at each turn of it.
    let wraps = (matches!(condition, Condition::Predicate(_)) || !measure.metric.is_geodesic())
        && blocks.wrap();
    // Grouping pays when shapes are large enough to miss the cache, and each comes up often.
    let groups =
        pairs.len() >= probe.partners.end() as usize / 4 && probe.partners.has_indexed_shapes();
    let keep = match (wraps, join.plan.radius_side.is_some()) {
        (false, false) if groups => keep_matches_grouped,
        (false, false) => keep_matches::<false, false>,
        (false, true) => keep_matches::<false, true>,
        (true, false) => keep_matches::<true, false>,
        (true, true) => keep_matches::<true, true>,
    };
    // A pair that does not intersect has no common part, and is dropped when that is cut.
    let is_left_to_cut = join.request.cut == Some(Cut::Intersection)
        && condition == Condition::Predicate(Predicate::Intersects)
        && later_terms.is_empty();
    let keep = if is_left_to_cut { keep_all } else { keep };
    let distinct = keep(test, probe, &mut pairs, &mut evaluator);
    let shapes = |pair: u64| probe.pair_blocks().shapes(unpair(pair).0, unpair(pair).1);
    let holds = if wraps { Evaluator::holds_wrapped } else { Evaluator::holds };
    if join.request.keep == Keep::Largest
        && condition == Condition::Predicate(Predicate::Intersects)
    {
        // Polygons that only touch have no area in common.
        let mut only_touch = |[a, b]: [Shape; 2]| {
            a.is_polygonal() && b.is_polygonal() && holds(&mut evaluator, Predicate::Touches, a, b)
        };
        pairs.retain(|&pair| {
            !test.token.is_cancelled() && !shapes(pair).is_some_and(&mut only_touch)
        });
    }
    test.token.check()?;
    if let Some((converse, first)) = first_pairs.filter(|_| pairs.is_empty()) {
        let mut first = first.into_iter().filter_map(shapes);
        join.converse_holds
            .fetch_or(first.any(|[a, b]| holds(&mut evaluator, converse, a, b)), Relaxed);
    }
    // The search has counted those of `nearest`.
    context.candidates.fetch_add(if condition.is_nearest() { 0 } else { distinct as u64 }, Relaxed);

    let may_be_apart =
        !matches!(condition, Condition::Predicate(predicate) if predicate != Predicate::Bbox);
    let distance = |&pair: &u64| {
        test.token.check()?;
        let distance = match (shapes(pair).filter(|_| may_be_apart), condition, measure.metric) {
            (None, ..) => Some(0.0),
            (Some(shapes), Condition::Within(reach), Metric::Plane(_)) if wraps => {
                Some(least_distance(shapes, reach, &mut evaluator))
            }
            (Some([a, b]), ..) => measure.distance(&mut evaluator, a, b),
        };
        distance.ok_or_else(|| join.no_place(blocks, unpair(pair).0, unpair(pair).1))
    };
    let distances = if needs_distances {
        pairs.iter().map(distance).collect::<Result<_>>()?
    } else {
        Vec::new()
    };
    let (rows, partners) = pairs.iter().map(|&pair| unpair(pair)).unzip();
    conclude(Matches { rows, partners, distances, ..Matches::default() })
}

/// The converse of the predicate, and a few pairs to try it on if none of these match.
fn pairs_for_hint(join: &JoinState, pairs: &[u64]) -> Option<(Predicate, Vec<u64>)> {
    let Condition::Predicate(predicate) = join.plan.condition else { return None };
    let converse = converse(predicate).filter(|_| !join.converse_holds.load(Relaxed))?;
    Some((converse, pairs[..pairs.len().min(TRIED_FOR_HINT)].to_vec()))
}

/// Leaves each pair of rows that take part once, and returns the number of distinct pairs.
fn keep_all(_: PairTest, probe: ProbeContext, pairs: &mut Vec<u64>, _: &mut Evaluator) -> usize {
    sort_partners(pairs);
    let distinct = pairs.len();
    pairs.retain(|&pair| probe.pair_blocks().shapes(unpair(pair).0, unpair(pair).1).is_some());
    distinct
}

/// Leaves the matches in `pairs`, and returns the number of distinct pairs.
fn keep_matches<const WRAPS: bool, const HAS_RADII: bool>(
    test: PairTest,
    probe: ProbeContext,
    pairs: &mut Vec<u64>,
    evaluator: &mut Evaluator,
) -> usize {
    if !test.are_distinct {
        sort_partners(pairs);
    }
    let (distinct, mut kept) = (pairs.len(), 0);
    for start in (0..distinct).step_by(AHEAD).take_while(|_| !test.token.is_cancelled()) {
        // Looked up together, so that their cache misses overlap.
        let mut partners = [None; AHEAD];
        for (shape, &pair) in partners.iter_mut().zip(&pairs[start..]) {
            *shape = probe.partners.shape(unpair(pair).1);
        }
        partners.iter().flatten().for_each(|shape| shape.prefetch());
        for (at, shape) in (start..distinct).zip(partners) {
            let (row, partner) = unpair(pairs[at]);
            let for_pair = if HAS_RADII { test.for_pair(probe, row, partner) } else { Some(test) };
            let holds = !test.is_settled(row, partner)
                && (probe.rows.shape(row).zip(shape).zip(for_pair)).is_some_and(
                    |((a, b), test)| match WRAPS {
                        true => test.holds_wrapped(a, b, evaluator),
                        false => test.holds(a, b, evaluator),
                    },
                );
            test.record(row, partner, holds);
            pairs[kept] = pairs[at];
            kept += usize::from(holds);
        }
    }
    pairs.truncate(kept);
    // Otherwise they were sorted above.
    if test.are_distinct {
        test.put_in_order(pairs);
    }
    distinct
}
