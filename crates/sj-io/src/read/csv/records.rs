//! CSV's syntax (RFC 4180, with any line ending): where rows end, and what their fields are.
//!
//! A quote that was never closed would swallow the rows after it, so that is an error here.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3, memrchr2};

/// The index of the quote that closes the field opened at `open`.
fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// The length of the whole rows at the start of `bytes`, which begins with a row.
pub(super) fn whole_rows(bytes: &[u8], delimiter: u8) -> usize {
    // A line feed may be yet to follow.
    let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
    let (mut at, mut whole) = (0, 0);
    loop {
        let quote = memchr(b'"', &bytes[at..]).map_or(bytes.len(), |offset| at + offset);
        whole = memrchr2(b'\n', b'\r', &bytes[at..quote]).map_or(whole, |offset| at + offset + 1);
        if quote == bytes.len() {
            return whole;
        }
        let opens = quote == 0 || [delimiter, b'\n', b'\r'].contains(&bytes[quote - 1]);
        match if opens { closing_quote(bytes, quote) } else { Some(quote) } {
            Some(close) => at = close + 1,
            None => return whole,
        }
    }
}

pub(super) struct Records<'a> {
    text: &'a str,
    pub(super) position: usize,
    delimiter: u8,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, delimiter: u8) -> Self {
        Self { text, position: 0, delimiter }
    }

    /// Fills `fields` with the next row, a blank one only if `keep_blank`. Returns false at the end.
    pub(super) fn next(
        &mut self,
        fields: &mut Vec<Cow<'a, str>>,
        keep_blank: bool,
    ) -> Result<bool, &'static str> {
        let bytes = self.text.as_bytes();
        while self.position < bytes.len() {
            let start = self.position;
            fields.clear();
            loop {
                fields.push(self.field()?);
                self.position += 1;
                if bytes.get(self.position - 1) != Some(&self.delimiter) {
                    break;
                }
            }
            let line = &bytes[start..self.position - 1];
            self.position += usize::from(bytes[self.position - 1..].starts_with(b"\r\n"));
            if keep_blank || fields.len() > 1 || !line.trim_ascii().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads a field, up to the delimiter, line break or end that follows it.
    #[inline]
    fn field(&mut self) -> Result<Cow<'a, str>, &'static str> {
        let (bytes, start) = (self.text.as_bytes(), self.position);
        let end_from = |at: usize| {
            memchr3(self.delimiter, b'\n', b'\r', &bytes[at..])
                .map_or(bytes.len(), |offset| at + offset)
        };
        if bytes.get(start) != Some(&b'"') {
            self.position = end_from(start);
            return Ok(self.text[start..self.position].into());
        }
        const UNCLOSED: &str = "a quote is opened and never closed; the file may be cut short";
        let close = closing_quote(bytes, start).ok_or(UNCLOSED)?;
        self.position = end_from(close + 1);
        let inner = &self.text[start + 1..close];
        if bytes[close + 1..self.position].trim_ascii().is_empty() {
            Ok(if inner.contains('"') { inner.replace("\"\"", "\"").into() } else { inner.into() })
        } else if memchr2(b'\n', b'\r', inner.as_bytes()).is_none() {
            // Such as `"Big" Joe`: the quotes are part of the text.
            Ok(self.text[start..self.position].into())
        } else {
            Err("a quote is opened and not closed at the end of its field")
        }
    }
}
