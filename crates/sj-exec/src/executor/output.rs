//! The last step: assembled rows go to the sink, through a sort if they need one.

use arrow_array::{ArrayRef, BooleanArray, RecordBatch};
use arrow_select::filter::filter;
use sj_rows::RowSorter;

use super::context::{Piece, RunContext};
use super::limit::LeastKeys;
use crate::error::Result;
use crate::memory::Leftover;
use crate::pipeline::{Feed, Outlet};

/// The keys that order rows: a first for each, and a second unless there are no ties.
pub(crate) type SortKeys = (Vec<u64>, Vec<u64>);

pub(crate) struct Output<'a> {
    context: &'a RunContext<'a>,
    sorter: Option<RowSorter>,
    /// Under a limit, the rows past these never reach the sort.
    least: Option<LeastKeys>,
}

impl<'a> Output<'a> {
    /// For rows that come in their order, or need none.
    pub(crate) fn direct(context: &'a RunContext<'a>) -> Self {
        Self { context, sorter: None, least: None }
    }

    /// For rows that come in any order, and leave in that of their keys.
    pub(crate) fn sorted(context: &'a RunContext<'a>, has_ties: bool) -> Self {
        let allowance = context.memory.leftover(Leftover::OutputSort, context.budget());
        Self {
            context,
            sorter: context
                .wants_rows()
                .then(|| RowSorter::new(&context.scratch, allowance, has_ties)),
            least: context.limit.as_ref().and_then(LeastKeys::new),
        }
    }

    /// The same, for [`finish_with_firsts`](Self::finish_with_firsts).
    pub(crate) fn sorted_for_firsts(context: &'a RunContext<'a>, has_ties: bool) -> Self {
        Self { least: None, ..Self::sorted(context, has_ties) }
    }

    pub(crate) fn sorts(&self) -> bool {
        self.sorter.is_some()
    }

    /// Takes assembled rows. `keys` gives their order, if that is needed.
    pub(crate) fn accept(
        &self,
        columns: Vec<ArrayRef>,
        keys: impl FnOnce() -> SortKeys,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        self.context.token().check()?;
        let Some(sorter) = &self.sorter else { return emit(self.context, columns, outlet) };
        let (keys, ties) = keys();
        let Some(last) = self.least.as_ref().map(|least| least.add(&keys)) else {
            return Ok(sorter.push(keys, ties, &columns)?);
        };
        let is_wanted: BooleanArray = keys.iter().map(|&key| Some(key <= last)).collect();
        let wanted = |all: Vec<u64>| {
            all.into_iter()
                .zip(is_wanted.values())
                .filter_map(|(key, is_wanted)| is_wanted.then_some(key))
                .collect()
        };
        let columns = columns
            .iter()
            .map(|column| filter(column, &is_wanted))
            .collect::<Result<Vec<_>, _>>()?;
        Ok(sorter.push(wanted(keys), wanted(ties), &columns)?)
    }

    /// Delivers the rows that have waited to be sorted.
    pub(crate) fn finish(&self) -> Result<()> {
        let Some(sorter) = &self.sorter else { return Ok(()) };
        let _span = tracing::info_span!("order").entered();
        let pieces = Feed::of(sorter.finish()?.map(|piece| Ok(piece?)));
        self.context.drive(pieces, |piece, outlet| emit(self.context, piece()?.columns, outlet))
    }

    /// As [`finish`](Self::finish), but of the rows whose first keys have the same upper half, only
    /// the first is delivered.
    pub(crate) fn finish_with_firsts(&self) -> Result<()> {
        let Some(sorter) = &self.sorter else { return Ok(()) };
        let (_span, mut last) = (tracing::info_span!("order").entered(), None);
        let marked = sorter.finish()?.map(move |piece| {
            let rows = piece?()?;
            let is_first = |key: &u64| last.replace(key >> 32) != Some(key >> 32);
            let firsts = BooleanArray::from(rows.keys().iter().map(is_first).collect::<Vec<_>>());
            Ok((rows, firsts))
        });
        self.context.drive(Feed::of(marked), |(rows, firsts), outlet| {
            let columns = rows.columns.iter().map(|column| Ok(filter(column, &firsts)?));
            match firsts.true_count() {
                0 => Ok(()),
                _ => emit(self.context, columns.collect::<Result<_>>()?, outlet),
            }
        })
    }
}

/// Has the sink encode rows that are in their order, and queues them for it.
pub(crate) fn emit(
    context: &RunContext,
    columns: Vec<ArrayRef>,
    outlet: &Outlet<Piece>,
) -> Result<()> {
    let Some(sink) = context.sink else { return Ok(()) };
    let (piece, bytes) =
        context.encode(sink, RecordBatch::try_new(context.projection.schema.clone(), columns)?)?;
    outlet.emit(piece, bytes)
}
