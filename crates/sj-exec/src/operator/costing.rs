//! The engine's part of a plan's cost: reading the sources, and fetching and ordering the rows of
//! the candidates. It differs with the way in which an operator works.

use super::cost::Cost;
use super::outlook::Outlook;
use crate::side::Side;
use crate::source::Source;

// Seconds on one thread, measured on cached files.
/// To decode a byte of Parquet, of text, and of a stored layer.
const PARQUET_BYTE: f64 = 0.5e-9;
const TEXT_BYTE: f64 = 4e-9;
const LAYER_BYTE: f64 = 0.4e-9;
/// To check a row and make its entry.
const ROW: f64 = 10e-9;
/// To keep a byte in fresh memory.
const HELD_BYTE: f64 = 0.4e-9;
/// To sort an offered candidate twice, and to copy its right row.
const OFFER: f64 = 90e-9;
const CARRIED_BYTE: f64 = 1e-9;
/// To sort an entry, for an operator that needs them so.
const SORTED_ENTRY: f64 = 40e-9;
/// To sort a row of the result.
const SORTED_ROW: f64 = 120e-9;

/// About what a stored layer decodes, or at least reads, to get one row.
pub(crate) const CHUNK_ROWS: u32 = 256;
/// Seconds for a page of an index that the pool has to fetch.
pub(crate) const PAGE_READ: f64 = 2.5e-6;

pub(crate) fn decoding(source: &Source, bytes: u64) -> f64 {
    let byte = match source.file() {
        None => LAYER_BYTE,
        Some(file) if file.has_guessed_types() => TEXT_BYTE,
        Some(_) => PARQUET_BYTE,
    };
    bytes as f64 * byte
}

/// The share of a source that is decoded to fetch the rows of the candidates.
fn fetched_share(outlook: &Outlook, side: Side) -> f64 {
    let (source, candidates) = (&outlook.facts.sources[side], outlook.candidates());
    match source.layer() {
        Some(_) => {
            let one_chunk_each = candidates * f64::from(CHUNK_ROWS) / source.rows().max(1) as f64;
            outlook.share_near(side, CHUNK_ROWS).min(one_chunk_each)
        }
        None => 1.0 - (-candidates / source.parts().len().max(1) as f64).exp(),
    }
}

/// The whole of a plan's seconds, but for the exact tests and the encoding of the output.
pub(super) fn total_seconds(cost: &Cost, outlook: &Outlook) -> f64 {
    // Candidates are estimated only where they count, since for a file that reads a sample.
    let mut seconds = 0.0;
    for side in Side::BOTH {
        let (source, bytes) = (&outlook.facts.sources[side], outlook.bytes(side));
        // A stored layer skips the chunks outside a window.
        let seen = match source.layer().and_then(|_| outlook.statistics(side)) {
            Some(in_window) => in_window.len() as f64 / source.rows().max(1) as f64,
            None => 1.0,
        };
        let rows = outlook.passing_rows(side) as f64;
        let checking = rows * ROW;
        if cost.sorted[side as usize] {
            seconds += seen * rows * SORTED_ENTRY;
        }
        if let Some(held) = cost.held {
            let holding = if held == side { bytes as f64 * HELD_BYTE } else { 0.0 };
            seconds += seen * (decoding(source, bytes) + checking + holding);
            continue;
        }
        if !cost.indexed[side as usize] {
            seconds += seen * (decoding(source, source.decoded_bytes(&[])) + checking);
        }
        seconds += fetched_share(outlook, side) * decoding(source, bytes);
    }
    if cost.held.is_none() {
        let (candidates, right) = (outlook.candidates(), outlook.bytes(Side::Right) as f64);
        let carried =
            right.min(candidates * right / outlook.passing_rows(Side::Right).max(1) as f64);
        // An index offers the rows that a filter leaves out too.
        let indexed = Side::BOTH.into_iter().filter(|&side| cost.indexed[side as usize]);
        let share: f64 = indexed.map(|side| outlook.share_taking_part(side).max(1e-6)).product();
        seconds += candidates / share * OFFER + carried * CARRIED_BYTE;
    }
    if outlook.sorts_output(cost.held != Some(Side::Left)) {
        let most = if outlook.facts.wants_one_match {
            outlook.passing_rows(Side::Left) as f64
        } else {
            f64::INFINITY
        };
        seconds += outlook.candidates().min(most) * SORTED_ROW;
    }
    cost.seconds + seconds / outlook.threads() as f64
}
