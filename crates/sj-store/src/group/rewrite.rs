//! From a group's bytes to those of the same rows with other columns.

use arrow_array::{ArrayRef, new_null_array};
use arrow_schema::{DataType, FieldRef};
use sj_buffer::Pages;
use sj_rows::row_widths;

use super::header::Header;
use super::{FIRST_ATTRIBUTE, Group, is_set};
use crate::column::{self, Decoder};
use crate::error::Outcome;

/// What becomes one attribute of the new group. `from` counts the old group's attributes.
pub(crate) enum NewColumn<'a> {
    Kept { from: usize },
    Converted { from: usize, old_type: &'a DataType, field: &'a FieldRef },
    Nulls(&'a DataType),
}

/// A group that is ready to be written in place of another.
pub(crate) struct Rewritten {
    pub(crate) bytes: Vec<u8>,
    pub(crate) decoded_bytes: u64,
    /// The decoded bytes of each attribute; 0 for one that is kept.
    pub(crate) attribute_bytes: Vec<u64>,
}

/// Gives a group of `old_columns` stored columns these `attributes`. Its chunks keep their rows, and
/// a column that is kept is copied without being decoded.
///
/// `convert` gets the values of one chunk, whether each of its rows is deleted, and the new field.
pub(crate) fn rewrite(
    pages: &impl Pages,
    (group, old_columns): (&Group, usize),
    attributes: &[NewColumn],
    convert: impl Fn(&ArrayRef, &[bool], &FieldRef) -> Outcome<ArrayRef>,
) -> Outcome<Rewritten> {
    let (old, tombstones) =
        (Header::read(pages, group, old_columns)?, group.read_tombstones(pages)?);
    let old_bytes = pages.read_past_pool(group.data, 0..group.data.len())?;
    let old_chunk = |column: usize, chunk: usize| {
        let at = column * old.chunks.len() + chunk;
        &old_bytes[old.offsets[at] as usize..old.offsets[at + 1] as usize]
    };

    let header_bytes = Group::header_bytes(old.chunks.len(), FIRST_ATTRIBUTE + attributes.len());
    let (mut bytes, mut offsets) = (vec![0; header_bytes], vec![header_bytes as u64]);
    for column in 0..FIRST_ATTRIBUTE {
        for chunk in 0..old.chunks.len() {
            bytes.extend_from_slice(old_chunk(column, chunk));
            offsets.push(bytes.len() as u64);
        }
    }
    let (mut attribute_bytes, mut replaced_bytes) = (vec![0; attributes.len()], 0);
    for (attribute, total) in attributes.iter().zip(&mut attribute_bytes) {
        let mut start = 0;
        for (number, chunk) in old.chunks.iter().enumerate() {
            let rows = std::mem::replace(&mut start, chunk.end)..chunk.end;
            let values = match *attribute {
                NewColumn::Kept { from } => {
                    bytes.extend_from_slice(old_chunk(FIRST_ATTRIBUTE + from, number));
                    None
                }
                NewColumn::Converted { from, old_type, field } => {
                    let values =
                        decode(old_chunk(FIRST_ATTRIBUTE + from, number), old_type, rows.len());
                    let values = values.ok_or_else(|| group.unsound())?;
                    replaced_bytes += decoded_bytes(&values);
                    let deleted: Vec<_> = rows.map(|row| is_set(&tombstones, row)).collect();
                    Some(convert(&values, &deleted, field)?)
                }
                NewColumn::Nulls(data_type) => Some(new_null_array(data_type, rows.len())),
            };
            if let Some(values) = values {
                *total += decoded_bytes(&values);
                column::encode(&values, &mut bytes)?;
            }
            offsets.push(bytes.len() as u64);
        }
    }
    Header { chunks: old.chunks, offsets }.write(&mut bytes);
    let kept_bytes = group.decoded_bytes.saturating_sub(replaced_bytes);
    let decoded_bytes = kept_bytes + attribute_bytes.iter().sum::<u64>();
    Ok(Rewritten { bytes, decoded_bytes, attribute_bytes })
}

fn decode(chunk: &[u8], data_type: &DataType, rows: usize) -> Option<ArrayRef> {
    let mut decoder = Decoder::new(data_type, rows, 0);
    decoder.push(chunk, rows, None)?;
    decoder.finish()
}

fn decoded_bytes(values: &ArrayRef) -> u64 {
    row_widths([values.as_ref()], values.len()).into_iter().map(u64::from).sum()
}
