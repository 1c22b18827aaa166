//! Every pair, and the rows that an outer, semi or anti join gives alone.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::collector::{Arrival, Collector};
use crate::error::Result;
use crate::executor::context::Piece;
use crate::executor::join::assemble::assemble;
use crate::executor::join::matches::Matches;
use crate::executor::join::overlaps::add_output_overlaps;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::executor::output::Output;
use crate::operator::Held;
use crate::pipeline::{Feed, Outlet};
use crate::scan::{Block, Blocks};
use crate::side::Side;

pub(super) struct AllPairs<'a> {
    join: &'a JoinState<'a>,
    held: Option<&'a Held>,
    pub(super) output: Output<'a>,
}

impl<'a> AllPairs<'a> {
    pub(super) fn new(join: &'a JoinState<'a>, arrival: Arrival<'a>, output: Output<'a>) -> Self {
        Self { join, held: arrival.held, output }
    }

    /// Outputs `matches`, and those of the `complete` rows that stand alone. Only the latter are counted.
    pub(super) fn emit(
        &self,
        probe: ProbeContext,
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let (join, how) = (self.join, self.join.request.how);
        let mut pairs = if how.gives_pairs() { matches } else { Matches::default() };
        add_output_overlaps(join, probe.pair_blocks(), &mut pairs)?;
        let pair_count = pairs.rows.len();
        let rows = match complete.zip(how.gives_alone(probe.side)) {
            Some((rows, matched)) => pairs.with_unmatched(
                join.matched[probe.side].filter(probe.rows.as_slice()[0].ids.within(rows), matched),
            ),
            None => pairs,
        };
        join.context.rows.fetch_add((rows.rows.len() - pair_count) as u64, Relaxed);
        assemble(join, &self.output, probe, &rows, None)
    }

    /// Outputs the rows that stand alone in the source whose blocks have not come by.
    pub(super) fn emit_other_side(&self) -> Result<()> {
        let (join, side) = (self.join, self.held.map_or(Side::Right, |held| held.side));
        let Some(matched) = join.request.how.gives_alone(side) else { return Ok(()) };
        let emit = |block: Arc<Block>, outlet: &Outlet<Piece>| {
            let (ids, rows, partners) =
                (block.ids.range(), &Blocks::new(vec![block]), &Blocks::default());
            self.emit(ProbeContext { side, rows, partners, outlet }, Matches::default(), Some(ids))
        };
        if let Some(held) = self.held {
            return join
                .context
                .drive(Feed::of(held.blocks.as_slice().iter().cloned().map(Ok)), emit);
        }
        let scan = &join.scans[side];
        let has_any = |part: usize| {
            join.matched[side]
                .filter(scan.source.parts()[part].ids.clone(), matched)
                .next()
                .is_some()
        };
        join.context
            .drive(scan.parts(has_any), |batch, outlet| emit(Arc::new(scan.block(batch)?), outlet))
    }
}

impl Collector for AllPairs<'_> {
    fn add(
        &self,
        probe: ProbeContext,
        mut matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let (join, is_nearest) = (self.join, self.join.plan.condition.is_nearest());
        if join.request.how.gives_pairs() {
            join.context.rows.fetch_add(matches.rows.len() as u64, Relaxed);
        }
        let is_ordered = join.context.wants_rows() && !join.request.unordered;
        if is_nearest && self.output.sorts() {
            matches.rank_by_distance();
        } else if is_ordered
            && !self.output.sorts()
            && (is_nearest || probe.partners.has_ordinals())
        {
            matches.order_partners(probe.partners, is_nearest);
        }
        self.emit(probe, matches, complete)
    }

    fn needs_every_left_row(&self) -> bool {
        self.join.request.how.gives_alone(Side::Left).is_some()
    }

    fn finish(&self) -> Result<()> {
        self.emit_other_side().and_then(|()| self.output.finish())
    }
}
