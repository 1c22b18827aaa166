//! What the text formats share: a file cut into chunks of whole rows, surveyed in parallel.

use std::ops::Range;

use rayon::prelude::*;

use super::file::SharedFile;
use crate::error::Fault;

/// A chunk ends with the first row that takes it past this size.
pub(super) const CHUNK_BYTES: u64 = 2 << 20;
/// The longest row: a chunk's text must fit Arrow's 32-bit offsets.
pub(super) const MAX_ROW_BYTES: u64 = 1 << 30;

pub(super) struct Chunk {
    pub(super) bytes: Range<u64>,
    pub(super) rows: usize,
}

/// Runs `survey` on each range, which gives its number of rows and its findings, and hands those
/// to `merge` in order. Returns the chunks that have rows, or the first fault in the file.
pub(super) fn survey<T: Send>(
    file: &SharedFile,
    ranges: &[Range<u64>],
    survey: impl Fn(&[u8]) -> Result<(usize, T), Fault> + Sync,
    mut merge: impl FnMut(T),
) -> Result<Vec<Chunk>, Fault> {
    let (mut chunks, mut total) = (Vec::new(), 0);
    for wave in ranges.chunks(16 * rayon::current_num_threads()) {
        let results: Vec<_> =
            wave.par_iter().map(|range| survey(&file.read(range.clone())?)).collect();
        for (range, result) in wave.iter().zip(results) {
            let (rows, findings) = result.map_err(|fault| fault.after_rows(total))?;
            merge(findings);
            total += rows as u64;
            chunks.extend((rows > 0).then(|| Chunk { bytes: range.clone(), rows }));
        }
    }
    Ok(chunks)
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

pub(super) const NOT_UTF8: &str = "the text is not UTF-8; save the file with that encoding";
