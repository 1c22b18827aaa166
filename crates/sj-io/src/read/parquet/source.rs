//! Where the Parquet reader gets a row group's pages.
//!
//! It decodes on one thread, so a job would wait for a row group that is most of its file. The
//! reader is told that the large columns of such a group are not compressed, and is handed their
//! pages decoded.

use std::io::BufReader;
use std::sync::Arc;

use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::Compression;
use parquet::errors::Result;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{ChunkReader, Length};

use super::ahead::{HUGE_BYTES, SharedColumn};
use super::size;
use crate::read::file::{Cursor, SharedFile};

/// The most bytes of a row group that are decoded before they are asked for.
pub(super) fn bytes_ahead(batch_bytes: u64) -> u64 {
    batch_bytes / 2
}

/// Whether other threads are likely to be idle while this leaf of this row group is decoded.
pub(super) fn holds_up_the_job(stored: &ParquetMetaData, group: usize, leaf: usize) -> bool {
    let bytes = |group: usize| size(stored.row_group(group).column(leaf).uncompressed_size());
    let (threads, own) = (rayon::current_num_threads() as u64, bytes(group));
    let others_cover =
        |covered: u64, group| Some(covered + bytes(group)).filter(|&sum| sum < own * threads);
    own >= HUGE_BYTES && (0..stored.num_row_groups()).try_fold(0, others_cover).is_some()
}

pub(super) struct PageSource {
    file: SharedFile,
    taken: Vec<Arc<SharedColumn>>,
}

impl PageSource {
    pub(super) fn plain(file: SharedFile) -> Self {
        Self { file, taken: Vec::new() }
    }

    /// Takes over those columns of a row group that several threads should decode. If there are
    /// any, returns the metadata to read them with, which has this row group alone.
    pub(super) fn take_over(
        &mut self,
        all: &ArrowReaderMetadata,
        group: usize,
        columns: &[usize],
        batch_bytes: u64,
    ) -> Result<Option<ArrowReaderMetadata>> {
        let (stored, mut own) = (all.metadata(), None);
        let chunks = stored.row_group(group).columns();
        let is_slow = |&leaf: &usize| {
            chunks[leaf].compression() != Compression::UNCOMPRESSED
                && columns.contains(&all.parquet_schema().get_column_root_idx(leaf))
                && holds_up_the_job(stored, group, leaf)
        };
        let slow = Vec::from_iter((0..chunks.len()).filter(is_slow));
        let bytes = |leaf: usize| size(chunks[leaf].uncompressed_size()) as f64;
        let total: f64 = slow.iter().map(|&leaf| bytes(leaf)).sum();
        for leaf in slow {
            let ahead = (bytes_ahead(batch_bytes) as f64 * bytes(leaf) / total) as u64;
            let Some(column) = SharedColumn::new(&self.file, &chunks[leaf], ahead) else {
                continue;
            };
            self.taken.push(Arc::new(column));
            let plain =
                chunks[leaf].clone().into_builder().set_compression(Compression::UNCOMPRESSED);
            let own = own.get_or_insert_with(|| stored.row_group(group).clone());
            own.columns_mut()[leaf] = plain.build()?;
        }
        let Some(own) = own else { return Ok(None) };
        let own = Arc::new(ParquetMetaData::new(stored.file_metadata().clone(), vec![own]));
        let options = ArrowReaderOptions::new().with_schema(all.schema().clone());
        ArrowReaderMetadata::try_new(own, options).map(Some)
    }
}

impl Length for PageSource {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for PageSource {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        self.file.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let decoded = self.taken.iter().find_map(|column| column.page_at(start));
        decoded.unwrap_or_else(|| self.file.get_bytes(start, length))
    }
}
