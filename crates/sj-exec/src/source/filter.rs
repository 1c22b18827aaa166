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
        let is_open = |part| self.file().is_none_or(|file| file.may_pass(part, &*test));
        let open_parts = (0..self.parts().len()).map(is_open).collect();
        self.views.filter = Some(Filter {
            test,
            open_parts,
            known: Arc::default(),
            share: 1.0,
            fruitful_parts: Arc::default(),
        });
    }

    /// How many rows of a part pass its filter. A file remembers which, for when they are read.
    pub(crate) fn count_passing(&self, part: usize) -> Result<usize> {
        let Some(Filter { test, known, .. }) = &self.views.filter else {
            return Ok(self.parts()[part].ids.len());
        };
        match &self.kind {
            Kind::Layer(layer, _) => {
                Ok(self.passing_ids(layer, part, &**test, Selection::All)?.len())
            }
            Kind::File(file) => {
                let passing = file.passing_rows(part, &**test)?;
                known.lock().insert(part, passing.clone());
                Ok(passing.count_set_bits())
            }
        }
    }

    pub(crate) fn set_passing_share(&mut self, share: f64) {
        self.views.filter.iter_mut().for_each(|filter| filter.share = share);
    }

    pub(crate) fn is_filtered(&self) -> bool {
        self.views.filter.is_some()
    }

    /// About the share of its rows that pass its filter, in the parts that are not distant.
    pub(crate) fn passing_share(&self) -> f64 {
        let share = self.views.filter.as_ref().map_or(1.0, |filter| filter.share);
        if self.views.distant_parts.is_none() {
            return share;
        }
        let rows = |parts: &dyn Fn(usize) -> bool| {
            (0..self.parts().len())
                .filter(|&part| parts(part))
                .map(|part| self.parts()[part].ids.len())
                .sum::<usize>() as f64
        };
        share * rows(&|part| self.is_read(part))
            / rows(&|part| self.may_have_rows_in(part)).max(1.0)
    }

    /// Whether a part may have rows that pass its filter, and that are near the other source.
    pub(crate) fn is_read(&self, part: usize) -> bool {
        self.may_have_rows_in(part) && !self.is_distant(part)
    }

    pub(crate) fn is_distant(&self, part: usize) -> bool {
        self.views.distant_parts.as_ref().is_some_and(|distant| distant[part])
    }

    /// False if statistics show that no row of a part passes its filter.
    pub(crate) fn may_have_rows_in(&self, part: usize) -> bool {
        self.views.filter.as_ref().is_none_or(|filter| filter.open_parts[part])
    }

    /// The same source, whose filter, and any wait for a server, stops once `token` is set.
    pub(crate) fn cancelled_by(mut self, token: &CancelToken) -> Self {
        if let Some(filter) = &mut self.views.filter {
            filter.test = Arc::new(Cancellable(filter.test.clone(), token.clone()));
        }
        if let Kind::File(file) = &mut self.kind {
            *file = file.clone().with_cancel_token(token.clone());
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
