//! What the text formats share: a file cut into chunks of whole rows, surveyed in parallel.

mod lines;

use std::io::Read;
use std::ops::Range;

pub(super) use lines::{after_lines, excerpt, line_at, skipped};
use memchr::memchr3;
use rayon::prelude::*;

use super::file::SharedFile;
use crate::error::Fault;
use sj_core::{Message, Setting, message};

/// A chunk ends with the first row that takes it past this size.
pub(super) const CHUNK_BYTES: u64 = 2 << 20;
/// The longest row: a chunk's text must fit Arrow's 32-bit offsets.
pub(super) const MAX_ROW_BYTES: u64 = 1 << 30;

/// The stretch of a file of UTF-8 that is to be read.
pub(super) struct Text {
    pub(super) file: SharedFile,
    pub(super) range: Range<u64>,
}

#[derive(Clone)]
pub(super) struct Chunk {
    pub(super) bytes: Range<u64>,
    pub(super) rows: usize,
}

/// A fault in a chunk. Its row and its byte count from the chunk's start.
pub(super) struct Flaw {
    pub(super) row: Option<usize>,
    pub(super) byte: usize,
    pub(super) cause: Message,
}

impl Flaw {
    pub(super) fn new(row: Option<usize>, byte: usize, cause: impl Into<Message>) -> Self {
        Self { row, byte, cause: cause.into() }
    }

    /// Adds the line, since titles, blank lines and line breaks in values set it apart from the row.
    pub(super) fn located(self, file: &SharedFile, chunk_start: u64) -> Fault {
        let cause = match line_at(file, chunk_start + self.byte as u64) {
            Ok(line) => message!(self.cause, " (line {line})"),
            Err(_) => self.cause,
        };
        match self.row {
            Some(row) => Fault::at(row, cause),
            None => Fault::new(cause),
        }
    }
}

/// Runs `survey` on each range, which gives its number of rows and its findings, and hands those
/// to `merge` in order, with the range's start. Returns the chunks that have rows, or the first
/// fault in the file.
pub(super) fn survey<T: Send>(
    file: &SharedFile,
    ranges: &[Range<u64>],
    survey: impl Fn(&[u8]) -> Result<(usize, T), Flaw> + Sync,
    mut merge: impl FnMut(T, u64),
) -> Result<Vec<Chunk>, Fault> {
    let (mut chunks, mut total) = (Vec::new(), 0);
    let of_range = |range: &Range<u64>| file.read(range.clone()).map(|bytes| survey(&bytes));
    for wave in ranges.chunks(16 * rayon::current_num_threads()) {
        let results: Vec<_> = wave.par_iter().map(of_range).collect();
        for (range, result) in wave.iter().zip(results) {
            let (rows, findings) =
                result?.map_err(|flaw| flaw.located(file, range.start).after_rows(total))?;
            merge(findings, range.start);
            total += rows as u64;
            chunks.extend((rows > 0).then(|| Chunk { bytes: range.clone(), rows }));
        }
    }
    Ok(chunks)
}

/// Calls `visit` with each block of `range` and its offset, until it returns false.
pub(super) fn for_each_block(
    file: &SharedFile,
    range: Range<u64>,
    mut visit: impl FnMut(&[u8], u64) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    const BLOCK: u64 = 1 << 17;
    let mut buffer = vec![0; BLOCK.min(range.end - range.start) as usize];
    for offset in range.clone().step_by(BLOCK as usize) {
        let block = &mut buffer[..BLOCK.min(range.end - offset) as usize];
        file.cursor(offset).read_exact(block)?;
        if !visit(block, offset)? {
            break;
        }
    }
    Ok(())
}

/// The index of the first of three bytes from `at` on, or the length. Most fields and strings are
/// so short that a call to `memchr` would cost more than the search.
#[inline(always)]
pub(super) fn find(bytes: &[u8], mut at: usize, wanted: [u8; 3]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    for _ in 0..6 {
        let Some(&word) = bytes[at..].first_chunk() else { break };
        let zeros = |byte: u8| {
            let word = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
            word.wrapping_sub(ONES) & !word
        };
        let found = (zeros(wanted[0]) | zeros(wanted[1]) | zeros(wanted[2])) & (ONES << 7);
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    memchr3(wanted[0], wanted[1], wanted[2], &bytes[at..]).map_or(bytes.len(), |more| at + more)
}

/// A chunk's text, its values, and its geometry once more as WKB; or, where most cells are empty,
/// the cells and a copy of them.
pub(super) fn reader_bytes(chunks: &[Chunk], columns: usize) -> u64 {
    let bytes = |chunk: &Chunk| {
        (4 * (chunk.bytes.end - chunk.bytes.start)).max((16 * chunk.rows * columns) as u64)
    };
    chunks.iter().map(bytes).max().unwrap_or(0)
}

pub(super) fn row_counts(chunks: &[Chunk]) -> Vec<u64> {
    chunks.iter().map(|chunk| chunk.rows as u64).collect()
}

/// The text up to the first byte that is not UTF-8, and whether that is all of it.
pub(super) fn valid_prefix(bytes: &[u8]) -> (&str, bool) {
    match str::from_utf8(bytes) {
        Ok(text) => (text, true),
        Err(_) => (bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()), false),
    }
}

pub(super) fn not_utf8() -> Message {
    message!(
        "the text is not UTF-8; name its encoding, which for Western European text is most likely ",
        Setting::Encoding.to("windows-1252")
    )
}
