//! The condition that a source's rows must pass to be read at all.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use sj_core::{CancelToken, Message, RowId};
use sj_rows::{RangesOf, RowTest};
use sj_store::{Layer, Selection};

use super::table::{Kind, Source};
use super::views::Filter;
use crate::error::Result;

/// The share that passes is estimated from so many parts.
const SAMPLED_PARTS: usize = 4;

/// A test that fails once its job is cancelled. A reader may run it over a whole part in one go.
struct Cancellable(Arc<dyn RowTest>, CancelToken);

impl RowTest for Cancellable {
    fn columns(&self) -> &[usize] {
        self.0.columns()
    }

    fn test(&self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer, (usize, Message)> {
        self.1.check().map_err(|cancelled| (0, cancelled.to_string().into()))?;
        self.0.test(columns, rows)
    }

    fn may_pass(&self, count: usize, ranges: &RangesOf) -> BooleanBuffer {
        self.0.may_pass(count, ranges)
    }
}

impl Source {
    /// From now on, only the rows that pass `test` are read.
    pub(crate) fn set_filter(&mut self, test: Arc<dyn RowTest>) {
        let parts = 0..self.parts().len();
        let is_open = |part| self.file().is_none_or(|file| file.may_pass(part, &*test));
        let open_parts: Arc<[bool]> = parts.clone().map(is_open).collect();
        let open: Vec<_> = parts.filter(|&part| open_parts[part]).collect();
        let rows_of = |part: usize| self.parts()[part].ids.len() as f64;
        let (mut passing, mut sampled) = (0.0, 0.0);
        for &part in open.iter().step_by(open.len().div_ceil(SAMPLED_PARTS).max(1)) {
            // A failure here comes again when the rows are read.
            let share = match &self.kind {
                Kind::File(file) => file.share_passing(part, &*test).ok(),
                Kind::Layer(layer, _) => self
                    .passing_ids(&layer.fork(), part, &*test, Selection::All)
                    .ok()
                    .map(|ids| ids.len() as f64 / rows_of(part)),
            };
            (passing, sampled) =
                (passing + share.unwrap_or(1.0) * rows_of(part), sampled + rows_of(part));
        }
        let open_share =
            open.into_iter().map(rows_of).sum::<f64>() / f64::from(self.id_end().max(1));
        self.views.filter =
            Some(Filter { test, open_parts, share: open_share * passing / f64::max(sampled, 1.0) });
    }

    pub(crate) fn is_filtered(&self) -> bool {
        self.views.filter.is_some()
    }

    /// About the share of its rows that pass its filter.
    pub(crate) fn passing_share(&self) -> f64 {
        self.views.filter.as_ref().map_or(1.0, |filter| filter.share)
    }

    /// False if statistics show that no row of a part passes its filter.
    pub(crate) fn may_have_rows_in(&self, part: usize) -> bool {
        self.views.filter.as_ref().is_none_or(|filter| filter.open_parts[part])
    }

    /// The same source, whose filter stops once `token` is set.
    pub(crate) fn cancelled_by(mut self, token: &CancelToken) -> Self {
        if let Some(filter) = &mut self.views.filter {
            filter.test = Arc::new(Cancellable(filter.test.clone(), token.clone()));
        }
        self
    }

    /// Those of some rows of its `layer` that pass `test`. No geometry is decoded.
    pub(super) fn passing_ids(
        &self,
        layer: &Layer,
        part: usize,
        test: &dyn RowTest,
        rows: Selection,
    ) -> Result<Vec<RowId>> {
        let (ids, columns) = layer.read_attributes(part, test.columns(), rows)?;
        match test.test(&columns, ids.len()) {
            _ if ids.is_empty() => Ok(ids),
            Ok(passing) => Ok(passing.set_indices().map(|place| ids[place]).collect()),
            Err((place, cause)) => {
                let failed = layer.read(part, &[], Selection::Only(&ids[place..=place]))?;
                Err(self.error_at(failed.ordinals[0], cause))
            }
        }
    }
}
