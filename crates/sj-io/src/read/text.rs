//! What the text formats share: a file cut into chunks of whole rows, profiled in parallel.
//!
//! CSV and JSON are not left to Arrow's readers, since a parser here must cut a file into parts,
//! keep numbers as they are written, take `NaN`, and report a quote that swallows rows.

mod lines;
mod names;

use std::io::Read;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub(super) use lines::{after_lines, excerpt, line_at, skipped};
use memchr::{memchr_iter, memchr3};
pub(super) use names::distinct;
use rayon::prelude::*;

use super::budget::OpeningBudget;
use super::file::SharedFile;
use crate::ReadOptions;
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
    parsing_bytes: u64,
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

/// The memory that it takes to read `range` into arrays: its text, its values, and its geometry once
/// more as WKB.
fn parsing_bytes(file: &SharedFile, range: &Range<u64>) -> Result<u64, Fault> {
    let (length, mut commas) = (range.end - range.start, 0);
    if length <= 2 * CHUNK_BYTES {
        return Ok(4 * length);
    }
    // In a huge geometry, as little as `0 0,` is 21 bytes of WKB, which grows by doubling and is
    // then copied.
    for_each_block(file, range.clone(), |bytes, _| {
        commas += memchr_iter(b',', bytes).count() as u64;
        Ok(true)
    })?;
    Ok(3 * length + 3 * 21 * commas)
}

/// Fails if one of `ranges` is too long to be read within the budget, as only a huge row makes it.
pub(super) fn check_lengths<'a>(
    file: &SharedFile,
    ranges: impl IntoIterator<Item = &'a Range<u64>>,
    budget: &OpeningBudget,
) -> Result<(), Fault> {
    let mut largest = (0, 0..0);
    for range in ranges {
        budget.check_cancelled()?;
        let bytes = parsing_bytes(file, range)?;
        largest = if bytes > largest.0 { (bytes, range.clone()) } else { largest };
    }
    // The first pass builds no arrays, and so takes less than half as much. Reading adds the rest.
    let (bytes, Range { start, end }) = largest;
    budget.check(bytes / 2, bytes / 2 + CHUNK_BYTES, || {
        let (megabytes, line) = ((end - start) >> 20, line_at(file, start).unwrap_or(1));
        format!("a row from line {line} on has about {megabytes} MB, or a quote is left open there")
    })
}

/// Runs `profile` on each range, which gives its number of rows and its findings, and hands those
/// to `merge` in order, with the range's start. Returns the chunks that have rows, or the first
/// fault in the file. It uses as many threads as the budget has room for.
pub(super) fn survey<T: Send>(
    file: &SharedFile,
    ranges: &[Range<u64>],
    options: &ReadOptions,
    profile: impl Fn(&[u8]) -> Result<(usize, T), Flaw> + Sync,
    mut merge: impl FnMut(T, u64),
) -> Result<Vec<Chunk>, Fault> {
    let (mut chunks, mut total, budget) = (Vec::new(), 0, OpeningBudget::new(options));
    let longest = ranges.iter().map(|range| range.end - range.start).fold(CHUNK_BYTES, u64::max);
    let chunks_in_budget = (budget.bytes / longest) as usize;
    let threads = (chunks_in_budget / 2).clamp(1, rayon::current_num_threads());
    // They are reused, since an allocator keeps what each of the pool's threads has freed.
    let mut buffers = vec![Vec::new(); threads];
    let of_range = |range: &Range<u64>, buffer: &mut Vec<u8>| {
        budget.check_cancelled()?;
        buffer.clear();
        buffer.reserve_exact((range.end - range.start).next_multiple_of(1 << 18) as usize);
        buffer.resize((range.end - range.start) as usize, 0);
        let outcome = file.cursor(range.start).read_exact(buffer);
        file.check_unchanged().and(outcome)?;
        Ok::<_, Fault>(profile(buffer))
    };
    for group in ranges.chunks(chunks_in_budget.clamp(1, 16 * threads)) {
        let next = AtomicUsize::new(0);
        let unclaimed = || Some(next.fetch_add(1, Relaxed)).filter(|&index| index < group.len());
        let results = buffers.par_iter_mut().flat_map_iter(|buffer| {
            std::iter::from_fn(unclaimed).map(|index| (index, of_range(&group[index], buffer)))
        });
        let mut results: Vec<_> = results.collect();
        results.sort_unstable_by_key(|&(index, _)| index);
        for (range, (_, result)) in group.iter().zip(results) {
            let (rows, findings) =
                result?.map_err(|flaw| flaw.located(file, range.start).after_rows(total))?;
            merge(findings, range.start);
            total += rows as u64;
            let parsing_bytes = parsing_bytes(file, range)?;
            chunks.extend((rows > 0).then(|| Chunk { bytes: range.clone(), rows, parsing_bytes }));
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

/// The memory that the most demanding chunk takes. Where most cells are empty, that is the cells and
/// a copy of them.
pub(super) fn reader_bytes(chunks: &[Chunk], columns: usize) -> u64 {
    let bytes = |chunk: &Chunk| chunk.parsing_bytes.max((16 * chunk.rows * columns) as u64);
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
