//! Orders tuples by all their ordinals, with a sort whose keys hold four.
//!
//! The last four are sorted first. Each further pass sorts by two more, and breaks ties by the
//! place that a tuple had in the pass before.

use sj_rows::RowSorter;

use super::tuples::Tuples;
use crate::error::Result;
use crate::executor::context::RunContext;
use crate::executor::output::emit;
use crate::memory::Share;
use crate::pipeline::Feed;
use crate::scan::pair;

pub(super) struct TupleOrder<'a> {
    context: &'a RunContext<'a>,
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

impl<'a> TupleOrder<'a> {
    pub(super) fn new(context: &'a RunContext<'a>) -> Self {
        let sorter = RowSorter::new(&context.scratch, context.memory.share(Share::TupleSort), true);
        Self { context, sources: context.plan.sources.len(), sorter }
    }

    /// `tuples` have an ordinal for each source, and then the output's columns.
    pub(super) fn push(&self, tuples: &Tuples) -> Result<()> {
        Ok(self.sorter.push(
            keys(tuples, self.sources - 2),
            keys(tuples, self.sources),
            &tuples.0,
        )?)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        for end in (1..=self.sources.saturating_sub(4)).rev().step_by(2) {
            let (next, mut done) = (Self::new(self.context).sorter, 0);
            for piece in self.sorter.finish()? {
                let tuples = Tuples(piece?()?.columns);
                let places = done..done + tuples.0[0].len() as u64;
                done = places.end;
                next.push(keys(&tuples, end), places.collect(), &tuples.0)?;
            }
            self.sorter = next;
        }
        self.context
            .drive(Feed::of(self.sorter.finish()?.map(|piece| Ok(piece?))), |piece, outlet| {
                emit(self.context, piece()?.columns.split_off(self.sources), outlet)
            })
    }
}
