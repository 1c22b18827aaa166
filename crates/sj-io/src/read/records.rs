//! What the formats that store a row at a time share: parts, and a builder of WKB columns.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::make_view;
use arrow_array::{ArrayRef, BinaryViewArray};
use arrow_buffer::{Buffer, NullBufferBuilder};
use rayon::prelude::*;

use super::unreadable::write_unreadable;
use crate::error::Fault;

/// A part ends with the first record that takes it past this size.
pub(super) const PART_BYTES: u64 = 2 << 20;
/// The largest record: a part's values must fit Arrow's 32-bit offsets.
pub(super) const MAX_RECORD_BYTES: u64 = 1 << 30;

pub(super) fn too_large() -> Fault {
    Fault::new("it is larger than the limit of 1 GB")
}

pub(super) fn push_count(count: usize, out: &mut Vec<u8>) {
    out.extend((count as u32).to_le_bytes());
}

/// The `N` bytes at `position`, if they are there.
pub(super) fn bytes_at<const N: usize>(bytes: &[u8], position: usize) -> Option<[u8; N]> {
    bytes.get(position..)?.first_chunk().copied()
}

/// The consecutive records of one part.
#[derive(Clone, Debug)]
pub(super) struct RecordRange {
    pub(super) records: Range<u64>,
    /// Their size, with an allowance for each cell: a null takes memory though the file omits it.
    pub(super) bytes: u64,
}

impl RecordRange {
    pub(super) fn count(&self) -> u64 {
        self.records.end - self.records.start
    }
}

/// Cuts records into ranges of about [`PART_BYTES`].
pub(super) struct PartCutter {
    pub(super) ranges: Vec<RecordRange>,
    cell_bytes: u64,
}

impl PartCutter {
    pub(super) fn new(attributes: usize) -> Self {
        Self { ranges: Vec::new(), cell_bytes: 16 + 8 * attributes as u64 }
    }

    pub(super) fn records(&self) -> u64 {
        self.ranges.last().map_or(0, |last| last.records.end)
    }

    /// Adds a record of this size. Returns whether it starts a new range.
    pub(super) fn push(&mut self, bytes: u64) -> Result<bool, Fault> {
        let next = self.records();
        if bytes > MAX_RECORD_BYTES {
            return Err(too_large().in_row(next as usize));
        }
        let bytes = bytes + self.cell_bytes;
        match self.ranges.last_mut().filter(|last| last.bytes < PART_BYTES) {
            Some(last) => {
                (last.records.end, last.bytes) = (next + 1, last.bytes + bytes);
                Ok(false)
            }
            None => {
                self.ranges.push(RecordRange { records: next..next + 1, bytes });
                Ok(true)
            }
        }
    }
}

/// Runs `work` on all threads, a few items at a time, and hands its results to `merge` in order.
pub(super) fn in_waves<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R, Fault> + Sync,
    mut merge: impl FnMut(&T, R) -> Result<(), Fault>,
) -> Result<(), Fault> {
    items.chunks(4 * rayon::current_num_threads()).try_for_each(|wave| {
        let results: Vec<_> = wave.par_iter().map(&work).collect();
        wave.iter().zip(results).try_for_each(|(item, result)| merge(item, result?))
    })
}

/// A column of WKB, whose values are written straight into its buffer.
pub(super) struct Geometries {
    bytes: Vec<u8>,
    views: Vec<u128>,
    nulls: NullBufferBuilder,
}

impl Geometries {
    pub(super) fn new(rows: usize, bytes: usize) -> Self {
        let (bytes, views) = (Vec::with_capacity(bytes), Vec::with_capacity(rows));
        Self { bytes, views, nulls: NullBufferBuilder::new(rows) }
    }

    /// Adds one row: the WKB that `write` appends, or a null if it appends nothing. If `write`
    /// finds the data broken, the row is marked [unreadable](write_unreadable), for a later step to refuse or skip.
    #[inline]
    pub(super) fn push(
        &mut self,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (start, row) = (self.bytes.len(), self.views.len());
        match write(&mut self.bytes) {
            Err(Fault::Data { cause, .. }) => {
                self.bytes.truncate(start);
                write_unreadable(&cause, &mut self.bytes);
            }
            other => other?,
        }
        if self.bytes.len() > i32::MAX as usize {
            return Err(too_large().in_row(row));
        }
        self.views.push(make_view(&self.bytes[start..], 0, start as u32));
        self.nulls.append(self.bytes.len() > start);
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<ArrayRef, Fault> {
        if self.bytes.capacity() > self.bytes.len() / 4 * 5 {
            self.bytes.shrink_to_fit();
        }
        let buffers = vec![Buffer::from_vec(self.bytes)];
        Ok(Arc::new(BinaryViewArray::try_new(self.views.into(), buffers, self.nulls.finish())?))
    }
}
