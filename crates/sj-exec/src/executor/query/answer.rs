//! What becomes of the rows that a batch of windows finds: output, counts or totals.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::{ArrayRef, Int64Array};
use sj_core::{Message, message};

use crate::error::{Error, Result};
use crate::executor::context::{Piece, RunContext};
use crate::executor::gather::{ResultRows, SourceRows, gather};
use crate::executor::output::{Output, emit};
use crate::memory::Share;
use crate::pipeline::{Feed, Outlet};
use crate::planner::{Computed, Projection};
use crate::scan::{Blocks, pair, unpair};
use crate::summary::{GroupTotals, Summary};

pub(super) const COUNT_BYTES: u64 = 8;

pub(super) struct Answer<'a> {
    context: &'a RunContext<'a>,
    output: Output<'a>,
    /// The numbers of the windows.
    windows: Range<u32>,
    /// The rows of each window, unless they are output or go into totals.
    counts: Vec<AtomicU64>,
    totals: Option<GroupTotals<'a>>,
}

impl<'a> Answer<'a> {
    pub(super) fn new(context: &'a RunContext<'a>, windows: Range<u32>) -> Result<Self> {
        let (query, summary) = (context.plan, context.projection.summary.as_ref());
        let only_counts = context.projection.summarised.is_empty()
            && (summary.is_some() || !context.wants_rows());
        let totals = summary.filter(|_| !only_counts).map(|summary| {
            // The batch has left room for one table, which takes three quarters of an allowance.
            let allowance = windows.len() as u64 * summary.group_bytes() * 4 / 3
                + context.memory.share(Share::WindowTexts);
            let workers = if summary.needs_sort() { context.memory.workers } else { 1 };
            GroupTotals::new(summary, (windows.len(), workers), allowance, &context.scratch)
        });
        let is_in_order = query.sources[0].layer().is_none() && query.sources.len() == 1;
        let output = match summary.is_some() || query.request.unordered || is_in_order {
            true => Output::direct(context),
            false => Output::sorted(context, false),
        };
        let counts = windows.clone().filter(|_| only_counts).map(|_| 0.into()).collect();
        Ok(Self { context, output, windows, counts, totals: totals.transpose()? })
    }

    /// The memory that each window adds. Its totals are charged here, and its count is not.
    pub(super) fn window_bytes(projection: &Projection) -> u64 {
        COUNT_BYTES + projection.summary.as_ref().map_or(0, Summary::group_bytes)
    }

    /// Whether rows that are certain to be in a window need only be [counted](Self::count).
    pub(super) fn counts_unread(&self) -> bool {
        !self.counts.is_empty() && !self.context.plan.sources[0].is_filtered()
    }

    #[inline]
    pub(super) fn count(&self, window: usize, rows: u64) {
        self.counts[window].fetch_add(rows, Relaxed);
    }

    /// Takes rows that are in windows. `pairs` have a row, and then the place of a window.
    pub(super) fn add(&self, blocks: &Blocks, pairs: &[u64], outlet: &Outlet<Piece>) -> Result<()> {
        let (context, projection) = (self.context, self.context.projection);
        if !self.counts.is_empty() {
            let runs = pairs.chunk_by(|&a, &b| unpair(a).1 == unpair(b).1);
            runs.for_each(|run| self.count(unpair(run[0]).1 as usize, run.len() as u64));
            return Ok(());
        }
        let width = |at: usize| blocks.output_width(unpair(pairs[at]).0) + 8;
        context.pieces(pairs.len(), blocks.widest_output() + 8, width).try_for_each(|piece| {
            let (ids, windows): (Vec<_>, Vec<_>) = pairs[piece].iter().copied().map(unpair).unzip();
            let columns = |origins| {
                let (sources, computed) = (&[SourceRows::new(blocks, &ids)], &|_| {
                    Ok(self.numbers(windows.iter().copied()))
                });
                gather(context, origins, ResultRows { count: ids.len(), sources, computed })
            };
            if let Some(totals) = &self.totals {
                return totals.add(&windows, &columns(&projection.summarised)?, || {
                    ids.iter().map(|&row| blocks.ordinal(row)).collect()
                });
            }
            context.rows.fetch_add(ids.len() as u64, Relaxed);
            let key = |(&window, &row)| pair(window, blocks.ordinal(row));
            let keys = || (windows.iter().zip(&ids).map(key).collect(), Vec::new());
            self.output.accept(columns(&projection.origins)?, keys, outlet)
        })
    }

    /// The numbers of the windows at these places in the batch.
    fn numbers(&self, places: impl Iterator<Item = u32>) -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(places.map(|at| i64::from(self.windows.start + at))))
    }

    /// Delivers what has waited for the last row.
    pub(super) fn finish(self) -> Result<()> {
        let context = self.context;
        if context.projection.summary.is_none() {
            context
                .rows
                .fetch_add(self.counts.iter().map(|count| count.load(Relaxed)).sum(), Relaxed);
            return self.output.finish();
        }
        let width = Self::window_bytes(context.projection);
        let pieces =
            Vec::from_iter(context.pieces(self.windows.len(), width, |_| width)).into_iter();
        let Some(totals) = &self.totals else {
            return context.drive(Feed::of(pieces.map(Ok)), |places, outlet| {
                let counts =
                    self.counts[places.clone()].iter().map(|count| count.load(Relaxed) as i64);
                let places: Vec<_> = places.map(|place| place as u32).collect();
                self.emit_summary(
                    &places,
                    &[Arc::new(Int64Array::from_iter_values(counts))],
                    outlet,
                )
            });
        };
        let groups = pieces.map(|piece| {
            Ok((piece.start as u32, (piece.start as u32..piece.end as u32).collect()))
        });
        context.drive(Feed::of(totals.finish(context.memory, groups)?), |(start, piece), outlet| {
            let places: Vec<_> = piece.places.iter().map(|place| start + place).collect();
            let too_large = |at: usize, cause: Message| {
                let (source, number) =
                    (context.plan.sources[0].name(), self.windows.start + places[at]);
                Error::Unsuitable(message!("{source}, window {number}: ", cause))
            };
            self.emit_summary(&places, &piece.totals.finish(0..places.len(), too_large)?, outlet)
        })
    }

    /// Outputs a row for the window at each of `places`.
    fn emit_summary(
        &self,
        places: &[u32],
        values: &[ArrayRef],
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let (context, count) = (self.context, places.len());
        context.rows.fetch_add(count as u64, Relaxed);
        let computed = &|computed| match computed {
            Computed::Aggregate(at) => Ok(values[at].clone()),
            _ => Ok(self.numbers(places.iter().copied())),
        };
        emit(
            context,
            gather(
                context,
                &context.projection.origins,
                ResultRows { count, sources: &[], computed },
            )?,
            outlet,
        )
    }
}
