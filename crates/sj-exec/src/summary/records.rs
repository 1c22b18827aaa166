//! The external sort of byte strings, none of which is the start of another.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, LargeBinaryArray};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use sj_buffer::sort::{ExternalSort, Format, Piece, Pieces};
use sj_buffer::{Scratch, Span, SpillFile};
use sj_rows::{from_ipc, to_ipc};

use crate::error::Result;

/// What sorting takes for a record: its offset, and its place twice over.
const RECORD_OVERHEAD: usize = 8 + 2 * size_of::<RecordRef>();
/// Fewer records, or those that agree for more bytes, are compared whole.
const FEW_RECORDS: usize = 64;
const DEEPEST_BYTE: usize = 64;

pub(super) struct RecordSorter {
    sort: ExternalSort<RecordFormat>,
    batch_bytes: usize,
}

/// Records on their way to the sorter.
pub(super) struct RecordWriter<'a> {
    sorter: &'a RecordSorter,
    batch: LargeBinaryBuilder,
    bytes: usize,
    record: Vec<u8>,
}

/// Reads the sorted records.
pub(super) struct RecordCursor {
    pieces: Pieces<'static, LargeBinaryArray>,
    batch: LargeBinaryArray,
    next: usize,
}

impl RecordSorter {
    pub(super) fn new(scratch: &Scratch, allowance: u64) -> Self {
        let sort = ExternalSort::new(RecordFormat(scratch.clone()), scratch, allowance);
        Self { sort, batch_bytes: (allowance / 8).min(1 << 20) as usize }
    }

    /// Any thread may have one.
    pub(super) fn writer(&self) -> RecordWriter<'_> {
        RecordWriter {
            sorter: self,
            batch: LargeBinaryBuilder::new(),
            bytes: 0,
            record: Vec::new(),
        }
    }

    /// It may use `rayon` if `parallel`.
    pub(super) fn finish(&self, parallel: bool) -> Result<RecordCursor> {
        Ok(RecordCursor {
            pieces: self.sort.finish(parallel)?,
            batch: LargeBinaryArray::new_null(0),
            next: 0,
        })
    }
}

impl RecordWriter<'_> {
    /// Adds the record that is these `parts`, one after another.
    #[inline]
    pub(super) fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        self.record.clear();
        parts.iter().for_each(|part| self.record.extend_from_slice(part));
        self.batch.append_value(&self.record);
        self.bytes += self.record.len() + RECORD_OVERHEAD;
        if self.bytes > self.sorter.batch_bytes { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.bytes) > 0 {
            let mut batch = self.batch.finish();
            batch.shrink_to_fit();
            self.sorter.sort.push(batch)?;
        }
        Ok(())
    }
}

impl RecordCursor {
    /// The next record, if it begins with `start`.
    #[inline]
    pub(super) fn peek(&mut self, start: &[u8]) -> Result<Option<&[u8]>> {
        if self.next == self.batch.len() {
            let Some(piece) = self.pieces.next() else { return Ok(None) };
            (self.batch, self.next) = (piece?()?, 0);
        }
        Ok(Some(self.batch.value(self.next)).filter(|record| record.starts_with(start)))
    }

    /// Takes that record, and returns the rest of it.
    #[inline]
    pub(super) fn take(&mut self, start: &[u8]) -> Result<Option<&[u8]>> {
        let is_there = self.peek(start)?.is_some();
        self.next += usize::from(is_there);
        Ok(is_there.then(|| &self.batch.value(self.next - 1)[start.len()..]))
    }
}

struct RecordFormat(Scratch);

/// A record among several batches, with eight of its bytes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RecordRef {
    key: u64,
    batch: u32,
    row: u32,
}

impl RecordRef {
    #[inline]
    fn of(self, load: &[LargeBinaryArray]) -> &[u8] {
        load[self.batch as usize].value(self.row as usize)
    }
}

/// Sorts records whose first `depth` bytes are equal, eight bytes at a time.
fn sort_from(places: &mut [RecordRef], load: &[LargeBinaryArray], depth: usize, parallel: bool) {
    if places.len() < FEW_RECORDS || depth >= DEEPEST_BYTE {
        return places.sort_unstable_by_key(|place| place.of(load));
    }
    let mut has_more = false;
    for place in places.iter_mut() {
        let (rest, mut key) = (place.of(load).get(depth..).unwrap_or_default(), [0; 8]);
        key[..rest.len().min(8)].copy_from_slice(&rest[..rest.len().min(8)]);
        (place.key, has_more) = (u64::from_be_bytes(key), has_more | (rest.len() > 8));
    }
    let (is_tied, sort_ties) = (
        |a: &RecordRef, b: &RecordRef| a.key == b.key,
        |ties: &mut [_]| sort_from(ties, load, depth + 8, false),
    );
    match parallel {
        true => sj_core::par_sort_by_key(places, |place| place.key),
        false => sj_core::sort_by_key(places, |place| place.key),
    }
    match (has_more, parallel) {
        (false, _) => {}
        (true, true) => places.par_chunk_by_mut(is_tied).for_each(sort_ties),
        (true, false) => places.chunk_by_mut(is_tied).for_each(sort_ties),
    }
}

impl Format for RecordFormat {
    type Batch = LargeBinaryArray;
    type Key = Vec<u8>;

    fn len(&self, batch: &Self::Batch) -> usize {
        batch.len()
    }

    fn bytes(&self, batch: &Self::Batch) -> u64 {
        (batch.value_offsets()[batch.len()] - batch.value_offsets()[0]) as u64
            + (RECORD_OVERHEAD * batch.len()) as u64
            + 256
    }

    fn key(&self, batch: &Self::Batch, row: usize) -> Vec<u8> {
        batch.value(row).to_vec()
    }

    fn slice(&self, batch: &Self::Batch, rows: Range<usize>) -> Self::Batch {
        batch.slice(rows.start, rows.len())
    }

    fn sort<'a>(
        &self,
        load: Vec<Self::Batch>,
        bytes: u64,
        parallel: bool,
    ) -> Pieces<'a, Self::Batch>
    where
        Self: 'a,
    {
        let mut places = Vec::with_capacity(load.iter().map(Array::len).sum());
        for (records, batch) in load.iter().zip(0..) {
            places.extend((0..records.len() as u32).map(|row| RecordRef { key: 0, batch, row }));
        }
        sort_from(&mut places, &load, 0, parallel);
        let mut places = places.into_iter().peekable();
        Box::new(std::iter::from_fn(move || {
            places.peek()?;
            let (mut piece, mut taken) = (LargeBinaryBuilder::new(), 0);
            while taken < bytes
                && let Some(place) = places.next()
            {
                piece.append_value(place.of(&load));
                taken += (place.of(&load).len() + RECORD_OVERHEAD) as u64;
            }
            Some(Ok(Box::new(move || Ok(piece.finish())) as Piece<_>))
        }))
    }

    fn write(&self, batch: &Self::Batch, file: &SpillFile) -> sj_buffer::Result<Span> {
        let mut bytes = Vec::new();
        to_ipc(&[Arc::new(batch.clone())], &mut bytes).map_err(|cause| self.0.failure(cause))?;
        file.append(&bytes)
    }

    fn read(&self, file: &SpillFile, span: Span) -> sj_buffer::Result<Self::Batch> {
        let mut bytes = Vec::new();
        file.read(span, &mut bytes)?;
        let records =
            from_ipc(bytes).ok().and_then(|columns| columns.first()?.as_binary_opt().cloned());
        records.ok_or_else(|| self.0.failure("it has changed"))
    }
}
