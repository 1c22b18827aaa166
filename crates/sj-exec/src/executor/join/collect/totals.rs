//! One row for each left row, with totals over its matches. No pair outlives its batch.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::ArrayRef;

use super::collector::{Arrival, Collector, left_blocks};
use crate::error::Result;
use crate::executor::join::assemble::{assemble, columns_of};
use crate::executor::join::matches::Matches;
use crate::executor::join::overlaps::add_output_overlaps;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::executor::output::Output;
use crate::memory::Leftover;
use crate::pipeline::Feed;
use crate::scan::Blocks;
use crate::side::Side;
use crate::summary::{GroupTotals, SortedTotals, Summary, TotalsPiece, places};

/// About what a pair takes in sorted totals for each of their columns, besides its values.
const SORTED_PAIR_BYTES: u64 = 256;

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
    totals: GroupTotals<'a>,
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

    /// Outputs a piece whose places are those among the left `rows`.
    fn emit(
        &self,
        probe: ProbeContext,
        rows: impl Fn(usize) -> u32,
        piece: TotalsPiece,
    ) -> Result<()> {
        let mut matches =
            Matches::alone(piece.places.iter().map(|&place| rows(place as usize)).collect());
        self.join.context.rows.fetch_add(matches.rows.len() as u64, Relaxed);
        if self.summary.by > 0 {
            matches.ranks = (piece.first_rank..).take(matches.rows.len()).collect();
        }
        assemble(self.join, &self.output, probe, &matches, Some(&piece.totals))
    }

    /// Summarises and outputs these left `rows`. The matches at `pairs` are theirs, and `groups` has
    /// the place of each one's row.
    fn summarise(
        &self,
        probe: ProbeContext,
        rows: &[u32],
        (matches, groups): (&Matches, &[u32]),
        pairs: Range<usize>,
    ) -> Result<()> {
        let (context, places) = (self.join.context, Vec::from_iter(0..rows.len() as u32));
        if !self.summary.needs_sort() {
            let mut totals = self.summary.totals(rows.len());
            self.with_values(probe, matches, pairs, |pairs, values| {
                totals.add(&groups[pairs], values)
            })?;
            return self.emit(probe, |at| rows[at], TotalsPiece { places, totals, first_rank: 0 });
        }
        let totals =
            SortedTotals::new(self.summary, 1, 2 * context.memory.block_bytes, &context.scratch)?;
        self.with_values(probe, matches, pairs, |pairs, values| {
            totals.add(&groups[pairs.clone()], values, &right_ordinals(probe, matches, pairs))
        })?;
        let mut pieces =
            totals.finish((context.memory, false), std::iter::once(Ok(((), places))))?;
        pieces.try_for_each(|piece| self.emit(probe, |at| rows[at], piece?.1))
    }
}

fn right_ordinals(probe: ProbeContext, matches: &Matches, places: Range<usize>) -> Vec<u32> {
    let blocks = probe.blocks()[Side::Right];
    matches.ids(probe.side, places)[Side::Right].iter().map(|&row| blocks.ordinal(row)).collect()
}

impl Collector for RowTotals<'_> {
    fn add(
        &self,
        probe: ProbeContext,
        mut matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        add_output_overlaps(self.join, probe.pair_blocks(), &mut matches)?;
        let ids = &probe.rows.as_slice()[0].ids;
        let rows: Vec<_> = complete.into_iter().flat_map(|rows| ids.within(rows)).collect();
        let mut groups = places(&rows, matches.rows.iter().copied());
        // Each group has a copy of a text, so only so many are summarised at once.
        let (mut widths, mut widest) = (Vec::new(), 0);
        if self.summary.needs_sort() {
            // So many pairs go together as need no spill.
            (widths, widest) = (vec![1; rows.len()], self.join.context.memory.block_bytes);
            for (&group, &partner) in groups.iter().zip(&matches.partners) {
                widths[group as usize] += (SORTED_PAIR_BYTES
                    + probe.partners.output_width(partner))
                    * self.summary.fields.len() as u64;
            }
        } else if self.summary.has_texts() {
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
            self.summarise(probe, &rows[piece], (&matches, &groups), pairs.clone())?;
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
    pub(super) fn new(
        join: &'a JoinState<'a>,
        summary: &'a Summary,
        arrival: Arrival<'a>,
    ) -> Result<Self> {
        let (context, held) = (join.context, arrival.held_left());
        let groups = held.map_or(join.scans[Side::Left].source.id_end(), Blocks::len) as usize;
        let allowance = context.memory.leftover(Leftover::Totals, context.budget());
        let totals = GroupTotals::new(
            summary,
            (groups, context.memory.workers),
            allowance,
            &context.scratch,
        )?;
        Ok(Self { rows: RowTotals::new(join, summary, arrival), held, totals })
    }
}

impl Collector for ScatteredTotals<'_> {
    fn add(&self, probe: ProbeContext, mut matches: Matches, _: Option<Range<u32>>) -> Result<()> {
        add_output_overlaps(self.rows.join, probe.pair_blocks(), &mut matches)?;
        let groups = match probe.side {
            Side::Left => &matches.rows,
            Side::Right => &matches.partners.iter().map(|&row| probe.partners.place(row)).collect(),
        };
        self.rows.with_values(probe, &matches, 0..groups.len(), |pairs, values| {
            self.totals
                .add(&groups[pairs.clone()], values, || right_ordinals(probe, &matches, pairs))
        })
    }

    fn needs_every_left_row(&self) -> bool {
        false
    }

    fn finish(&self) -> Result<()> {
        let (context, held) = (self.rows.join.context, self.held);
        let blocks = left_blocks(self.rows.join, held);
        let with_groups = blocks.map(move |block| {
            let block = block?;
            let groups =
                block.ids.iter().map(|row| held.map_or(row, |held| held.place(row))).collect();
            Ok((block, groups))
        });
        context.drive(
            Feed::of(self.totals.finish(context.memory, with_groups)?),
            |(block, piece), outlet| {
                let (rows, partners) = (&Blocks::new(vec![block.clone()]), &Blocks::default());
                self.rows.emit(
                    ProbeContext { side: Side::Left, rows, partners, outlet },
                    |at| block.ids.at(at),
                    piece,
                )
            },
        )?;
        self.rows.finish()
    }
}
