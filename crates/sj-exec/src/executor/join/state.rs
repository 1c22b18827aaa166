//! What the steps of a join share.

use std::sync::atomic::{AtomicBool, AtomicU64};

use sj_geom::{FullShape, Shape};

use crate::error::Error;
use crate::executor::context::{Piece, RunContext};
use crate::pipeline::Outlet;
use crate::planner::JoinPlan;
use crate::request::{Aggregate, Keep, PairColumn, Request};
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
    /// If a summary has sums: the right rows that are in several pairs.
    pub(crate) repeated: Option<RowSet>,
    /// Whether some pair's overlap was a length, and whether some pair's was an area.
    pub(crate) has_measured: [AtomicBool; 2],
    /// Whether a search has left out matches that the result does not need.
    pub(crate) has_skipped_matches: AtomicBool,
    /// The size of a stored index that the engine itself has searched.
    pub(crate) index_pages: AtomicU64,
}

impl<'a> JoinState<'a> {
    pub(crate) fn new(plan: &'a JoinPlan, context: &'a RunContext<'a>) -> Self {
        let request = &plan.resolved.request;
        let scans = Both::from_fn(|side| {
            context.scan(side as usize, request.window_of(side as usize), plan.policies[side])
        });
        let matched =
            Both::from_fn(|side| RowSet::new(scans[side].source.id_end(), context.budget()));
        let is_sum = |item: &Aggregate| matches!(item, Aggregate::Sum(name) if request.pair_columns().iter().all(|it| it.0 != name));
        let repeated = (context.wants_rows() && request.summary.iter().flatten().any(is_sum))
            .then(|| RowSet::new(scans[Side::Right].source.id_end(), context.budget()));
        let (converse_holds, has_measured, has_skipped_matches, index_pages) = Default::default();
        Self {
            plan,
            context,
            request,
            scans,
            matched,
            converse_holds,
            repeated,
            has_measured,
            has_skipped_matches,
            index_pages,
        }
    }

    pub(crate) fn has_keys(&self) -> bool {
        !self.context.projection.read[0].keys.is_empty()
    }

    /// Whether a left row's first match is enough, as in a semi or anti join that draws no picture.
    pub(crate) fn stops_early(&self) -> bool {
        !self.request.how.gives_pairs() && self.request.picture.is_none()
    }

    /// Whether the output or a condition has the distance of a pair.
    pub(crate) fn uses_distances(&self) -> bool {
        self.context.projection.has_pair_column(PairColumn::Distance)
            || self.plan.when.uses(PairColumn::Distance)
    }

    /// Whether something other than their right rows orders a left row's matches.
    pub(crate) fn is_ranked(&self) -> bool {
        self.plan.condition.is_nearest()
            || self.request.keep == Keep::Largest
            || !self.request.by.is_empty()
    }

    /// Whether pairs of these blocks may meet a turn of the globe away. A block does not tell under
    /// a distance on the ground, which finds its own way round.
    pub(crate) fn may_wrap(&self, blocks: PairBlocks) -> bool {
        blocks.wrap() || self.plan.policies[Side::Left].is_geodesic()
    }

    /// A pair's left ordinal, and words for its right row.
    pub(crate) fn places_of(&self, blocks: PairBlocks, row: u32, partner: u32) -> (u32, String) {
        let [left, right] =
            blocks.side.arrange(blocks.rows.ordinal(row), blocks.partners.ordinal(partner)).0;
        let (name, row) = self.scans[Side::Right].source.place_of(right);
        (left, format!("row {} of {name}", row + 1))
    }

    /// The error for a pair that cannot be measured on the ground.
    pub(crate) fn no_place(&self, blocks: PairBlocks, row: u32, partner: u32) -> Error {
        let (left, other) = self.places_of(blocks, row, partner);
        let cause =
            format!("this geometry, or that of {other}, runs where there is no place on Earth");
        self.scans[Side::Left].source.misplaced(left, cause)
    }
}

/// The rows of one side, and those of the other that they are paired with.
#[derive(Clone, Copy)]
pub(crate) struct PairBlocks<'a> {
    /// The side of `rows`.
    pub(crate) side: Side,
    pub(crate) rows: &'a Blocks,
    pub(crate) partners: &'a Blocks,
}

impl<'a> PairBlocks<'a> {
    /// The left and the right shape of a pair.
    #[inline]
    pub(crate) fn shapes(&self, row: u32, partner: u32) -> Option<[Shape<'a>; 2]> {
        Some(self.side.arrange(self.rows.shape(row)?, self.partners.shape(partner)?).0)
    }

    /// As [`Self::shapes`], with their Z and M.
    #[inline]
    pub(crate) fn full_shapes(&self, row: u32, partner: u32) -> Option<[FullShape<'a>; 2]> {
        Some(self.side.arrange(self.rows.full_shape(row)?, self.partners.full_shape(partner)?).0)
    }

    /// Whether some rows have longitudes outside ±180, which wrap.
    pub(crate) fn wrap(&self) -> bool {
        self.rows.wrap() || self.partners.wrap()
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
    pub(crate) fn pair_blocks(&self) -> PairBlocks<'a> {
        PairBlocks { side: self.side, rows: self.rows, partners: self.partners }
    }

    pub(crate) fn blocks(&self) -> Both<&'a Blocks> {
        self.side.arrange(self.rows, self.partners)
    }
}
