//! Walks Thrift's compact protocol in a file, in constant memory. `parquet` decodes a footer only
//! as a whole, and does not tell a page's size without decoding the page.

use std::io::{BufRead, BufReader};
use std::ops::Range;

use crate::read::file::{Cursor, SharedFile};

pub(super) const STOP: u8 = 0;
pub(super) const LIST: u8 = 9;
pub(super) const STRUCT: u8 = 12;
const MAX_DEPTH: u8 = 32;

/// Is told the depth, the field id and the value of each integer and flag in a struct.
type Visitor<'a> = &'a mut dyn FnMut(u8, i64, i64);

/// Each method returns `None` if the bytes are malformed, or end too soon.
pub(super) struct Thrift {
    input: BufReader<Cursor>,
    pub(super) unread: Range<u64>,
}

impl Thrift {
    pub(super) fn new(file: &SharedFile, bytes: Range<u64>, buffer_bytes: usize) -> Self {
        let input = BufReader::with_capacity(buffer_bytes, file.cursor(bytes.start));
        Self { input, unread: bytes }
    }

    fn byte(&mut self) -> Option<u8> {
        self.unread.next()?;
        let byte = *self.input.fill_buf().ok()?.first()?;
        self.input.consume(1);
        Some(byte)
    }

    pub(super) fn skip_bytes(&mut self, count: u64) -> Option<()> {
        let next = self.unread.start.checked_add(count);
        self.unread.start = next.filter(|&next| next <= self.unread.end)?;
        self.input.seek_relative(count.try_into().ok()?).ok()
    }

    fn unsigned(&mut self) -> Option<u64> {
        varint(|| self.byte())
    }

    fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    /// The id and the type of the field that follows the one with `last_id`.
    pub(super) fn field(&mut self, last_id: i64) -> Option<(i64, u8)> {
        let tag = self.byte()?;
        let id = match tag >> 4 {
            0 if tag != STOP => self.signed()?,
            step => last_id.checked_add(step.into())?,
        };
        Some((id, tag & 15))
    }

    /// The length of a list, and the type of its items.
    pub(super) fn list(&mut self) -> Option<(u64, u8)> {
        let tag = self.byte()?;
        Some((if tag >> 4 == 15 { self.unsigned()? } else { (tag >> 4).into() }, tag & 15))
    }

    /// Passes over a value of this type. The fields of a struct are one deeper than it.
    pub(super) fn value(&mut self, kind: u8, depth: u8, id: i64, visit: Visitor) -> Option<()> {
        match kind {
            _ if depth > MAX_DEPTH => return None,
            1 | 2 => visit(depth, id, (kind & 1).into()),
            3 => self.skip_bytes(1)?,
            4..=6 => visit(depth, id, self.signed()?),
            7 => self.skip_bytes(8)?,
            8 => self.unsigned().and_then(|length| self.skip_bytes(length))?,
            LIST | 10 => {
                let (length, item) = self.list()?;
                // A flag takes a byte in a list, and none in a struct.
                let item = if matches!(item, 1 | 2) { 3 } else { item };
                (0..length).try_for_each(|_| self.value(item, depth + 1, 0, visit))?;
            }
            STRUCT => {
                let mut field = self.field(0)?;
                while field.1 != STOP {
                    self.value(field.1, depth + 1, field.0, visit)?;
                    field = self.field(field.0)?;
                }
            }
            _ => return None,
        }
        Some(())
    }
}

/// An integer in groups of seven bits, the lowest first.
pub(super) fn varint(mut next_byte: impl FnMut() -> Option<u8>) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = next_byte()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}
