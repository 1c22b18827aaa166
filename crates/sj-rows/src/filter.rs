//! A condition on rows, as a reader that can skip by statistics sees it.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::BooleanBuffer;
use sj_core::Message;

/// What statistics tell of one column in each of some stretches of rows, such as row groups or pages.
#[derive(Clone, Debug)]
pub struct ValueRanges {
    /// No value is less. It has the column's type, and is null where it is not known.
    pub least: ArrayRef,
    /// No value is greater, likewise. NaN is greater than every number.
    pub greatest: ArrayRef,
    /// Whether a row may be null.
    pub may_have_null: BooleanBuffer,
    /// Whether a row may be anything else.
    pub may_have_value: BooleanBuffer,
}

impl ValueRanges {
    /// For stretches whose rows all have the one value, or null, that `values` has for each.
    pub fn constant(values: ArrayRef) -> Self {
        let valid = values.logical_nulls().map(|nulls| nulls.into_inner());
        let valid = valid.unwrap_or_else(|| BooleanBuffer::new_set(values.len()));
        Self {
            least: values.clone(),
            greatest: values,
            may_have_null: !&valid,
            may_have_value: valid,
        }
    }
}

/// The statistics of a column or, with a path of names, of a field within it, if there are any.
pub type RangesOf<'a> = dyn Fn(usize, &[String]) -> Option<ValueRanges> + 'a;

/// A condition on the attributes of a row. Readers call it from many threads at once.
pub trait RowTest: Send + Sync {
    /// The attributes that it looks at.
    fn columns(&self) -> &[usize];

    /// Whether each of so many rows passes, given an array for each of [`columns`](Self::columns).
    ///
    /// # Errors
    /// With the place of the first row that cannot be tested, and the cause.
    fn test(&self, columns: &[ArrayRef], rows: usize) -> Result<BooleanBuffer, (usize, Message)>;

    /// For each of `count` stretches of rows, false if their statistics show that none passes.
    fn may_pass(&self, count: usize, _ranges: &RangesOf) -> BooleanBuffer {
        BooleanBuffer::new_set(count)
    }
}
