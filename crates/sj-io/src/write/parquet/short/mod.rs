//! Column chunks of short text under Snappy.
//!
//! The library spends three calls of `memcmp` and `memcpy` on each value, which for short ones is
//! most of its time. The pages here have the encodings that it would use.

mod hybrid;
mod values;

use arrow_array::{Array, StringArray};
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder};
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use values::Texts;

const PAGE_ROWS: usize = 1 << 14;

/// Compresses pages and strings them together.
struct Pages {
    sink: TrackedWrite<Vec<u8>>,
    codec: snap::raw::Encoder,
    /// The content of the next page.
    body: Vec<u8>,
    compressed: Vec<u8>,
    uncompressed_size: usize,
}

impl Pages {
    /// Makes a page of the body, and returns its offset and its size.
    fn add(&mut self, page: impl FnOnce(Bytes) -> Page) -> Result<(i64, i32)> {
        let room = snap::raw::max_compress_len(self.body.len());
        self.compressed.resize(room.max(self.compressed.len()), 0);
        let length = self.codec.compress(&self.body, &mut self.compressed)?;
        let page = page(Bytes::copy_from_slice(&self.compressed[..length]));
        let written = SerializedPageWriter::new(&mut self.sink)
            .write_page(CompressedPage::new(page, self.body.len()))?;
        self.uncompressed_size += written.uncompressed_size;
        self.body.clear();
        Ok((written.offset as i64, written.compressed_size as i32))
    }
}

/// The chunk of a column at the top level, unless it has long text, or only nulls.
pub(super) fn encode(
    array: &StringArray,
    column: ColumnDescPtr,
    may_repeat: bool,
) -> Result<Option<(Bytes, ColumnCloseResult)>> {
    let is_optional = column.max_def_level() > 0;
    let texts = Texts::of(array).filter(|_| is_optional || array.null_count() == 0);
    let Some(texts) = texts else { return Ok(None) };
    let dictionary = may_repeat.then(|| texts.dictionary()).flatten();
    let total_bytes = texts.total_bytes(0..texts.len());
    let expected = if dictionary.is_some() { 0 } else { total_bytes };
    let mut pages = Pages {
        sink: TrackedWrite::new(Vec::with_capacity(expected + 4 * texts.len())),
        codec: snap::raw::Encoder::new(),
        body: Vec::new(),
        compressed: Vec::new(),
        uncompressed_size: 0,
    };
    if let Some((distinct, _)) = &dictionary {
        distinct.write_plain(0..distinct.len(), &mut pages.body);
        let (num_values, encoding) = (distinct.len() as u32, Encoding::PLAIN);
        pages.add(|buf| Page::DictionaryPage { buf, num_values, encoding, is_sorted: false })?;
    }
    let encoding = if dictionary.is_some() { Encoding::RLE_DICTIONARY } else { Encoding::PLAIN };
    let data_offset = pages.sink.bytes_written() as i64;
    let (mut offsets, mut done) = (OffsetIndexBuilder::new(), 0);
    for start in (0..array.len()).step_by(PAGE_ROWS) {
        let rows = PAGE_ROWS.min(array.len() - start);
        let nulls = array.nulls().map(|nulls| nulls.slice(start, rows));
        let own = done..done + rows - nulls.as_ref().map_or(0, |nulls| nulls.null_count());
        done = own.end;
        offsets.append_row_count(rows as i64);
        offsets.append_unencoded_byte_array_data_bytes(Some(texts.total_bytes(own.clone()) as i64));
        if is_optional {
            hybrid::write_levels(rows, nulls.as_ref(), &mut pages.body);
        }
        match &dictionary {
            Some((distinct, places)) => {
                hybrid::write_places(&places[own], distinct.len(), &mut pages.body)
            }
            None => texts.write_plain(own, &mut pages.body),
        }
        let (offset, size) = pages.add(|buf| Page::DataPage {
            buf,
            num_values: rows as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
        offsets.append_offset_and_size(offset, size);
    }
    let distinct = dictionary.as_ref().map_or(&texts, |(distinct, _)| distinct);
    let [least, greatest] = distinct.extremes().map(|text| Some(text.to_vec().into()));
    let nulls = Some(array.null_count() as u64);
    let bytes = Bytes::from(pages.sink.into_inner()?.into_boxed_slice());
    let metadata = ColumnChunkMetaData::builder(column)
        .set_compression(Compression::SNAPPY)
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, encoding])
        .set_num_values(array.len() as i64)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(pages.uncompressed_size as i64)
        .set_unencoded_byte_array_data_bytes(Some(total_bytes as i64))
        .set_dictionary_page_offset(dictionary.as_ref().map(|_| 0))
        .set_data_page_offset(data_offset)
        .set_statistics(Statistics::byte_array(least, greatest, None, nulls, false))
        .build()?;
    let close = ColumnCloseResult {
        bytes_written: bytes.len() as u64,
        rows_written: array.len() as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: Some(offsets.build()),
    };
    Ok(Some((bytes, close)))
}
