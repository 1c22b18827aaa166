//! How unevenly the values of a list or a map are spread over the rows. Only the repetition levels
//! in its pages tell.

use std::sync::Arc;

use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::BATCH_ROWS;
use super::thrift::varint;
use crate::read::file::SharedFile;
use crate::read::guard::guarded;

const BATCH_SIZES: usize = BATCH_ROWS.ilog2() as usize + 1;

/// For each `k`, the most values in a batch if a column chunk is read 2^`k` rows at a time.
#[derive(Clone, Copy)]
pub(super) struct ListLengths([u64; BATCH_SIZES]);

impl ListLengths {
    /// Decompresses each page of a chunk of `rows` rows. `None` if one cannot be read.
    pub(super) fn scan(file: &SharedFile, chunk: &ColumnChunkMetaData, rows: u64) -> Option<Self> {
        let (mut longest, mut starts, mut row) = ([0; BATCH_SIZES], [0; BATCH_SIZES], 0u64);
        let mut end_batches = |row: u64, position: u64| {
            for k in 0..BATCH_SIZES.min(row.trailing_zeros() as usize + 1) {
                longest[k] = longest[k].max(position - std::mem::replace(&mut starts[k], position));
            }
        };
        let (bits, mut position) = (chunk.column_descr().max_rep_level().ilog2() + 1, 0);
        let open = || SerializedPageReader::new(Arc::new(file.clone()), chunk, 0, None);
        let mut pages = guarded(String::new, open).ok()?;
        while let Some(page) = guarded(String::new, || pages.next().transpose()).ok()? {
            let levels = match &page {
                Page::DictionaryPage { .. } => continue,
                // Their length comes first.
                Page::DataPage { buf, rep_level_encoding: Encoding::RLE, .. } => buf.get(4..)?,
                Page::DataPageV2 { buf, .. } => buf,
                Page::DataPage { .. } => return None,
            };
            for_each_zero(levels, bits, page.num_values().into(), |index| {
                end_batches(row, position + index);
                row += 1;
                (row <= rows).then_some(())
            })?;
            position += u64::from(page.num_values());
        }
        end_batches(0, position);
        Some(Self(longest))
    }

    /// The most values in a batch of so many rows.
    pub(super) fn values_in(&self, rows: u64) -> u64 {
        let most = self.0[rows.next_power_of_two().ilog2() as usize];
        // A batch of any other size may straddle two of those that were measured.
        if rows.is_power_of_two() { most } else { 2 * most }
    }
}

/// Calls `visit` with the index of each zero, which starts a row, among `count` levels of `bits`
/// bits in Parquet's hybrid of runs and bit packing.
fn for_each_zero(
    mut bytes: &[u8],
    bits: u32,
    count: u64,
    mut visit: impl FnMut(u64) -> Option<()>,
) -> Option<()> {
    let (mut done, bits) = (0, bits as usize);
    while done < count {
        let header = varint(|| bytes.split_off_first().copied())?;
        let is_packed = header & 1 == 1;
        let length = (header >> 1).saturating_mul(if is_packed { 8 } else { 1 }).min(count - done);
        let stored = if is_packed { length as usize * bits } else { bits };
        let levels = bytes.split_off(..stored.div_ceil(8))?;
        let is_clear = |bit: usize| levels[bit / 8] >> (bit % 8) & 1 == 0;
        let is_zero = |&index: &u64| (index as usize * bits..).take(bits).all(is_clear);
        if is_packed {
            (0..length).filter(is_zero).try_for_each(|index| visit(done + index))?;
        } else if is_zero(&0) {
            (done..done + length).try_for_each(&mut visit)?;
        }
        done += length;
    }
    Some(())
}
