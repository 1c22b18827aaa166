//! The exact test of candidates.

use std::sync::atomic::Ordering::Relaxed;

use sj_geom::{Evaluator, Shape};

use super::Run;
use super::assemble::Scene;
use super::matches::Matches;
use crate::error::Result;
use crate::hints::converse;
use crate::join::{Condition, Metric};
use crate::rows::unpair;
use crate::side::Both;
use crate::{Error, Keep, Predicate, Side};

/// So many pairs have their shapes fetched before the first is tested.
const AHEAD: usize = 32;

/// So many pairs of a batch with no match are tried with the converse of the predicate.
const TRIED_FOR_HINT: usize = 32;

fn holds(wraps: bool, predicate: Predicate, [a, b]: [Shape; 2], evaluator: &mut Evaluator) -> bool {
    if wraps { evaluator.holds_wrapped(predicate, a, b) } else { evaluator.holds(predicate, a, b) }
}

/// In degrees, over all turns of the globe. It is infinite if it is over `reach`.
fn least_distance(shapes: [Shape; 2], reach: f64, evaluator: &mut Evaluator) -> f64 {
    let mut least = f64::INFINITY;
    evaluator.for_each_turn(shapes, reach, |evaluator, a, b| {
        least = least.min(evaluator.distance_up_to(a, b, reach).unwrap_or(least));
    });
    least
}

/// Sorts pairs that are already in the order of their own rows, and drops repeats.
pub(super) fn sort_partners(pairs: &mut Vec<u64>) {
    if !pairs.is_sorted_by(|a, b| a < b) {
        pairs.chunk_by_mut(|a, b| a >> 32 == b >> 32).for_each(<[u64]>::sort_unstable);
        pairs.dedup();
    }
}

impl Run<'_> {
    /// The matches among `pairs`, which are in the order of their own rows and may repeat.
    pub(super) fn refine(&self, scene: Scene, mut pairs: Vec<u64>) -> Result<Matches> {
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
        let first_pairs = self.pairs_for_hint(&pairs);
        // Grouping pays when shapes are large enough to miss the cache, and each comes up often.
        let grouped =
            pairs.len() >= scene.other.end() as usize / 4 && scene.other.has_indexed_shapes();
        let wraps = self.wraps(scene);
        let distinct = match (wraps, grouped) {
            (true, _) => self.keep_matches::<true>(scene, &mut pairs, &mut evaluator),
            (false, true) => self.keep_matches_grouped(scene, &mut pairs, &mut evaluator),
            (false, false) => self.keep_matches::<false>(scene, &mut pairs, &mut evaluator),
        };
        let shapes = |pair: u64| {
            let (own, other) = unpair(pair);
            Some(scene.side.arrange(scene.own.shape(own)?, scene.other.shape(other)?).0)
        };
        if self.join.keep == Keep::Largest
            && self.join.condition == Condition::Predicate(Predicate::Intersects)
        {
            // Polygons that only touch have no area in common.
            pairs.retain(|&pair| {
                !shapes(pair).is_some_and(|[a, b]| {
                    a.is_polygonal()
                        && b.is_polygonal()
                        && holds(wraps, Predicate::Touches, [a, b], &mut evaluator)
                })
            });
        }
        if let Some((converse, first)) = first_pairs.filter(|_| pairs.is_empty()) {
            let mut first = first.into_iter().filter_map(shapes);
            self.converse_holds
                .fetch_or(first.any(|pair| holds(wraps, converse, pair, &mut evaluator)), Relaxed);
        }
        // The search has counted those of `nearest`.
        self.counters
            .candidates
            .fetch_add(if self.is_nearest() { 0 } else { distinct as u64 }, Relaxed);
        let (own, other): (Vec<_>, Vec<_>) = pairs.iter().map(|&pair| unpair(pair)).unzip();
        let may_be_apart =
            !matches!(self.join.condition, Condition::Predicate(own) if own != Predicate::Bbox);
        let distance = |&pair: &u64| match shapes(pair).filter(|_| may_be_apart) {
            Some(shapes) => (self.distance(wraps, shapes, &mut evaluator))
                .ok_or_else(|| self.no_place(scene, unpair(pair).0, unpair(pair).1)),
            None => Ok(0.0),
        };
        let distances =
            if self.columns.has_distance() || self.is_nearest() && self.output.wants_rows() {
                pairs.iter().map(distance).collect::<Result<_>>()?
            } else {
                Vec::new()
            };
        Ok(Matches { own, other, distances, ranks: Vec::new() })
    }

    /// Whether pairs must be tried at each turn of the globe. A geodesic finds its own way round.
    fn wraps(&self, scene: Scene) -> bool {
        let is_predicate = matches!(self.join.condition, Condition::Predicate(_));
        (is_predicate || !self.join.measure.metric.is_geodesic())
            && (scene.own.wrap() || scene.other.wrap())
    }

    /// The converse of the predicate, and a few pairs to try it on if none of these match.
    fn pairs_for_hint(&self, pairs: &[u64]) -> Option<(Predicate, Vec<u64>)> {
        let Condition::Predicate(predicate) = self.join.condition else { return None };
        let converse = converse(predicate).filter(|_| !self.converse_holds.load(Relaxed))?;
        Some((converse, pairs[..pairs.len().min(TRIED_FOR_HINT)].to_vec()))
    }

    #[inline(always)]
    fn distance(&self, wraps: bool, [a, b]: [Shape; 2], evaluator: &mut Evaluator) -> Option<f64> {
        match (self.join.condition, self.join.measure.metric) {
            (Condition::Within(reach), Metric::Plane(_)) if wraps => {
                Some(least_distance([a, b], reach, evaluator))
            }
            _ => self.join.measure.distance(evaluator, a, b),
        }
    }

    /// The error for a pair that cannot be measured on the ground.
    pub(super) fn no_place(&self, scene: Scene, own: u32, other: u32) -> Error {
        let [left, right] =
            scene.side.arrange(scene.own.ordinal(own), scene.other.ordinal(other)).0;
        let (row, name) = (u64::from(right) + 1, self.inputs[Side::Right].source.name());
        let cause = format!(
            "this geometry, or that of row {row} of {name}, runs where there is no place on Earth"
        );
        self.inputs[Side::Left].source.misplaced(left, cause)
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
            Condition::Within(reach) => {
                self.join.measure.metric.is_within(evaluator, left, right, reach)
            }
            // Only the nearest are offered.
            Condition::Nearest { .. } => true,
        }
    }

    /// The same, with longitudes that differ by 360 as one place.
    fn test_wrapped(&self, Both(shapes): Both<Shape>, evaluator: &mut Evaluator) -> bool {
        match self.join.condition {
            Condition::Predicate(predicate) => holds(true, predicate, shapes, evaluator),
            Condition::Within(reach) => least_distance(shapes, reach, evaluator) <= reach,
            Condition::Nearest { .. } => true,
        }
    }

    /// Returns the number of distinct pairs.
    fn keep_matches<const WRAPS: bool>(
        &self,
        scene: Scene,
        pairs: &mut Vec<u64>,
        evaluator: &mut Evaluator,
    ) -> usize {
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
                    && (scene.own.shape(own).zip(shape)).is_some_and(|(a, b)| match WRAPS {
                        true => self.test_wrapped(scene.side.arrange(a, b), evaluator),
                        false => self.test(scene.side.arrange(a, b), evaluator),
                    });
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
