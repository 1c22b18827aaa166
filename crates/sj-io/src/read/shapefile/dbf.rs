//! The attributes of a Shapefile: a dBASE table, whose values are text of fixed widths.
//!
//! The `dbase` crate is not used: it reads `N` as `f64` and `F` as `f32`, which round long ids and
//! doubles, and one value that is no number fails its whole row.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_schema::DataType;

use super::codepage::CodePage;
use crate::error::Fault;
use crate::read::SharedFile;
use crate::read::cells::{Cell, Column};
use crate::read::records::bytes_at;

const DESCRIPTOR_BYTES: usize = 32;
const END_OF_DESCRIPTORS: u8 = 0x0d;

pub(super) struct Dbf {
    file: SharedFile,
    start: u64,
    pub(super) records: u64,
    pub(super) record_bytes: usize,
    pub(super) driver: u8,
    pub(super) fields: Vec<Descriptor>,
}

pub(super) struct Descriptor {
    pub(super) name: Vec<u8>,
    /// dBASE's letter for its type.
    letter: u8,
    pub(super) declared: DataType,
    bytes: Range<usize>,
}

pub(super) fn is_deleted(record: &[u8]) -> bool {
    record[0] == b'*'
}

impl Dbf {
    pub(super) fn open(file: SharedFile) -> Result<Self, Fault> {
        let damaged = |what| Fault::new(format!("its .dbf is cut short or damaged: {what}"));
        let head =
            file.read(0..DESCRIPTOR_BYTES as u64).map_err(|_| damaged("it has no header"))?;
        let short = |position| usize::from(bytes_at(&head, position).map_or(0, u16::from_le_bytes));
        let records = u64::from(bytes_at(&head, 4).map_or(0, u32::from_le_bytes));
        let (start, record_bytes) = (short(8) as u64, short(10));
        let descriptors = file
            .read(DESCRIPTOR_BYTES as u64..start)
            .map_err(|_| damaged("its header does not fit it"))?;
        let descriptors = descriptors.as_chunks::<DESCRIPTOR_BYTES>().0.iter();
        let descriptors: Vec<_> =
            descriptors.take_while(|bytes| bytes[0] != END_OF_DESCRIPTORS).collect();
        // Clipper and FoxPro keep the high byte of a text's width where numbers have their decimals.
        let high_byte =
            |bytes: &[u8; 32]| if bytes[11] == b'C' { 256 * usize::from(bytes[17]) } else { 0 };
        let is_wide = descriptors
            .iter()
            .map(|bytes| usize::from(bytes[16]) + high_byte(bytes))
            .sum::<usize>()
            + 1
            == record_bytes;
        let (mut fields, mut end) = (Vec::new(), 1);
        for bytes in descriptors {
            let width = usize::from(bytes[16]) + if is_wide { high_byte(bytes) } else { 0 };
            let (letter, name) =
                (bytes[11].to_ascii_uppercase(), until_nul(&bytes[..11]).trim_ascii().to_vec());
            let declared = match (letter, bytes[17]) {
                (b'N' | b'F', 0) if width < 10 => DataType::Int32,
                (b'N' | b'F', 0) => DataType::Int64,
                (b'N' | b'F', _) => DataType::Float64,
                (b'I', _) if width == 4 => DataType::Int32,
                (b'D', _) => DataType::Date32,
                (b'L', _) => DataType::Boolean,
                (b'C' | b'M' | b'V', _) => DataType::Utf8,
                _ => DataType::Binary,
            };
            fields.push(Descriptor { name, letter, declared, bytes: end..end + width });
            end += width;
        }
        if end > record_bytes {
            return Err(damaged("its fields are longer than its rows"));
        } else if start + records * record_bytes as u64 > file.len() {
            return Err(damaged("it has fewer rows than it counts"));
        }
        Ok(Self { file, start, records, record_bytes, driver: head[29], fields })
    }

    pub(super) fn read(&self, records: &Range<u64>) -> Result<Vec<u8>, Fault> {
        let position = |record: u64| self.start + record * self.record_bytes as u64;
        Ok(self.file.read(position(records.start)..position(records.end))?)
    }
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

impl Descriptor {
    /// Its text without the padding, and whether that reaches the end of the field.
    #[inline]
    pub(super) fn text<'a>(&self, record: &'a [u8]) -> (&'a [u8], bool) {
        let mut text = &record[self.bytes.clone()];
        // Most of a wide field is blanks.
        while let Some((rest, b"        " | [0, 0, 0, 0, 0, 0, 0, 0])) = text.split_last_chunk() {
            text = rest;
        }
        text = until_nul(text);
        let is_blank = |byte: &&u8| **byte == b' ';
        let text = &text[..text.len() - text.iter().rev().take_while(is_blank).count()];
        (&text[text.iter().take_while(is_blank).count()..], text.len() == self.bytes.len())
    }

    /// Its value as the declared type, or else as text. A date is put into `date` in ISO's form.
    #[inline]
    pub(super) fn cell<'a>(&self, record: &'a [u8], date: &'a mut [u8; 10]) -> Cell<'a> {
        let (stored, (text, _)) = (&record[self.bytes.clone()], self.text(record));
        match (self.letter, text) {
            (_, []) if stored.first() == Some(&b' ') && !stored.contains(&0) => Cell::Null,
            _ if self.declared == DataType::Binary => Cell::Bytes(stored),
            (b'I', _) => Cell::Integer(bytes_at(stored, 0).map_or(0, i32::from_le_bytes).into()),
            (_, []) | (b'N' | b'F' | b'L', [b'*' | b'?', ..]) => Cell::Null,
            (b'N' | b'F', _) => self.number(text).unwrap_or(Cell::Text(text)),
            (b'L', [b'T' | b't' | b'Y' | b'y' | b'1']) => Cell::Integer(1),
            (b'L', [b'F' | b'f' | b'N' | b'n' | b'0']) => Cell::Integer(0),
            (b'D', _) if text.iter().all(|&digit| digit == b'0') => Cell::Null,
            (b'D', &[a, b, c, d, e, f, g, h]) => {
                *date = [a, b, c, d, b'-', e, f, b'-', g, h];
                Cell::Text(date)
            }
            _ => Cell::Text(text),
        }
    }

    fn number(&self, text: &[u8]) -> Option<Cell<'static>> {
        let text = str::from_utf8(text).ok()?;
        if self.declared.is_integer() {
            match text.parse() {
                Ok(integer) => return Some(Cell::Integer(integer)),
                Err(_)
                    if text.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()) =>
                {
                    return None;
                }
                Err(_) => {}
            }
        }
        // Some writers follow their locale, or print NaN as Windows does.
        let unusual =
            || text.replacen(',', ".", 1).parse().ok().or(text.contains(".#").then_some(f64::NAN));
        text.parse().ok().or_else(unusual).map(Cell::Real)
    }

    /// The first of `records` in which this field refers to a memo, which is in another file.
    pub(super) fn first_memo(&self, records: &[&[u8]]) -> Option<usize> {
        // Visual FoxPro stores a reference in 4 bytes and has `B` for a double; others use digits.
        let (width, is_blank) = (self.bytes.len(), |byte: &u8| matches!(byte, 0 | b' '));
        let is_memo = matches!((self.letter, width), (b'M' | b'G' | b'P', _) | (b'B', 10));
        let has_reference = |record: &&[u8]| match &record[self.bytes.clone()] {
            stored if width == 4 => !matches!(stored, b"    " | [0, 0, 0, 0]),
            digits => digits.iter().any(|byte| !is_blank(byte) && *byte != b'0'),
        };
        if is_memo { records.iter().position(has_reference) } else { None }
    }

    /// Its values in `records`, as `data_type`.
    pub(super) fn column(
        &self,
        records: &[&[u8]],
        data_type: &DataType,
        page: &CodePage,
    ) -> Result<ArrayRef, Fault> {
        let mut column = Column::new(data_type, records.len());
        for (row, record) in records.iter().enumerate() {
            match (data_type, self.text(record)) {
                (DataType::Utf8, ([], _)) => column.push(Cell::Null),
                _ if self.letter == b'M' => column.push(Cell::Null),
                (DataType::Utf8, (text, is_full)) if self.declared == DataType::Utf8 => {
                    column.push(Cell::Text(&page.decode(text, is_full)))
                }
                (_, (text, is_full)) => match self.cell(record, &mut [0; 10]) {
                    Cell::Null => column.push(Cell::Null),
                    _ if *data_type == DataType::Utf8 => {
                        column.push(Cell::Text(&page.decode(text, is_full)))
                    }
                    cell => column.push(cell),
                },
            }
            .map_err(|fault| fault.in_row(row))?;
        }
        column.finish()
    }
}
