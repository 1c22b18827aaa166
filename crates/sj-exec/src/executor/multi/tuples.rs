//! Tuples on their way through the sources, as columns that can be sorted and spilled.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{ArrayRef, UInt32Array};
use arrow_select::concat::concat;
use arrow_select::take::take;
use sj_rows::RowSorter;

use crate::error::Result;

/// A column of row ids for each source, and then any others.
pub(super) struct Tuples(pub(super) Vec<ArrayRef>);

pub(super) fn numbers(values: impl IntoIterator<Item = u32>) -> ArrayRef {
    Arc::new(UInt32Array::from_iter_values(values))
}

impl Tuples {
    /// One of the columns that hold numbers.
    pub(super) fn numbers(&self, column: usize) -> &[u32] {
        self.0[column].as_primitive::<UInt32Type>().values()
    }

    pub(super) fn take(&self, places: &[u32]) -> Result<Self> {
        let places = UInt32Array::from(places.to_vec());
        Ok(Self(
            self.0.iter().map(|column| Ok(take(column, &places, None)?)).collect::<Result<_>>()?,
        ))
    }

    /// Adds them to a sort by the rows of `source`.
    pub(super) fn push_by(&self, source: usize, sorter: &RowSorter) -> Result<()> {
        Ok(sorter.push(
            self.numbers(source).iter().map(|&row| row.into()).collect(),
            Vec::new(),
            &self.0,
        )?)
    }

    /// Takes the tuples of `sorter` in order, about `bytes` at a time.
    pub(super) fn in_chunks(
        sorter: &RowSorter,
        bytes: u64,
        mut visit: impl FnMut(Self) -> Result<()>,
    ) -> Result<()> {
        let mut pieces = sorter.finish()?.peekable();
        while pieces.peek().is_some() {
            let (mut chunk, mut held) = (Vec::new(), 0);
            while held <= bytes
                && let Some(piece) = pieces.next()
            {
                let rows = piece?()?;
                held += rows.bytes();
                chunk.push(rows.columns);
            }
            let column = |at: usize| {
                Ok(concat(&chunk.iter().map(|all| all[at].as_ref()).collect::<Vec<_>>())?)
            };
            let tuples = Self((0..chunk[0].len()).map(column).collect::<Result<_>>()?);
            drop(chunk);
            visit(tuples)?;
        }
        Ok(())
    }
}
