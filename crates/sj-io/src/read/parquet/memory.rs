//! How many rows of a row group make a batch, and how much memory reading them takes.
//!
//! `parquet` reads a fixed number of rows at a time, and copies text and lists out of their pages.
//! Those may be far longer in places than on average, so the worst place decides that number.

use arrow_schema::DataType;
use parquet::basic::{Compression, Type};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::lists::ListLengths;
use super::source::bytes_ahead;
use super::{BATCH_ROWS, Parquet, pages, size};
use crate::read::file::SharedFile;

/// The text and lists of a batch may take so many times the bytes that were asked for.
const MAX_SWELLING: u64 = 4;
/// The decoders of one column.
const DECODER_BYTES: u64 = 12 << 10;
/// Zstandard adds tables to them, and a buffer that a small chunk does not fill.
const ZSTD_TABLE_BYTES: u64 = 32 << 10;
const ZSTD_BUFFER_BYTES: u64 = 64 << 10;

/// So many columns of a short row group are decoded together.
pub(super) const COLUMNS_AT_ONCE: usize = 64;

fn value_bytes(chunk: &ColumnChunkMetaData) -> u64 {
    match chunk.column_type() {
        Type::FIXED_LEN_BYTE_ARRAY => size(chunk.column_descr().type_length().into()).max(8),
        _ => 8,
    }
}

/// About the size of a chunk as Arrow arrays. A dictionary makes its pages smaller than that.
pub(super) fn decoded_bytes(chunk: &ColumnChunkMetaData) -> u64 {
    let text = chunk.unencoded_byte_array_data_bytes().unwrap_or(0);
    size(
        chunk
            .uncompressed_size()
            .max(text)
            .max(chunk.num_values().saturating_mul(value_bytes(chunk) as i64)),
    )
}

/// A chunk of text or of lists, and what is known of the size of its rows.
struct UnevenChunk<'a> {
    leaf: usize,
    chunk: &'a ColumnChunkMetaData,
    /// Bounds on all its text, and on the mean length of many values in a row.
    text_bytes: u64,
    widest_text: u64,
    lengths: Option<ListLengths>,
}

impl UnevenChunk<'_> {
    fn is_list(&self) -> bool {
        self.chunk.column_descr().max_rep_level() > 0
    }

    /// The most bytes in a batch of so many rows.
    fn bytes(&self, rows: u64) -> u64 {
        let all = size(self.chunk.num_values());
        let values = match self.lengths {
            Some(lengths) => lengths.values_in(rows),
            None if self.is_list() => all,
            None => rows.min(all),
        };
        // Each item of a list comes with two levels, in vectors that grow by doubling.
        let item_bytes = if self.is_list() { 2 * (value_bytes(self.chunk) + 4) } else { 0 };
        let text = self.text_bytes.min(values.saturating_mul(self.widest_text));
        values.saturating_mul(item_bytes).saturating_add(text).min(1 << 40)
    }

    fn measure_text(&mut self, file: &SharedFile) {
        if self.text_bytes > 0 && self.widest_text == u64::MAX {
            self.widest_text = pages::widest_run(file, self.chunk).unwrap_or(0);
        }
    }
}

fn total(chunks: &[UnevenChunk], rows: u64) -> u64 {
    chunks.iter().map(|chunk| chunk.bytes(rows)).sum()
}

/// Some columns of one row group, to be read in batches of about `batch_bytes`.
pub(super) struct GroupScan<'a> {
    pub(super) table: &'a Parquet,
    pub(super) number: usize,
    pub(super) group: &'a RowGroupMetaData,
    pub(super) columns: &'a [usize],
    pub(super) batch_bytes: u64,
}

impl GroupScan<'_> {
    /// The chunks that are read, each with the number of its leaf in the schema.
    pub(super) fn chunks(&self) -> impl Iterator<Item = (usize, &ColumnChunkMetaData)> {
        let column = |leaf| self.group.schema_descr().get_column_root_idx(leaf);
        let chunks = self.group.columns().iter().enumerate();
        chunks.filter(move |&(leaf, _)| self.columns.binary_search(&column(leaf)).is_ok())
    }

    /// Where they lie in the file.
    pub(super) fn byte_ranges(&self) -> Vec<std::ops::Range<u64>> {
        self.chunks().filter_map(|(_, chunk)| pages::byte_range(chunk)).collect()
    }

    fn decoded_bytes(&self) -> u64 {
        self.chunks().map(|(_, chunk)| decoded_bytes(chunk)).sum()
    }

    /// The rows in a batch, were they all of one size.
    pub(super) fn mean_batch_rows(&self) -> u64 {
        let rows = self.group.num_rows() as u64;
        rows.div_ceil(
            self.decoded_bytes().div_ceil(self.batch_bytes).max(rows.div_ceil(BATCH_ROWS)),
        )
    }

    /// If it has so many columns and so few rows that all its values take less memory than the decoders
    /// would: what it takes to read it whole, a few columns at a time.
    pub(super) fn short_group_bytes(&self) -> Option<u64> {
        (self.columns.len() > 4 * COLUMNS_AT_ONCE).then_some(())?;
        let values =
            self.decoded_bytes() + total(&self.uneven_chunks(), self.group.num_rows() as u64);
        let (leaves, most) =
            (self.chunks().count(), self.chunks().count() - self.columns.len() + COLUMNS_AT_ONCE);
        let largest = self
            .chunks()
            .map(|(_, chunk)| decoded_bytes(chunk) + size(chunk.compressed_size()))
            .max()?;
        let decoders = most as u64 * (3 * DECODER_BYTES + ZSTD_TABLE_BYTES) + 2 * largest;
        (values + decoders <= 3 * DECODER_BYTES / 2 * leaves as u64).then_some(values + decoders)
    }

    /// As far as the footer tells.
    fn uneven_chunks(&self) -> Vec<UnevenChunk<'_>> {
        let uneven = self.chunks().map(|(leaf, chunk)| {
            let column = self.group.schema_descr().get_column_root_idx(leaf);
            let is_viewed = self.table.fields[column].data_type() == &DataType::BinaryView;
            let text_bytes = match chunk.unencoded_byte_array_data_bytes() {
                _ if is_viewed || chunk.column_type() != Type::BYTE_ARRAY => 0,
                Some(bytes) => size(bytes),
                // Each value may be all of a dictionary.
                None => size(chunk.uncompressed_size().saturating_mul(chunk.num_values())),
            };
            UnevenChunk { leaf, chunk, text_bytes, widest_text: u64::MAX, lengths: None }
        });
        uneven.filter(|chunk| chunk.is_list() || chunk.text_bytes > 0).collect()
    }

    /// Finds the lengths of `lists`, unless the budget could hold them all at once: it costs a
    /// further decompression. Returns the most that one row of them can take.
    fn measure_lists(&self, file: Option<&SharedFile>, lists: &mut [UnevenChunk]) -> u64 {
        let budget = &self.table.budget;
        let allowed = budget.spare_for_each_thread.max(MAX_SWELLING * self.batch_bytes);
        if let Some(file) = file.filter(|_| total(lists, 1) > allowed) {
            let share = allowed / 2 / lists.len() as u64;
            for list in lists.iter_mut().filter(|list| list.bytes(1) > share) {
                let fits = |page: &pages::PageLayout| page.stored + page.decoded <= budget.bytes;
                if pages::pages(file, list.chunk).is_some_and(|pages| pages.iter().all(fits)) {
                    let (cache, key) = (&self.table.list_lengths, (self.number, list.leaf));
                    let known = cache.lock().get(&key).copied();
                    let rows = self.group.num_rows() as u64;
                    list.lengths = known.or_else(|| ListLengths::scan(file, list.chunk, rows));
                    cache.lock().extend(list.lengths.map(|lengths| (key, lengths)));
                    list.measure_text(file);
                }
            }
        }
        total(lists, 1)
    }

    /// The most rows that can be decoded at once, wherever they start.
    pub(super) fn safe_batch_rows(&self, file: &SharedFile) -> u64 {
        let (mut chunks, limit) = (self.uneven_chunks(), MAX_SWELLING * self.batch_bytes);
        if total(&chunks, 1) > limit {
            let share = limit / 2 / chunks.len() as u64;
            let large = chunks.iter_mut().filter(|chunk| chunk.text_bytes > share);
            large.for_each(|chunk| chunk.measure_text(file));
        }
        let (mut lists, text): (Vec<_>, Vec<_>) =
            chunks.into_iter().partition(UnevenChunk::is_list);
        let limit = limit + self.measure_lists(Some(file), &mut lists);
        let mut rows = self.mean_batch_rows();
        while rows > 1 && total(&lists, rows) + total(&text, rows) > limit {
            rows = rows.next_power_of_two() / 2;
        }
        rows
    }

    /// See [`Table::reader_bytes`](crate::read::Table::reader_bytes).
    pub(super) fn reader_bytes(&self, negligible: u64) -> u64 {
        if let Some(bytes) = self.short_group_bytes() {
            return bytes;
        }
        let bound = self.bound(None);
        if bound > negligible { self.bound(self.table.origin.file().ok().as_ref()) } else { bound }
    }

    /// The decoders, their pages and a batch. With no `file`, only the footer is consulted.
    fn bound(&self, file: Option<&SharedFile>) -> u64 {
        let batches = self.decoded_bytes().div_ceil(self.batch_bytes).max(1);
        let (mut held, mut transient, mut ahead) = (0, 0, 0);
        for (leaf, chunk) in self.chunks() {
            let whole = (size(chunk.uncompressed_size()), size(chunk.compressed_size()));
            let values = size(chunk.num_values()).div_ceil(batches).max(1);
            let file = file.filter(|_| whole.0 > self.batch_bytes.min(1 << 20));
            let pages =
                file.and_then(|file| pages::peak_bytes(file, chunk, values)).unwrap_or(whole);
            let is_zstd = matches!(chunk.compression(), Compression::ZSTD(_));
            held += pages.0
                + DECODER_BYTES
                + u64::from(is_zstd) * (ZSTD_TABLE_BYTES + ZSTD_BUFFER_BYTES.min(whole.0));
            transient = pages.1.max(transient);
            if self.is_bottleneck(leaf) {
                ahead = bytes_ahead(self.batch_bytes);
            }
        }
        let mut lists = self.uneven_chunks();
        let all_at_once = total(&lists, 1);
        lists.retain(UnevenChunk::is_list);
        // Text of unknown size is measured only when it is read, and the batches cut to suit.
        lists
            .iter_mut()
            .for_each(|list| list.text_bytes = list.text_bytes.min(decoded_bytes(list.chunk)));
        let uneven = MAX_SWELLING * self.batch_bytes + self.measure_lists(file, &mut lists);
        let batch = self.batch_bytes.min(self.decoded_bytes()) + uneven.min(all_at_once);
        // GeoArrow's coordinates are copied to WKB.
        let converts = self.columns.iter().any(|&column| self.table.delivery.converts(column));
        held + transient + ahead + if converts { 2 * batch } else { batch }
    }
}
