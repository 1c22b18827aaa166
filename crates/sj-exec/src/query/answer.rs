//! What becomes of the rows that a slice of windows finds: output, counts or totals.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, FieldRef};
use sj_buffer::Scratch;

use super::Windows;
use super::plan::{Origin, QueryPlan};
use crate::Error;
use crate::error::Result;
use crate::output::{Output, Piece};
use crate::pipeline::{Feed, Outlet};
use crate::rows::{Blocks, pair, unpair};
use crate::summary::Tally;

pub(super) const COUNT_BYTES: u64 = 8;

pub(super) struct Answer<'a> {
    plan: &'a QueryPlan,
    output: Output<'a>,
    /// The number of the first window.
    first: u32,
    /// The rows of each window, unless they are output or go into totals.
    counts: Vec<AtomicU64>,
    tally: Option<Tally>,
    windows: usize,
    emitted: AtomicU64,
}

impl<'a> Answer<'a> {
    pub(super) fn new(
        plan: &'a QueryPlan,
        output: Output<'a>,
        first: u32,
        windows: usize,
        scratch: &Scratch,
    ) -> Self {
        let counts = !output.wants_rows() || plan.only_counts();
        let tally = plan.summary.as_ref().filter(|_| !counts).map(|summary| {
            // The slice has left room for one table. The rest is for texts.
            let allowance = windows as u64 * summary.group_bytes() * 4 / 3 + plan.limits.memory / 8;
            Tally::new(summary, (windows, 1), allowance, scratch)
        });
        let is_in_order =
            plan.query.source.layer().is_none() && !matches!(plan.query.windows, Windows::Boxes(_));
        if plan.summary.is_none() && !plan.query.unordered && !is_in_order {
            output.sort_rows(false);
        }
        Self {
            plan,
            output,
            first,
            counts: (0..if counts { windows } else { 0 }).map(|_| 0.into()).collect(),
            tally,
            windows,
            emitted: 0.into(),
        }
    }

    /// The memory that each window adds. Its totals are charged here, and its count is not.
    pub(super) fn window_bytes(plan: &QueryPlan) -> u64 {
        COUNT_BYTES + plan.summary.as_ref().map_or(0, |summary| summary.group_bytes())
    }

    pub(super) fn output(&self) -> &Output<'a> {
        &self.output
    }

    /// Whether rows that are certain to be in a window need only be [counted](Self::count).
    pub(super) fn only_counts(&self) -> bool {
        !self.counts.is_empty()
    }

    #[inline]
    pub(super) fn count(&self, window: usize, rows: u64) {
        self.counts[window].fetch_add(rows, Relaxed);
    }

    /// Takes rows that are in windows. `pairs` have a row, and then the place of a window.
    pub(super) fn add(&self, rows: &Blocks, pairs: &[u64], outlet: &Outlet<Piece>) -> Result<()> {
        if self.only_counts() {
            let runs = pairs.chunk_by(|&a, &b| unpair(a).1 == unpair(b).1);
            runs.for_each(|run| self.count(unpair(run[0]).1 as usize, run.len() as u64));
            return Ok(());
        }
        self.emitted.fetch_add(pairs.len() as u64, Relaxed);
        let width = |at: usize| rows.output_width(unpair(pairs[at]).0) + 8;
        for (piece, bytes) in self.output.pieces(pairs.len(), rows.widest_output() + 8, width) {
            let (ids, windows): (Vec<_>, Vec<_>) = pairs[piece].iter().copied().map(unpair).unzip();
            let picker = rows.picker(&ids);
            let gather = |data_type, at| picker.gather(data_type, |block| block.column(at));
            if let Some(tally) = &self.tally {
                let values =
                    (0..self.plan.attributes.len()).map(|at| gather(&DataType::Null, Some(at)));
                let values = values.collect::<Result<Vec<_>>>()?;
                tally.add(&windows, &values)?;
                continue;
            }
            let column = |(origin, field): (&Origin, &'a FieldRef)| match *origin {
                Origin::Window => Ok(self.numbers(windows.iter().copied())),
                Origin::Attribute(at) => gather(field.data_type(), Some(at)),
                Origin::Geometry => {
                    let (gathered, ordinal) =
                        (gather(field.data_type(), None)?, |at: usize| rows.ordinal(ids[at]));
                    self.plan.query.source.for_output(gathered, self.output.keeps_edges(), ordinal)
                }
                Origin::Total(_) => unreachable!("a summary has counts or totals"),
            };
            let columns = self.plan.origins.iter().zip(self.plan.schema.fields()).map(column);
            let key = |(&window, &row)| pair(window, rows.ordinal(row));
            let keys = || (windows.iter().zip(&ids).map(key).collect(), Vec::new());
            self.output.accept(columns.collect::<Result<_>>()?, bytes, keys, outlet)?;
        }
        Ok(())
    }

    fn numbers(&self, places: impl Iterator<Item = u32>) -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(places.map(|at| i64::from(self.first + at))))
    }

    /// Delivers what has waited for the last row. Returns the rows of the result.
    pub(super) fn finish(self) -> Result<u64> {
        let Some(summary) = &self.plan.summary else {
            self.output.finish()?;
            let counts = self.counts.iter().chain([&self.emitted]);
            return Ok(counts.map(|own| own.load(Relaxed)).sum());
        };
        if !self.output.wants_rows() {
            return Ok(self.windows as u64);
        }
        let width = Self::window_bytes(self.plan);
        let pieces = self.output.pieces(self.windows, width, |_| width).map(|(places, _)| places);
        let pieces = Vec::from_iter(pieces).into_iter();
        let Some(tally) = &self.tally else {
            self.output.drive(Feed::of(pieces.map(Ok)), |places, outlet| {
                let counts = self.counts[places.clone()].iter().map(|own| own.load(Relaxed) as i64);
                let (counts, bytes) = (Int64Array::from_iter_values(counts), 16 * places.len());
                self.emit_summary(places, &[Arc::new(counts)], bytes, outlet)
            })?;
            return Ok(self.windows as u64);
        };
        let groups =
            pieces.map(|own| Ok((own.start, (own.start as u32..own.end as u32).collect())));
        let pieces = tally.finish(summary, self.plan.limits.unit, groups)?;
        self.output.drive(Feed::of(pieces), |(start, own, totals), outlet| {
            let places = start + own.start..start + own.end;
            let too_large = |at: usize, cause: String| {
                let number = self.first as usize + places.start + at;
                let source = self.plan.query.source.name();
                Error::Unsuitable(format!("{source}, window {number}: {cause}"))
            };
            let values = totals.finish(0..places.len(), too_large)?;
            self.emit_summary(places, &values, totals.bytes() as usize, outlet)
        })?;
        Ok(self.windows as u64)
    }

    fn emit_summary(
        &self,
        places: Range<usize>,
        values: &[ArrayRef],
        bytes: usize,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let columns = self.plan.origins.iter().map(|origin| match *origin {
            Origin::Total(at) => values[at].clone(),
            _ => self.numbers(places.start as u32..places.end as u32),
        });
        self.output.accept(columns.collect(), bytes, Default::default, outlet)
    }
}
