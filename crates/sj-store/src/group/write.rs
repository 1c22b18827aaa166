//! From sorted rows to the bytes of a group.

use std::ops::RangeInclusive;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use bytemuck::Zeroable;
use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rows::row_widths;

use super::header::Header;
use super::{Chunk, GEOMETRY, Group};
use crate::column;
use crate::error::{Cause, Outcome};

/// A chunk is what must be decoded to get one row. It ends once it has the fewest rows and enough
/// of each column to compress, and at the latest with the most rows or bytes. Chunks that all had the
/// most rows would save 5% of the file, and double the time to fetch a join's candidates.
const CHUNK_ROWS: RangeInclusive<usize> = 128..=1024;
const CHUNK_BYTES: u64 = 128 << 10;
const COLUMN_BYTES: u64 = 2560;

/// A group that is ready to be written.
pub(crate) struct Encoded {
    /// Its `data` is set once `bytes` have been written.
    pub(crate) group: Group,
    pub(crate) bytes: Vec<u8>,
    /// Their row ids are relative to the group's first row.
    pub(crate) entries: Vec<Entry>,
    pub(crate) column_bytes: Vec<u64>,
}

/// `columns` are the stored ones, with at least one row.
pub(crate) fn encode(columns: &[ArrayRef]) -> Outcome<Encoded> {
    let rows = columns[GEOMETRY].len();
    let (mut widths, mut column_bytes) = (vec![0; rows], Vec::new());
    for column in columns.iter().map(|column| row_widths([column.as_ref()], rows)) {
        widths.iter_mut().zip(&column).for_each(|(sum, &width)| *sum += u64::from(width));
        column_bytes.push(column.into_iter().map(u64::from).sum());
    }
    let enough = COLUMN_BYTES * columns.len() as u64;
    let most = CHUNK_BYTES.max(2 * enough);
    let fewest = match columns.iter().any(|column| column::repeats_type(column.data_type())) {
        true => *CHUNK_ROWS.end(),
        false => *CHUNK_ROWS.start(),
    };
    let (mut entries, mut chunks) = (Vec::with_capacity(rows), Vec::<Chunk>::new());
    let (mut all, mut chunk_bounds, mut start, mut held) = (Envelope::EMPTY, Envelope::EMPTY, 0, 0);
    for (row, wkb) in columns[GEOMETRY].as_binary_view().iter().enumerate() {
        let envelope = wkb.map_or(Ok(None), sj_geom::wkb::envelope);
        if let Some(envelope) = envelope.map_err(|cause| Cause::Invalid(cause.to_string()))? {
            entries.push(Entry { rect: Rect::enclosing(&envelope), row: RowId(row as u32) });
            chunk_bounds = chunk_bounds.union(&envelope);
        }
        held += widths[row];
        let next = widths.get(row + 1);
        let count = row + 1 - start;
        let is_full = count == *CHUNK_ROWS.end() || (count >= fewest && held >= enough);
        if is_full || next.is_none_or(|next| held + next > most) {
            chunks.push(Chunk { end: row as u32 + 1, bounds: Rect::enclosing(&chunk_bounds) });
            (all, chunk_bounds, start, held) =
                (all.union(&chunk_bounds), Envelope::EMPTY, row + 1, 0);
        }
    }

    let header = Group::header_bytes(chunks.len(), columns.len());
    let (mut bytes, mut offsets) = (vec![0; header], vec![header as u64]);
    for column in columns {
        let mut start = 0;
        for end in chunks.iter().map(|chunk| chunk.end as usize) {
            column::encode(&column.slice(start, end - start), &mut bytes)?;
            offsets.push(bytes.len() as u64);
            start = end;
        }
    }
    let group = Group {
        bounds: [all.min_x, all.min_y, all.max_x, all.max_y],
        decoded_bytes: column_bytes.iter().sum(),
        rows: rows as u32,
        live: rows as u32,
        unusable: (rows - entries.len()) as u32,
        chunks: chunks.len() as u32,
        ..Group::zeroed()
    };
    Header { chunks, offsets }.write(&mut bytes);
    Ok(Encoded { group, bytes, entries, column_bytes })
}
