//! A stream that can be read only once, kept so that it can be read again.

use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader};
use arrow_schema::SchemaRef;
use sj_buffer::{Scratch, Span, SpillFile};

use crate::ipc::{from_ipc, to_ipc};
use crate::source::{BoxError, PartInfo, PartReader, Source};
use crate::width::row_widths;

/// Larger batches are cut to about this size, so that reading one back takes little memory.
const PIECE_BYTES: u64 = 1 << 20;

/// The batches of a stream as a [`Source`]: in memory as far as an allowance goes, and past that in
/// a temporary file.
#[derive(Debug)]
pub struct Spool {
    schema: SchemaRef,
    parts: Vec<Stored>,
    file: SpillFile,
    column_bytes: Vec<u64>,
    held_bytes: u64,
    largest_span: u64,
}

#[derive(Debug)]
enum Stored {
    Memory(RecordBatch),
    File { span: Span, rows: usize },
}

impl Spool {
    /// Reads `stream` to its end, keeping at most `allowance` bytes of it in memory.
    ///
    /// # Errors
    /// If the stream fails, a batch does not have its schema, the temporary file cannot be written,
    /// or `scratch` is cancelled.
    pub fn new(
        stream: impl RecordBatchReader,
        scratch: &Scratch,
        allowance: u64,
    ) -> Result<Self, BoxError> {
        let mut spool = Self::empty(stream.schema(), scratch);
        for batch in stream {
            scratch.check_cancelled()?;
            spool.push(batch?, allowance)?;
        }
        Ok(spool)
    }

    /// One with no rows yet, whose temporary file `scratch` makes.
    pub fn empty(schema: SchemaRef, scratch: &Scratch) -> Self {
        let column_bytes = vec![0; schema.fields().len()];
        Self {
            column_bytes,
            schema,
            parts: Vec::new(),
            file: scratch.file(),
            held_bytes: 0,
            largest_span: 0,
        }
    }

    /// Adds a batch, in memory if that leaves at most `allowance` bytes there.
    ///
    /// # Errors
    /// If it does not have the schema, or the temporary file cannot be written.
    pub fn push(&mut self, batch: RecordBatch, allowance: u64) -> Result<(), BoxError> {
        let batch = RecordBatch::try_new(self.schema.clone(), batch.into_parts().1)?;
        for (bytes, column) in self.column_bytes.iter_mut().zip(batch.columns()) {
            let widths = row_widths([column.as_ref()], column.len());
            *bytes += widths.into_iter().map(u64::from).sum::<u64>();
        }
        let held_bytes = self.held_bytes + batch.get_array_memory_size() as u64;
        if held_bytes > allowance {
            return self.spill(&batch);
        }
        self.held_bytes = held_bytes;
        self.parts.push(Stored::Memory(batch));
        Ok(())
    }

    fn spill(&mut self, batch: &RecordBatch) -> Result<(), BoxError> {
        let widths = row_widths(batch.columns().iter().map(AsRef::as_ref), batch.num_rows());
        let (mut start, mut bytes) = (0, 0);
        for (end, width) in (1..).zip(widths) {
            bytes += u64::from(width);
            if bytes >= PIECE_BYTES || end == batch.num_rows() {
                let (rows, mut stream) = (end - start, Vec::new());
                to_ipc(batch.slice(start, rows).columns(), &mut stream)?;
                self.largest_span = self.largest_span.max(stream.len() as u64);
                self.parts.push(Stored::File { span: self.file.append(&stream)?, rows });
                (start, bytes) = (end, 0);
            }
        }
        Ok(())
    }
}

impl Source for Spool {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn parts(&self) -> Vec<PartInfo> {
        let rows = self.parts.iter().map(|part| match part {
            Stored::Memory(batch) => batch.num_rows(),
            Stored::File { rows, .. } => *rows,
        });
        rows.map(|rows| PartInfo::new(rows as u64)).collect()
    }

    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<PartReader, BoxError> {
        let pick = |all: &[ArrayRef]| columns.iter().map(|&at| all[at].clone()).collect::<Vec<_>>();
        let arrays = match &self.parts[part] {
            Stored::Memory(batch) => pick(batch.columns()),
            Stored::File { span, .. } => {
                let mut stream = Vec::new();
                self.file.read(*span, &mut stream)?;
                let all = from_ipc(stream)?;
                // All columns lie in one buffer, which a few of them must not keep alive.
                match columns.len() < all.len() {
                    true => to_own_buffer(&pick(&all))?,
                    false => all,
                }
            }
        };
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }

    fn reader_bytes(&self, _: &[usize], _: u64) -> u64 {
        2 * self.largest_span
    }

    fn held_bytes(&self) -> u64 {
        self.held_bytes
    }
}

fn to_own_buffer(arrays: &[ArrayRef]) -> Result<Vec<ArrayRef>, BoxError> {
    let mut stream = Vec::new();
    to_ipc(arrays, &mut stream)?;
    Ok(from_ipc(stream)?)
}
