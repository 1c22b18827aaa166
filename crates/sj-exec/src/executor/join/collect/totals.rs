//! One row for each left row, with totals over its matches. No pair outlives its batch.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::ArrayRef;

use super::collector::{Arrival, Collector};
use crate::error::Result;
use crate::executor::join::assemble::{assemble, columns_of};
use crate::executor::join::matches::Matches;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::executor::output::Output;
use crate::memory::Leftover;
use crate::pipeline::Feed;
use crate::scan::{Block, Blocks};
use crate::side::Side;
use crate::summary::{SpillingTotals, Summary, Totals, places};

/// For left rows that have all their matches at once.
pub(super) struct RowTotals<'a> {
    join: &'a JoinState<'a>,
    summary: &'a Summary,
    output: Output<'a>,
}

/// For left rows whose matches come bit by bit.
pub(super) struct ScatteredTotals<'a> {
    rows: RowTotals<'a>,
    held: Option<&'a Blocks>,
    /// A group for each of the `held` left rows, or else for each left id.
    totals: SpillingTotals,
}

impl<'a> RowTotals<'a> {
    pub(super) fn new(join: &'a JoinState<'a>, summary: &'a Summary, arrival: Arrival<'a>) -> Self {
        Self { join, summary, output: arrival.output(join) }
    }

    /// Calls `add` with ranges that make up `places`, and the summarised values of those `matches`.
    fn with_values(
        &self,
        probe: ProbeContext,
        matches: &Matches,
        places: Range<usize>,
        mut add: impl FnMut(Range<usize>, &[ArrayRef]) -> Result<()>,
    ) -> Result<()> {
        let (context, origins) = (self.join.context, &self.join.context.projection.summarised);
        if origins.is_empty() {
            return add(places, &[]);
        }
        let (blocks, ids) =
            (probe.blocks()[Side::Right], matches.ids(probe.side, places.clone())[Side::Right]);
        let width = |at: usize| blocks.output_width(ids[at]) + 8;
        context.pieces(ids.len(), blocks.widest_output() + 8, width).try_for_each(|piece| {
            let piece = places.start + piece.start..places.start + piece.end;
            add(piece.clone(), &columns_of(self.join, origins, probe, matches, piece, &[])?)
        })
    }

    /// Outputs these left rows, for each of which `totals` have a group.
    fn emit(&self, probe: ProbeContext, rows: Vec<u32>, totals: &Totals) -> Result<()> {
        self.join.context.rows.fetch_add(rows.len() as u64, Relaxed);
        assemble(self.join, &self.output, probe, &Matches::alone(rows), Some(totals))
    }
}

impl Collector for RowTotals<'_> {
    fn add(
        &self,
        probe: ProbeContext,
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let ids = &probe.rows.as_slice()[0].ids;
        let rows: Vec<_> = complete.into_iter().flat_map(|rows| ids.within(rows)).collect();
        let mut groups = places(&rows, matches.rows.iter().copied());
        // Each group has a copy of a text, so only so many are summarised at once.
        let (mut widths, mut widest) = (Vec::new(), 0);
        if self.summary.has_texts() {
            (widths, widest) = (vec![0; rows.len()], probe.partners.widest_output());
            for (&group, &partner) in groups.iter().zip(&matches.partners) {
                let width = &mut widths[group as usize];
                *width = probe.partners.output_width(partner).max(*width);
            }
        }
        let mut pairs = 0..0;
        for piece in self.join.context.pieces(rows.len(), widest, |at| widths[at]) {
            let rest = &mut groups[pairs.end..];
            let count = rest.partition_point(|&group| (group as usize) < piece.end);
            rest[..count].iter_mut().for_each(|group| *group -= piece.start as u32);
            pairs = pairs.end..pairs.end + count;
            let mut totals = self.summary.totals(piece.len());
            let add = |pairs: Range<usize>, values: &[ArrayRef]| totals.add(&groups[pairs], values);
            self.with_values(probe, &matches, pairs.clone(), add)?;
            self.emit(probe, rows[piece].to_vec(), &totals)?;
        }
        Ok(())
    }

    fn needs_every_left_row(&self) -> bool {
        true
    }

    fn finish(&self) -> Result<()> {
        self.output.finish()
    }
}

impl<'a> ScatteredTotals<'a> {
    pub(super) fn new(join: &'a JoinState<'a>, summary: &'a Summary, arrival: Arrival<'a>) -> Self {
        let (context, held) = (join.context, arrival.held_left());
        let groups = held.map_or(join.scans[Side::Left].source.id_end(), Blocks::len) as usize;
        let allowance = context.memory.leftover(Leftover::Totals, context.budget());
        let totals = SpillingTotals::new(
            summary,
            (groups, context.memory.workers),
            allowance,
            &context.scratch,
        );
        Self { rows: RowTotals::new(join, summary, arrival), held, totals }
    }
}

impl Collector for ScatteredTotals<'_> {
    fn add(&self, probe: ProbeContext, matches: Matches, _: Option<Range<u32>>) -> Result<()> {
        let groups = match probe.side {
            Side::Left => &matches.rows,
            Side::Right => &matches.partners.iter().map(|&row| probe.partners.place(row)).collect(),
        };
        self.rows.with_values(probe, &matches, 0..groups.len(), |pairs, values| {
            self.totals.add(&groups[pairs], values)
        })
    }

    fn needs_every_left_row(&self) -> bool {
        false
    }

    fn finish(&self) -> Result<()> {
        let (context, left, held) =
            (self.rows.join.context, &self.rows.join.scans[Side::Left], self.held);
        let blocks: Box<dyn Iterator<Item = Result<Arc<Block>>> + Send> = match held {
            Some(held) => Box::new(held.as_slice().iter().cloned().map(Ok)),
            None => Box::new(left.one_by_one().map(|batch| left.block(batch?).map(Arc::new))),
        };
        let with_groups = blocks.map(move |block| {
            let block = block?;
            let groups =
                block.ids.iter().map(|row| held.map_or(row, |held| held.place(row))).collect();
            Ok((block, groups))
        });
        let pieces =
            self.totals.finish(self.rows.summary, context.memory.block_bytes, with_groups)?;
        context.drive(Feed::of(pieces), |(block, places, totals), outlet| {
            let ids = places.map(|at| block.ids.at(at)).collect();
            let (rows, partners) = (&Blocks::new(vec![block]), &Blocks::default());
            self.rows.emit(ProbeContext { side: Side::Left, rows, partners, outlet }, ids, &totals)
        })?;
        self.rows.finish()
    }
}
