//! Row groups with a Snappy page so large that the job would wait for one thread to decode it.
//!
//! `pyarrow` ends a page only after every 1,024 values, so a layer of detailed polygons is often a
//! single page. The Parquet reader is told that such a column is not compressed, and is handed its
//! pages decoded.

use std::collections::HashMap;
use std::io::BufReader;
use std::sync::Arc;

use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::reader::{ChunkReader, Length};

use super::{pages, size, snappy};
use crate::read::file::{Cursor, SharedFile};

/// A smaller page takes a few milliseconds.
const HUGE_BYTES: u64 = 4 << 20;

pub(super) struct PageSource {
    file: SharedFile,
    /// The decoded length of each page that is decoded here, by where it starts.
    decoded: HashMap<u64, u64>,
    threads: usize,
}

impl PageSource {
    pub(super) fn plain(file: SharedFile) -> Self {
        Self { file, decoded: HashMap::new(), threads: rayon::current_num_threads() }
    }

    /// Takes over those columns of a row group that have a huge page. If there are any, returns
    /// the metadata to read them with, which has this row group alone.
    pub(super) fn take_over(
        &mut self,
        all: &ArrowReaderMetadata,
        group: usize,
        columns: &[usize],
    ) -> Result<Option<ArrowReaderMetadata>> {
        let (stored, mut taken) = (all.metadata(), Vec::new());
        for (leaf, chunk) in stored.row_group(group).columns().iter().enumerate() {
            let bytes = |chunk: &ColumnChunkMetaData| size(chunk.uncompressed_size());
            // Finding the seams is extra work, which pays only while other threads are idle.
            let holds_up_the_job = || {
                let total: u64 = stored.row_groups().iter().map(|g| bytes(g.column(leaf))).sum();
                bytes(chunk) * self.threads as u64 > total
            };
            if chunk.compression() == Compression::SNAPPY
                && bytes(chunk) >= HUGE_BYTES
                && columns.contains(&all.parquet_schema().get_column_root_idx(leaf))
                && holds_up_the_job()
                && let Some(pages) = pages::pages(&self.file, chunk)
                && pages.iter().all(|page| page.is_one_stream && page.decoded > 0)
                && pages.iter().any(|page| page.decoded >= HUGE_BYTES)
            {
                self.decoded.extend(pages.iter().map(|page| (page.start, page.decoded)));
                taken.push(leaf);
            }
        }
        if taken.is_empty() {
            return Ok(None);
        }
        let mut own = stored.row_group(group).clone();
        for leaf in taken {
            let chunk = own.column(leaf).clone().into_builder();
            own.columns_mut()[leaf] = chunk.set_compression(Compression::UNCOMPRESSED).build()?;
        }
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
        let Some(&decoded) = self.decoded.get(&start) else {
            return self.file.get_bytes(start, length);
        };
        let lengths = (length as u64, decoded as usize);
        if decoded >= HUGE_BYTES
            && let Some(page) = snappy::decode(self.file.cursor(start), lengths, self.threads)
        {
            return Ok(page.into());
        }
        let stream = self.file.get_bytes(start, length)?;
        if decoded > 22 * length as u64 || snap::raw::decompress_len(&stream)? != lengths.1 {
            return Err(ParquetError::General("a page's lengths do not agree".into()));
        }
        Ok(snap::raw::Decoder::new().decompress_vec(&stream)?.into())
    }
}
