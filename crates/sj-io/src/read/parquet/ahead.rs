//! A column chunk that several threads decode.
//!
//! Workers that wait for its row group decode the next pages. A huge Snappy page is itself decoded
//! in stretches: `pyarrow` ends a page only after every 1,024 values, so a layer of detailed
//! polygons is often a single page.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use memmap2::MmapMut;
use parking_lot::Mutex;
use parquet::basic::Compression;
use parquet::column::page::PageReader;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use sj_core::pipeline::offer_chore;

use super::pages::{PageLayout, pages};
use super::snappy;
use crate::read::file::SharedFile;
use crate::read::guard::guarded;

/// A smaller page takes a few milliseconds.
pub(super) const HUGE_BYTES: u64 = 4 << 20;

pub(super) struct SharedColumn {
    file: SharedFile,
    chunk: ColumnChunkMetaData,
    pages: Vec<PageLayout>,
    /// One for each page. It is locked while that is being decoded.
    slots: Vec<Mutex<Slot>>,
    /// So many decoded bytes may wait for the reader.
    ahead: u64,
    threads: usize,
}

#[derive(Default)]
enum Slot {
    #[default]
    Untouched,
    Offered,
    Decoded(Bytes),
    /// It is left to the reader, which has it already or will meet the same error.
    Closed,
}

impl SharedColumn {
    /// `None` where it would not help, or the reader must see the stored bytes for their checksums.
    pub(super) fn new(file: &SharedFile, chunk: &ColumnChunkMetaData, ahead: u64) -> Option<Self> {
        let pages = pages(file, chunk)?;
        let helps = |page: &PageLayout| page.decoded <= ahead || page.decoded >= HUGE_BYTES;
        (pages.iter().all(|page| page.is_ordinary) && pages.iter().any(helps)).then(|| Self {
            file: file.clone(),
            chunk: chunk.clone(),
            slots: pages.iter().map(|_| Mutex::default()).collect(),
            pages,
            ahead,
            threads: rayon::current_num_threads(),
        })
    }

    /// The decoded page whose bytes begin at `start`, if that is one of this column.
    pub(super) fn page_at(self: &Arc<Self>, start: u64) -> Option<Result<Bytes>> {
        let number = self.pages.binary_search_by_key(&start, |page| page.start).ok()?;
        let mut bytes = 0;
        let next = (number + 1..self.pages.len()).take_while(|&next| {
            bytes += self.pages[next].decoded;
            bytes <= self.ahead
        });
        let next = Vec::from_iter(next);
        for &next in &next {
            if let Some(mut slot) = self.slots[next].try_lock()
                && matches!(*slot, Slot::Untouched)
            {
                *slot = Slot::Offered;
                drop(slot);
                let column = Arc::downgrade(self);
                offer_chore(move || {
                    column.upgrade().iter().for_each(|alive| alive.decode_early(next))
                });
            }
        }
        // While another thread decodes this page, decode those that follow it.
        let meanwhile = next.iter().take_while(|_| self.slots[number].is_locked());
        meanwhile.for_each(|&next| self.decode_early(next));
        let slot = std::mem::replace(&mut *self.slots[number].lock(), Slot::Closed);
        Some(match slot {
            Slot::Decoded(page) => Ok(page),
            _ => self.decode(&self.pages[number]),
        })
    }

    fn decode_early(&self, number: usize) {
        if let Some(mut slot) = self.slots[number].try_lock()
            && matches!(*slot, Slot::Offered)
        {
            let page = guarded(String::new, || self.decode(&self.pages[number]));
            *slot = page.map_or(Slot::Closed, Slot::Decoded);
        }
    }

    fn decode(&self, page: &PageLayout) -> Result<Bytes> {
        if let Some(bytes) = self.decode_in_stretches(page) {
            return Ok(bytes);
        }
        let alone = (self.chunk.clone().into_builder())
            .set_dictionary_page_offset(None)
            .set_data_page_offset(page.header as i64)
            .set_total_compressed_size((page.start + page.stored - page.header) as i64)
            .build()?;
        let mut reader = SerializedPageReader::new(Arc::new(self.file.clone()), &alone, 0, None)?;
        let page = reader.get_next_page()?.map(|page| page.buffer().clone());
        page.ok_or_else(|| ParquetError::General("a page is missing".into()))
    }

    fn decode_in_stretches(&self, page: &PageLayout) -> Option<Bytes> {
        let stream = page.stored.checked_sub(page.plain)?;
        if (stream > 0 && self.chunk.compression() != Compression::SNAPPY)
            || !(HUGE_BYTES..=page.plain + snappy::MOST_GROWTH * stream).contains(&page.decoded)
            || page.start + page.stored > self.file.len()
        {
            return None;
        }
        // A mapping of its own needs no clearing, and may have the processor's huge pages.
        let mut bytes = MmapMut::map_anon(page.decoded as usize).ok()?;
        #[cfg(target_os = "linux")]
        let _ = bytes.advise(memmap2::Advice::HugePage);
        let (plain, rest) = bytes.split_at_mut_checked(page.plain as usize)?;
        self.read_in_stretches(page.start, plain)?;
        if stream > 0 {
            snappy::decode(
                self.file.cursor(page.start + page.plain).take(stream),
                rest,
                self.threads,
            )?;
        }
        Some(Bytes::from_owner(bytes))
    }

    /// Fills `bytes` from `start` in the file. Most of the time goes on fresh memory, which threads can share.
    fn read_in_stretches(&self, start: u64, bytes: &mut [u8]) -> Option<()> {
        const STRETCH_BYTES: usize = 2 << 20;
        let threads = self.threads.min(bytes.len() / STRETCH_BYTES);
        let stretches =
            Mutex::new(bytes.chunks_mut(STRETCH_BYTES).zip((start..).step_by(STRETCH_BYTES)));
        let (next, has_failed) = (|| stretches.lock().next(), AtomicBool::new(false));
        snappy::on_threads(threads, || {
            while let Some((stretch, position)) = next() {
                has_failed
                    .fetch_or(self.file.cursor(position).read_exact(stretch).is_err(), Relaxed);
            }
        });
        (!has_failed.into_inner()).then_some(())
    }
}
