//! The sizes of a column chunk's pages, which only their own headers tell. A page is decoded whole,
//! so the largest one decides how much memory a reader needs.

use std::sync::Arc;

use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use crate::read::file::SharedFile;
use crate::read::guard::guarded;

/// No header without huge statistics is longer.
const HEADER_BYTES: u64 = 16 << 10;
const DATA_PAGE: i64 = 0;
const DICTIONARY_PAGE: i64 = 2;
const DATA_PAGE_V2: i64 = 3;

pub(super) struct Sizes {
    is_dictionary: bool,
    /// Whether it has values and no checksum.
    pub(super) is_ordinary: bool,
    /// Where its header starts, and where its bytes do.
    pub(super) header: u64,
    pub(super) start: u64,
    pub(super) decoded: u64,
    pub(super) stored: u64,
    /// So many of its first bytes are not compressed.
    pub(super) plain: u64,
    values: u64,
}

/// `None` if a header cannot be read.
pub(super) fn pages(file: &SharedFile, chunk: &ColumnChunkMetaData) -> Option<Vec<Sizes>> {
    let start =
        chunk.dictionary_page_offset().filter(|&at| at > 0).unwrap_or(chunk.data_page_offset());
    let (mut at, mut pages) = (u64::try_from(start).ok()?, Vec::new());
    let end = at.checked_add(chunk.compressed_size().try_into().ok()?)?;
    while at < end {
        let bytes = file.read(at..end.min(at + HEADER_BYTES)).ok()?;
        let (mut thrift, mut header, mut has_checksum) = (Thrift(&bytes), [0; 6], false);
        let mut is_compressed = true;
        thrift.fields(0, &mut |depth, id, value| match (depth, id) {
            (0, 1..=3) => header[id as usize - 1] = value,
            (0, 4) => has_checksum = true,
            (1, 1) => header[3] = value,
            // Only a page of the second version has these: the lengths of its levels, and a flag.
            (1, 5..=6) => header[id as usize - 1] = value,
            (1, 7) => is_compressed = value != 0,
            _ => {}
        })?;
        let size = |field: usize| u32::try_from(header[field]).ok().map(u64::from);
        let is_dictionary = header[0] == DICTIONARY_PAGE;
        let start = at + (bytes.len() - thrift.0.len()) as u64;
        pages.push(Sizes {
            is_dictionary,
            is_ordinary: !has_checksum
                && [DATA_PAGE, DICTIONARY_PAGE, DATA_PAGE_V2].contains(&header[0]),
            header: at,
            start,
            decoded: size(1)?,
            stored: size(2)?,
            plain: if is_compressed { size(4)? + size(5)? } else { size(2)? },
            values: size(3)?.max(1),
        });
        at = start + size(2)?;
    }
    Some(pages)
}

/// The most bytes of `chunk` that stay in memory while it is read `batch` values at a time, and
/// the most that come and go: a page as it is stored, and two copies of a value at work.
pub(super) fn peak_bytes(
    file: &SharedFile,
    chunk: &ColumnChunkMetaData,
    batch: u64,
) -> Option<(u64, u64)> {
    let (mut dictionary, mut values, mut held, mut peaks) = (0, 0, 0, (0, 0));
    for page in pages(file, chunk)? {
        let passing = page.stored + 2 * page.decoded / page.values;
        peaks = (peaks.0.max(dictionary + held + page.decoded), peaks.1.max(passing));
        if page.is_dictionary {
            dictionary += page.decoded;
        } else {
            // A batch keeps all the pages that it has views into.
            let goes_on = values / batch == (values + page.values) / batch;
            (values, held) = (values + page.values, page.decoded + if goes_on { held } else { 0 });
        }
    }
    Some(peaks)
}

/// How long the byte strings of `chunk` can be, many in a row: as the longest in its dictionary, or
/// as the mean of its densest page.
pub(super) fn widest_run(file: &SharedFile, chunk: &ColumnChunkMetaData) -> Option<u64> {
    let pages = pages(file, chunk)?;
    let mut widest = pages.iter().map(|page| page.decoded / page.values).max()?;
    if pages[0].is_dictionary {
        let first =
            || SerializedPageReader::new(Arc::new(file.clone()), chunk, 0, None)?.get_next_page();
        let Page::DictionaryPage { buf, .. } = guarded(String::new, first).ok()?? else {
            return None;
        };
        let mut rest = &buf[..];
        while let Some((length, after)) = rest.split_first_chunk() {
            rest = after.get(u32::from_le_bytes(*length) as usize..)?;
            widest = widest.max((after.len() - rest.len()) as u64);
        }
    }
    Some(widest)
}

/// Thrift's compact protocol, as far as page headers use it.
struct Thrift<'a>(&'a [u8]);

impl Thrift<'_> {
    fn unsigned(&mut self) -> Option<u64> {
        let length = self.0.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
        let digits = self.0.split_off(..length)?.iter().rev();
        Some(digits.fold(0, |value, digit| value << 7 | u64::from(digit & 0x7f)))
    }

    fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    /// Reads a struct, and tells `visit` the depth, id and value of each integer and flag in it.
    fn fields(&mut self, depth: u8, visit: &mut impl FnMut(u8, i64, i64)) -> Option<()> {
        let mut id = 0i64;
        loop {
            let &tag = self.0.split_off_first()?;
            if tag == 0 {
                return Some(());
            }
            id = if tag >> 4 == 0 { self.signed()? } else { id.checked_add((tag >> 4).into())? };
            match tag & 15 {
                1 | 2 => visit(depth, id, (tag & 1).into()),
                4..=6 => visit(depth, id, self.signed()?),
                8 => {
                    let length = self.unsigned()?.try_into().ok()?;
                    self.0.split_off(..length)?;
                }
                12 if depth < 4 => self.fields(depth + 1, visit)?,
                _ => return None,
            }
        }
    }
}
