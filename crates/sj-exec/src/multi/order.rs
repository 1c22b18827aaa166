//! Orders tuples by all their ordinals, with a sort whose keys hold four.
//!
//! The last four are sorted first. Each further pass sorts by two more, and breaks ties by the
//! place that a tuple had in the pass before.

use sj_buffer::Scratch;
use sj_rows::RowSorter;

use super::tuples::Tuples;
use crate::error::Result;
use crate::output::Output;
use crate::pipeline::Feed;
use crate::rows::pair;

pub(super) struct Order<'a> {
    scratch: &'a Scratch,
    allowance: u64,
    sources: usize,
    sorter: RowSorter,
}

/// The two ordinals before the column `end`, as one key.
fn keys(tuples: &Tuples, end: usize) -> Vec<u64> {
    let column = |back: usize| end.checked_sub(back).map(|column| tuples.numbers(column));
    let (high, low) = (column(2), column(1));
    let at = |column: Option<&[u32]>, row: usize| column.map_or(0, |column| column[row]);
    (0..tuples.0[0].len()).map(|row| pair(at(high, row), at(low, row))).collect()
}

impl<'a> Order<'a> {
    pub(super) fn new(scratch: &'a Scratch, allowance: u64, sources: usize) -> Self {
        Self { scratch, allowance, sources, sorter: RowSorter::new(scratch, allowance, true) }
    }

    /// `tuples` have an ordinal for each source, and then the output's columns.
    pub(super) fn push(&self, tuples: &Tuples) -> Result<()> {
        Ok(self.sorter.push(
            keys(tuples, self.sources - 2),
            keys(tuples, self.sources),
            &tuples.0,
        )?)
    }

    pub(super) fn finish(mut self, output: &Output) -> Result<()> {
        for end in (1..=self.sources.saturating_sub(4)).rev().step_by(2) {
            let (next, mut done) = (RowSorter::new(self.scratch, self.allowance, true), 0);
            for piece in self.sorter.finish()? {
                let tuples = Tuples(piece?()?.columns);
                let places = done..done + tuples.0[0].len() as u64;
                done = places.end;
                next.push(keys(&tuples, end), places.collect(), &tuples.0)?;
            }
            self.sorter = next;
        }
        output.drive(Feed::of(self.sorter.finish()?.map(|piece| Ok(piece?))), |piece, outlet| {
            let mut rows = piece()?;
            output.accept(
                rows.columns.split_off(self.sources),
                rows.bytes() as usize,
                Default::default,
                outlet,
            )
        })
    }
}
