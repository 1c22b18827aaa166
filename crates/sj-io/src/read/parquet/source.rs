//! Where the Parquet reader gets a row group's pages.
//!
//! It decodes on one thread, so a job would wait for a row group that is most of its file. The
//! reader is told that the large columns of such a group are not compressed, and is handed their
//! pages decoded.

use std::io::BufReader;
use std::sync::Arc;

use arrow_array::ArrayRef;
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups, RowSelection};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::basic::Compression;
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::ahead::{HUGE_BYTES, SharedColumn};
use super::memory::{COLUMNS_AT_ONCE, GroupScan};
use super::size;
use crate::read::file::{Cursor, SharedFile};

/// The most bytes of a row group that are decoded before they are asked for.
pub(super) fn bytes_ahead(batch_bytes: u64) -> u64 {
    batch_bytes / 2
}

impl GroupScan<'_> {
    /// An array for each column, decoded a few at a time.
    pub(super) fn read_whole(&self, file: &SharedFile) -> Result<Vec<ArrayRef>> {
        let (pages, mut arrays) =
            (GroupPages { scan: self, file: file.clone(), stretches: None }, Vec::new());
        for columns in self.columns.chunks(COLUMNS_AT_ONCE) {
            let batch = pages.reader(columns, pages.num_rows(), None)?.next().transpose()?;
            let batch = batch.filter(|batch| batch.num_rows() == pages.num_rows());
            arrays.extend(
                batch
                    .ok_or_else(|| ParquetError::General("rows are missing".into()))?
                    .into_parts()
                    .1,
            );
        }
        Ok(arrays)
    }

    /// Whether other threads are likely to be idle while this leaf is decoded.
    pub(super) fn is_bottleneck(&self, leaf: usize) -> bool {
        let bytes = size(self.group.column(leaf).uncompressed_size());
        bytes >= HUGE_BYTES
            && self.table.leaf_bytes[leaf] < bytes * rayon::current_num_threads() as u64
    }
}

pub(super) struct GroupPages<'a> {
    pub(super) scan: &'a GroupScan<'a>,
    pub(super) file: SharedFile,
    /// Under a filter, how many stretches of rows are read.
    pub(super) stretches: Option<usize>,
}

impl GroupPages<'_> {
    pub(super) fn reader(
        &self,
        columns: &[usize],
        batch_rows: usize,
        selection: Option<RowSelection>,
    ) -> Result<ParquetRecordBatchReader> {
        let schema = self.scan.group.schema_descr();
        let mask = ProjectionMask::roots(schema, columns.iter().copied());
        let levels = parquet_to_arrow_field_levels(schema, mask, Some(&self.scan.table.fields))?;
        ParquetRecordBatchReader::try_new_with_row_groups(&levels, self, batch_rows, selection)
    }

    /// The leaf as a column that several threads decode, if that would help.
    fn shared_column(&self, leaf: usize) -> Option<SharedColumn> {
        let (scan, chunk) = (self.scan, self.scan.group.column(leaf));
        let is_slow = |leaf: usize| match self.stretches {
            None => scan.is_bottleneck(leaf),
            // A filter may have ruled out all other row groups. Pages that are decoded ahead and then
            // passed over are never freed, so there must be no gap.
            Some(stretches) => {
                stretches <= 1 && size(scan.group.column(leaf).uncompressed_size()) >= HUGE_BYTES
            }
        };
        (chunk.compression() != Compression::UNCOMPRESSED && is_slow(leaf)).then_some(())?;
        let slow = scan.chunks().filter(|&(leaf, _)| is_slow(leaf));
        let total: u64 = slow.map(|(_, chunk)| size(chunk.uncompressed_size())).sum();
        let share = size(chunk.uncompressed_size()) as f64 / total as f64;
        SharedColumn::new(&self.file, chunk, (bytes_ahead(scan.batch_bytes) as f64 * share) as u64)
    }
}

impl RowGroups for GroupPages<'_> {
    fn num_rows(&self) -> usize {
        self.scan.group.num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>> {
        let (shared, mut chunk) = (self.shared_column(leaf), self.scan.group.column(leaf).clone());
        if shared.is_some() {
            chunk = chunk.into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
        }
        let source =
            Arc::new(ColumnSource { file: self.file.clone(), shared: shared.map(Arc::new) });
        let pages = SerializedPageReader::new(source, &chunk, self.num_rows(), None)?;
        Ok(Box::new(OneChunk(Some(Box::new(pages)))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.scan.group))
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.scan.table.footer.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}

struct ColumnSource {
    file: SharedFile,
    shared: Option<Arc<SharedColumn>>,
}

impl Length for ColumnSource {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for ColumnSource {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        self.file.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let decoded = self.shared.as_ref().and_then(|column| column.page_at(start));
        decoded.unwrap_or_else(|| self.file.get_bytes(start, length))
    }
}
