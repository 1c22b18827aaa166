//! CSV's syntax (RFC 4180, with any line ending): what the fields of a row are.
//!
//! A quote that was never closed would swallow the rows after it, so that is an error here.

use std::borrow::Cow;

use memchr::memchr2;

use crate::read::text::find;

pub(super) const UNCLOSED: &str = "a quote is opened and never closed; the file may be cut short";
/// A field takes 24 bytes here for as little as one in the file, so their number has a limit.
pub(super) const MAX_FIELDS: usize = 1 << 17;
pub(super) const TOO_MANY_FIELDS: &str = "a line has more than 131,072 fields";

/// A field as it lies in the file, without the quotes around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell<'a> {
    pub(super) text: &'a str,
    pub(super) is_quoted: bool,
}

impl<'a> Cell<'a> {
    #[inline]
    pub(super) fn value(self) -> Cow<'a, str> {
        match self.is_quoted && self.text.contains('"') {
            true => self.text.replace("\"\"", "\"").into(),
            false => self.text.into(),
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    /// Whether a line that starts with this field may be a comment, or a fence of Markdown.
    pub(super) fn starts_comment(&self) -> bool {
        let text = self.text.trim_start();
        !self.is_quoted && ["#", "//", "```"].iter().any(|start| text.starts_with(start))
    }
}

pub(super) struct Records<'a> {
    text: &'a str,
    /// One past the end of the text, after a last row that has no line break.
    pub(super) position: usize,
    delimiter: u8,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, position: usize, delimiter: u8) -> Self {
        Self { text, position, delimiter }
    }

    /// Fills `cells` with the next row; a blank line is one blank field. Returns false at the end.
    #[inline(always)]
    pub(super) fn next(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, &'static str> {
        let bytes = self.text.as_bytes();
        cells.clear();
        if self.position >= bytes.len() {
            return Ok(false);
        }
        loop {
            let start = self.position;
            if matches!(bytes.get(start), Some(b'"' | b' ')) {
                self.quoted_or_padded(cells)?;
            } else {
                self.position = self.end_from(start);
                cells.push(Cell { text: &self.text[start..self.position], is_quoted: false });
            }
            let end = bytes.get(self.position).copied();
            self.position += 1;
            if end != Some(self.delimiter) {
                let is_pair = end == Some(b'\r') && bytes.get(self.position) == Some(&b'\n');
                self.position += usize::from(is_pair);
                return Ok(true);
            } else if cells.len() == MAX_FIELDS {
                return Err(TOO_MANY_FIELDS);
            }
        }
    }

    #[inline(always)]
    fn end_from(&self, at: usize) -> usize {
        find(self.text.as_bytes(), at, [self.delimiter, b'\n', b'\r'])
    }

    /// Reads a field, up to the delimiter, line break or end that follows it. After an error, the
    /// last cell is as much of it as there is.
    fn quoted_or_padded(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<(), &'static str> {
        let (bytes, start) = (self.text.as_bytes(), self.position);
        let is_padding = |&&byte: &&u8| byte == b' ' && self.delimiter != b' ';
        let open = start + bytes[start..].iter().take_while(is_padding).count();
        let mut close = open;
        if bytes.get(open) == Some(&b'"') {
            close = find(bytes, open + 1, [b'"'; 3]);
            while bytes.get(close + 1) == Some(&b'"') {
                close = find(bytes, close + 2, [b'"'; 3]);
            }
            let inner = Cell { text: &self.text[open + 1..close], is_quoted: true };
            if close == bytes.len() {
                cells.push(inner);
                return Err(UNCLOSED);
            }
            self.position = self.end_from(close);
            if bytes[close + 1..self.position].trim_ascii().is_empty() {
                cells.push(inner);
                return Ok(());
            } else if memchr2(b'\n', b'\r', inner.text.as_bytes()).is_some() {
                cells.push(inner);
                return Err("a quote is opened and not closed at the end of its field");
            }
        }
        // In such as `"Big" Joe`, the quotes are part of the text.
        self.position = self.end_from(close);
        cells.push(Cell { text: &self.text[start..self.position], is_quoted: false });
        Ok(())
    }
}
