//! Small batches that wait, not yet encoded, to fill a row group.

use arrow_array::{ArrayRef, UInt32Array};
use arrow_select::concat::concat;
use arrow_select::take::take;

use crate::error::Fault;

/// Arrays smaller than this are joined, since each has a few hundred bytes of overhead.
const SMALL_ARRAY_BYTES: usize = 4 << 10;

#[derive(Default)]
pub(super) struct GatheredRows {
    pub(super) columns: Vec<Vec<ArrayRef>>,
    bytes: usize,
}

impl GatheredRows {
    /// Adds an array to each column, and returns the memory of all.
    pub(super) fn add(&mut self, arrays: Vec<ArrayRef>) -> usize {
        self.columns.resize(arrays.len(), Vec::new());
        for (column, mut array) in self.columns.iter_mut().zip(arrays) {
            if let Some(last) = column.last()
                && let bytes @ ..SMALL_ARRAY_BYTES = last.get_array_memory_size()
                && let Ok(joined) = concat(&[last, &array])
            {
                self.bytes -= bytes;
                column.pop();
                array = sj_rows::compacted(&joined);
            }
            self.bytes += array.get_array_memory_size();
            column.push(array);
        }
        self.bytes
    }
}

/// The same values, without the larger buffers that they may be a slice of.
pub(super) fn copied(array: &ArrayRef) -> Result<ArrayRef, Fault> {
    let all = UInt32Array::from_iter_values(0..array.len() as u32);
    Ok(sj_rows::compacted(&take(array, &all, None)?))
}
