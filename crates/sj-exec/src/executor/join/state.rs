//! What the steps of a join share.

use std::sync::atomic::AtomicBool;

use sj_geom::Shape;

use crate::error::Error;
use crate::executor::context::{Piece, RunContext};
use crate::pipeline::Outlet;
use crate::planner::JoinPlan;
use crate::request::{Keep, Request};
use crate::scan::{Blocks, RowSet, Scan};
use crate::side::{Both, Side};

pub(crate) struct JoinState<'a> {
    pub(crate) plan: &'a JoinPlan,
    pub(crate) context: &'a RunContext<'a>,
    pub(crate) request: &'a Request,
    pub(crate) scans: Both<Scan<'a>>,
    /// The rows that are in some pair.
    pub(crate) matched: Both<RowSet>,
    /// Whether a pair that does not match was seen to match the converse of the predicate.
    pub(crate) converse_holds: AtomicBool,
}

impl<'a> JoinState<'a> {
    pub(crate) fn new(plan: &'a JoinPlan, context: &'a RunContext<'a>) -> Self {
        let request = &plan.resolved.request;
        let scans = Both::from_fn(|side| {
            context.scan(side as usize, request.window_of(side as usize), plan.policies[side])
        });
        let matched =
            Both::from_fn(|side| RowSet::new(scans[side].source.id_end(), context.budget()));
        Self { plan, context, request, scans, matched, converse_holds: AtomicBool::new(false) }
    }

    pub(crate) fn has_keys(&self) -> bool {
        !self.context.projection.read[0].keys.is_empty()
    }

    /// Whether a left row's first match is enough, as in a semi or anti join that draws no picture.
    pub(crate) fn stops_early(&self) -> bool {
        !self.request.how.gives_pairs() && self.request.picture.is_none()
    }

    /// Whether something other than their right rows orders a left row's matches.
    pub(crate) fn is_ranked(&self) -> bool {
        self.plan.condition.is_nearest()
            || self.request.keep == Keep::Largest
            || !self.request.by.is_empty()
    }

    /// The error for a pair that cannot be measured on the ground.
    pub(crate) fn no_place(&self, probe: ProbeContext, row: u32, partner: u32) -> Error {
        let [left, right] =
            probe.side.arrange(probe.rows.ordinal(row), probe.partners.ordinal(partner)).0;
        let (name, row) = self.scans[Side::Right].source.place_of(right);
        let row = row + 1;
        let cause = format!(
            "this geometry, or that of row {row} of {name}, runs where there is no place on Earth"
        );
        self.scans[Side::Left].source.misplaced(left, cause)
    }
}

/// A block of one source at work, with the rows of the other that it may match.
#[derive(Clone, Copy)]
pub(crate) struct ProbeContext<'a> {
    /// The side of `rows`.
    pub(crate) side: Side,
    pub(crate) rows: &'a Blocks,
    pub(crate) partners: &'a Blocks,
    pub(crate) outlet: &'a Outlet<'a, Piece>,
}

impl<'a> ProbeContext<'a> {
    pub(crate) fn blocks(&self) -> Both<&'a Blocks> {
        self.side.arrange(self.rows, self.partners)
    }

    /// The left and the right shape of a pair.
    #[inline]
    pub(crate) fn shapes(&self, row: u32, partner: u32) -> Option<[Shape<'a>; 2]> {
        Some(self.side.arrange(self.rows.shape(row)?, self.partners.shape(partner)?).0)
    }
}
