//! The exact test of one pair.

use sj_core::CancelToken;
use sj_geom::{Evaluator, Shape};

use super::state::{JoinState, ProbeContext};
use crate::planner::Metric;
use crate::request::Condition;
use crate::scan::RowSet;
use crate::side::{Both, Side};

#[derive(Clone, Copy)]
pub(super) struct PairTest<'a> {
    pub(super) condition: Condition,
    metric: Metric,
    /// The left rows that have a match, if one is all that they need.
    settled: Option<&'a RowSet>,
    side: Side,
    /// Whether no pair comes twice.
    pub(super) are_distinct: bool,
    /// Whether the order of a row's partners can show in the result.
    shows_order: bool,
    /// The side whose rows each have their own reach.
    radius_side: Option<Side>,
    /// A loop over pairs ends early once this is set, and its caller then fails.
    pub(super) token: &'a CancelToken,
}

impl<'a> PairTest<'a> {
    /// For pairs whose first row is of `side`. `is_last` says that one which passes is a match.
    pub(super) fn new(join: &'a JoinState, side: Side, is_last: bool, are_distinct: bool) -> Self {
        let (condition, metric) = (join.plan.condition, join.plan.measure.metric);
        let settled = (is_last && join.stops_early()).then_some(&join.matched[Side::Left]);
        Self {
            condition,
            metric,
            settled,
            side,
            are_distinct,
            shows_order: join.context.wants_rows()
                && join.request.summary.is_none()
                && !join.stops_early(),
            radius_side: join.plan.radius_side,
            token: join.context.token(),
        }
    }

    /// The test with the reach of one of a pair's rows, unless that is null.
    #[inline(always)]
    pub(super) fn for_pair(self, probe: ProbeContext, row: u32, partner: u32) -> Option<Self> {
        let reach = if self.radius_side == Some(self.side) {
            probe.rows.radius(row)
        } else {
            probe.partners.radius(partner)
        };
        (!reach.is_nan()).then_some(Self { condition: Condition::Within(reach), ..self })
    }

    /// Sorts the matches, unless they were distinct and their order does not matter.
    pub(super) fn put_in_order(&self, matches: &mut Vec<u64>) {
        if self.shows_order || !self.are_distinct {
            sort_partners(matches);
        }
    }

    /// Whether the pair need not be tested.
    #[inline(always)]
    pub(super) fn is_settled(&self, row: u32, partner: u32) -> bool {
        self.settled.is_some_and(|rows| rows.contains(self.side.arrange(row, partner)[Side::Left]))
    }

    #[inline(always)]
    pub(super) fn record(&self, row: u32, partner: u32, holds: bool) {
        if let Some(rows) = self.settled
            && holds
        {
            rows.insert(self.side.arrange(row, partner)[Side::Left]);
        }
    }

    #[inline(always)]
    pub(super) fn holds(&self, shape: Shape, partner: Shape, evaluator: &mut Evaluator) -> bool {
        let Both([left, right]) = self.side.arrange(shape, partner);
        match self.condition {
            Condition::Predicate(predicate) => evaluator.holds(predicate, left, right),
            Condition::Within(reach) => self.metric.is_within(evaluator, left, right, reach),
            // Only the nearest are offered.
            Condition::Nearest { .. } => true,
        }
    }

    /// The same, with longitudes that differ by 360 as one place.
    pub(super) fn holds_wrapped(
        &self,
        shape: Shape,
        partner: Shape,
        evaluator: &mut Evaluator,
    ) -> bool {
        let Both([left, right]) = self.side.arrange(shape, partner);
        match self.condition {
            Condition::Predicate(predicate) => evaluator.holds_wrapped(predicate, left, right),
            Condition::Within(reach) => least_distance([left, right], reach, evaluator) <= reach,
            Condition::Nearest { .. } => true,
        }
    }
}

/// In degrees, over all turns of the globe. It is infinite if it is over `reach`.
pub(super) fn least_distance(shapes: [Shape; 2], reach: f64, evaluator: &mut Evaluator) -> f64 {
    let mut least = f64::INFINITY;
    evaluator.for_each_turn(shapes, reach, |evaluator, a, b| {
        least = least.min(evaluator.distance_up_to(a, b, reach).unwrap_or(least));
    });
    least
}

/// Sorts pairs that are already in the order of their first rows, and drops repeats.
pub(super) fn sort_partners(pairs: &mut Vec<u64>) {
    if !pairs.is_sorted_by(|a, b| a < b) {
        pairs.chunk_by_mut(|a, b| a >> 32 == b >> 32).for_each(<[u64]>::sort_unstable);
        pairs.dedup();
    }
}
