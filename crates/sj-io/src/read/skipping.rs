//! What a format can tell of its rows without reading them, and which of them it then reads.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use sj_rows::ValueRanges;

use crate::error::Fault;

/// The batches of one part, as the arrays of the columns that were asked for. A fault's row
/// counts from the start of its batch.
pub(crate) type Columns = Box<dyn Iterator<Item = Result<Vec<ArrayRef>, Fault>> + Send>;

/// A column or, with a path of names, a field within it.
#[derive(Clone, Copy)]
pub(crate) struct FieldPath<'a> {
    pub(crate) column: usize,
    pub(crate) names: &'a [String],
}

/// How finely statistics are asked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Grain {
    Part,
    /// By page, if the format has such statistics. They take a further read.
    Pages,
}

/// The statistics of stretches of rows that together are a part.
pub(crate) struct Stretches {
    /// The first row of each, counted within the part. They ascend from 0.
    pub(crate) starts: Vec<u64>,
    pub(crate) ranges: ValueRanges,
}

impl Stretches {
    pub(crate) fn one(ranges: ValueRanges) -> Self {
        Self { starts: vec![0], ranges }
    }
}

/// The rows of a part that a reader will give, as ascending ranges. No batch spans two of them.
pub(crate) type RowRanges = Vec<Range<u64>>;

/// All rows of a part that has so many.
pub(crate) fn whole(rows: u64) -> RowRanges {
    std::iter::once(0..rows).collect()
}

/// For a format that can only `read` a whole part, and need not if no row is `wanted`.
pub(crate) fn all_or_none(
    wanted: &BooleanBuffer,
    read: impl FnOnce() -> Result<Columns, Fault>,
) -> Result<(Columns, RowRanges), Fault> {
    match wanted.count_set_bits() {
        0 => Ok((Box::new(std::iter::empty()), Vec::new())),
        _ => Ok((read()?, whole(wanted.len() as u64))),
    }
}

/// The whole blocks of so many rows that hold all that are `wanted`.
#[cfg(feature = "parquet")]
pub(crate) fn blocks_with(wanted: &BooleanBuffer, block: usize) -> RowRanges {
    let mut ranges = RowRanges::new();
    for start in (0..wanted.len()).step_by(block) {
        let rows = block.min(wanted.len() - start);
        match ranges.last_mut() {
            _ if wanted.slice(start, rows).count_set_bits() == 0 => {}
            Some(last) if last.end == start as u64 => last.end += rows as u64,
            _ => ranges.push(start as u64..(start + rows) as u64),
        }
    }
    ranges
}
