//! The sizes of a column chunk's pages, which only their own headers tell. A page is decoded whole,
//! so the largest one decides how much memory a reader needs.

use std::sync::Arc;

use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::thrift::{STRUCT, Thrift};
use crate::read::file::SharedFile;
use crate::read::guard::guarded;

const DATA_PAGE: i64 = 0;
const DICTIONARY_PAGE: i64 = 2;
const DATA_PAGE_V2: i64 = 3;

/// Where a page lies in the file, and its sizes.
pub(super) struct PageLayout {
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

/// Where a chunk lies in its file, unless its metadata is nonsense.
pub(super) fn byte_range(chunk: &ColumnChunkMetaData) -> Option<std::ops::Range<u64>> {
    let start =
        chunk.dictionary_page_offset().filter(|&at| at > 0).unwrap_or(chunk.data_page_offset());
    let start = u64::try_from(start).ok()?;
    Some(start..start.checked_add(chunk.compressed_size().try_into().ok()?)?)
}

/// `None` if a header cannot be read.
pub(super) fn pages(file: &SharedFile, chunk: &ColumnChunkMetaData) -> Option<Vec<PageLayout>> {
    let (mut thrift, mut pages) = (Thrift::new(file, byte_range(chunk)?, 1024), Vec::new());
    while !thrift.unread.is_empty() {
        let (at, mut header) = (thrift.unread.start, [0; 6]);
        let (mut has_checksum, mut is_compressed) = (false, true);
        thrift.value(STRUCT, 0, 0, &mut |depth, id, value| match (depth, id) {
            (1, 1..=3) => header[id as usize - 1] = value,
            (1, 4) => has_checksum = true,
            (2, 1) => header[3] = value,
            // Only a page of the second version has these: the lengths of its levels, and a flag.
            (2, 5..=6) => header[id as usize - 1] = value,
            (2, 7) => is_compressed = value != 0,
            _ => {}
        })?;
        let size = |field: usize| u32::try_from(header[field]).ok().map(u64::from);
        let is_dictionary = header[0] == DICTIONARY_PAGE;
        pages.push(PageLayout {
            is_dictionary,
            is_ordinary: !has_checksum
                && [DATA_PAGE, DICTIONARY_PAGE, DATA_PAGE_V2].contains(&header[0]),
            header: at,
            start: thrift.unread.start,
            decoded: size(1)?,
            stored: size(2)?,
            plain: if is_compressed { size(4)? + size(5)? } else { size(2)? },
            values: size(3)?.max(1),
        });
        thrift.skip_bytes(size(2)?)?;
    }
    Some(pages)
}

/// The most bytes of `chunk` that stay in memory while it is read `batch` values at a time, and
/// the most that are needed briefly: a compressed page, and two copies of one value.
pub(super) fn peak_bytes(
    file: &SharedFile,
    chunk: &ColumnChunkMetaData,
    batch: u64,
) -> Option<(u64, u64)> {
    let (mut dictionary, mut values, mut held, mut peaks) = (0, 0, 0, (0, 0));
    for page in pages(file, chunk)? {
        let transient = page.stored + 2 * page.decoded / page.values;
        peaks = (peaks.0.max(dictionary + held + page.decoded), peaks.1.max(transient));
        if page.is_dictionary {
            dictionary += page.decoded;
        } else {
            // A batch keeps all the pages that it has views into.
            let is_same_batch = values / batch == (values + page.values) / batch;
            (values, held) =
                (values + page.values, page.decoded + if is_same_batch { held } else { 0 });
        }
    }
    Some(peaks)
}

/// A bound on the mean length of consecutive byte strings of `chunk`: the longest in its
/// dictionary, or the mean of the page with the longest ones.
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
