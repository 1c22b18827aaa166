//! A pull parser for JSON that borrows from its text. It hands numbers over as they are written,
//! so that long ones stay whole, and takes the `NaN` and `Infinity` that Python writes.
//!
//! With `jiter` for the tokens, a file of points with properties takes a fifth longer to read.

use std::borrow::Cow;

use crate::read::text::find;

/// How deep arrays and objects may be nested in a feature.
const MAX_DEPTH: usize = 256;

/// How the message for a fault of syntax starts.
pub(in crate::read) const BROKEN: &str = "broken JSON";

pub(in crate::read) type Parsed<T> = Result<T, String>;

pub(in crate::read) struct Json<'a> {
    text: &'a str,
    pub(in crate::read) position: usize,
}

impl<'a> Json<'a> {
    pub(in crate::read) fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    /// The next byte that is neither white space nor the record separator of RFC 8142.
    #[inline]
    pub(in crate::read) fn peek(&mut self) -> Option<u8> {
        let bytes = self.text.as_bytes();
        while matches!(bytes.get(self.position), Some(b' ' | b'\n' | b'\r' | b'\t' | 0x1e)) {
            self.position += 1;
        }
        bytes.get(self.position).copied()
    }

    #[inline]
    pub(in crate::read) fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.position += usize::from(found);
        found
    }

    #[cold]
    pub(in crate::read) fn expected(&self, what: &str) -> String {
        match self.text[self.position..].chars().take(20).collect::<String>() {
            rest if rest.is_empty() => {
                format!("broken JSON: expected {what}, and the file ends; it may be cut short")
            }
            rest => format!("broken JSON: expected {what}, found {rest:?}"),
        }
    }

    #[inline]
    fn sequence(
        &mut self,
        [open, close]: [u8; 2],
        names: [&str; 2],
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<usize> {
        if !self.take(open) {
            return Err(self.expected(names[0]));
        }
        let mut count = 0;
        while !self.take(close) {
            if count > 0 && !self.take(b',') {
                return Err(self.expected(names[1]));
            }
            item(self)?;
            count += 1;
        }
        Ok(count)
    }

    /// Calls `item` to read each element, and returns their number.
    #[inline]
    pub(in crate::read) fn array(
        &mut self,
        item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<usize> {
        self.sequence(*b"[]", ["'['", "',' or ']'"], item)
    }

    /// Calls `member` with each key to read its value.
    pub(in crate::read) fn object(
        &mut self,
        mut member: impl FnMut(&mut Self, Cow<'a, str>) -> Parsed<()>,
    ) -> Parsed<()> {
        let item = |json: &mut Self| {
            let key = json.string()?;
            if json.take(b':') { member(json, key) } else { Err(json.expected("':'")) }
        };
        self.sequence(*b"{}", ["'{'", "',' or '}'"], item).map(drop)
    }

    pub(in crate::read) fn string(&mut self) -> Parsed<Cow<'a, str>> {
        if self.peek() != Some(b'"') {
            return Err(self.expected("a string"));
        }
        let (bytes, start) = (self.text.as_bytes(), self.position);
        let (mut at, mut escaped) = (start + 1, false);
        while at < bytes.len() {
            at = find(bytes, at, *b"\"\\\\");
            if bytes.get(at) == Some(&b'"') {
                self.position = at + 1;
                return match escaped {
                    false => Ok(self.text[start + 1..at].into()),
                    true => serde_json::from_str::<String>(&self.text[start..=at])
                        .map(Cow::Owned)
                        .map_err(|_| {
                            "broken JSON: a string has a bad escape or control character".to_owned()
                        }),
                };
            }
            (at, escaped) = (at + 2, true);
        }
        self.position = bytes.len();
        Err(self.expected("the end of a string"))
    }

    #[inline]
    fn word(&mut self) -> &'a str {
        self.peek();
        let rest = &self.text[self.position..];
        &rest[..rest
            .bytes()
            .take_while(|byte| byte.is_ascii_alphanumeric() || b".+-".contains(byte))
            .count()]
    }

    /// A number; `null` stands for NaN, which is how JavaScript writes it.
    #[inline]
    pub(in crate::read) fn number(&mut self) -> Parsed<f64> {
        self.peek();
        let end = find(self.text.as_bytes(), self.position, *b",] ");
        if let Ok(number) = self.text[self.position..end].parse() {
            self.position = end;
            return Ok(number);
        }
        let word = self.word();
        let number = if word == "null" {
            f64::NAN
        } else {
            word.parse().map_err(|_| self.expected("a number"))?
        };
        self.position += word.len();
        Ok(number)
    }

    /// Checks the next value, and returns its text.
    pub(in crate::read) fn raw(&mut self) -> Parsed<&'a str> {
        self.spanning(|json| json.skip(0))
    }

    /// Like [`raw`](Self::raw) for a `coordinates` member, but unchecked and far quicker. Arrays of
    /// numbers hold no quote or brace, so one search finds the next key or the object's end.
    pub(in crate::read) fn raw_coordinates(&mut self) -> Parsed<&'a str> {
        if self.peek() == Some(b'[') {
            let end = find(self.text.as_bytes(), self.position, *b"\"{}");
            let before = self.text[self.position..end].trim_ascii_end();
            let value = match self.text.as_bytes().get(end) {
                Some(b'}') => Some(before),
                Some(b'"') => before.strip_suffix(',').map(str::trim_ascii_end),
                _ => None,
            };
            if let Some(value) = value.filter(|value| value.ends_with(']')) {
                self.position += value.len();
                return Ok(value);
            }
        }
        self.raw()
    }

    /// The text that `read` passes over.
    pub(in crate::read) fn spanning(
        &mut self,
        read: impl FnOnce(&mut Self) -> Parsed<()>,
    ) -> Parsed<&'a str> {
        self.peek();
        let start = self.position;
        read(self)?;
        Ok(&self.text[start..self.position])
    }

    fn skip(&mut self, depth: usize) -> Parsed<()> {
        match self.peek() {
            _ if depth > MAX_DEPTH => Err(format!("its JSON is nested more than {MAX_DEPTH} deep")),
            Some(b'{') => self.object(|json, _| json.skip(depth + 1)),
            Some(b'[') => self.array(|json| json.skip(depth + 1)).map(drop),
            Some(b'"') => self.string().map(drop),
            _ => {
                let word = self.word();
                let known = word.starts_with(|first: char| first == '-' || first.is_ascii_digit())
                    || ["true", "false", "null", "NaN", "Infinity"].contains(&word);
                self.position +=
                    if known { word.len() } else { return Err(self.expected("a value")) };
                Ok(())
            }
        }
    }
}
