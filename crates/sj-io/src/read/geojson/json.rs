//! A cursor over JSON that borrows from its text. `jiter` reads the tokens: it hands numbers over
//! as they are written, so that long ones stay whole, and takes the `NaN` and `Infinity` that
//! Python writes.

use std::borrow::Cow;

use jiter::{Jiter, JiterError, JiterErrorType, JiterResult, JsonErrorType};

use crate::read::text::find;

/// How the message for a fault of syntax starts.
pub(super) const BROKEN: &str = "broken JSON";

pub(super) type Parsed<T> = Result<T, String>;

/// A `Jiter` cannot be moved past text that it has not read, so the position is kept here.
pub(super) struct Json<'a> {
    text: &'a str,
    pub(super) position: usize,
}

/// `string` as a slice of `text` if it lies there, as one with no escapes does.
#[inline]
fn borrowed<'a>(text: &'a str, string: &str) -> Cow<'a, str> {
    let start = string.as_ptr().addr().wrapping_sub(text.as_ptr().addr());
    let slice = text.get(start..).and_then(|rest| rest.get(..string.len()));
    slice.map_or_else(|| string.to_owned().into(), Cow::Borrowed)
}

impl<'a> Json<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    /// The next byte that is neither white space nor the record separator of RFC 8142.
    #[inline]
    pub(super) fn peek(&mut self) -> Option<u8> {
        let bytes = self.text.as_bytes();
        while matches!(bytes.get(self.position), Some(b' ' | b'\n' | b'\r' | b'\t' | 0x1e)) {
            self.position += 1;
        }
        bytes.get(self.position).copied()
    }

    /// Runs `read` from the position on, and moves past what it has read.
    #[inline]
    fn read<T>(&mut self, read: impl FnOnce(&mut Jiter) -> JiterResult<T>) -> Parsed<T> {
        let mut jiter = Jiter::new(&self.text.as_bytes()[self.position..]).with_allow_inf_nan();
        let value = read(&mut jiter).map_err(|error| self.fail(error))?;
        self.position += jiter.current_index();
        Ok(value)
    }

    /// Moves to the error, and words it.
    #[cold]
    fn fail(&mut self, error: JiterError) -> String {
        self.position = self.text.floor_char_boundary(self.position + error.index);
        let found: String = self.text[self.position..].chars().take(20).collect();
        match error.error_type {
            JiterErrorType::JsonError(JsonErrorType::RecursionLimitExceeded) => {
                "its JSON is nested more than 200 deep".to_owned()
            }
            _ if found.is_empty() => format!("{BROKEN}: the text ends; it may be cut short"),
            cause => format!("{BROKEN}: {cause} at {found:?}"),
        }
    }

    /// Fails unless only white space is left.
    pub(super) fn finish(&mut self) -> Parsed<()> {
        self.read(|jiter| jiter.finish())
    }

    /// Calls `item` to read each element, and returns their number.
    #[inline]
    pub(super) fn array(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<usize> {
        let (mut next, mut count) = (self.read(|jiter| jiter.next_array())?, 0);
        while next.is_some() {
            item(self)?;
            (next, count) = (self.read(|jiter| jiter.array_step())?, count + 1);
        }
        Ok(count)
    }

    /// Calls `member` with each key to read its value.
    pub(super) fn object(
        &mut self,
        mut member: impl FnMut(&mut Self, Cow<'a, str>) -> Parsed<()>,
    ) -> Parsed<()> {
        let text = self.text;
        let mut next =
            self.read(|jiter| Ok(jiter.next_object()?.map(|key| borrowed(text, key))))?;
        while let Some(key) = next {
            member(self, key)?;
            next = self.read(|jiter| Ok(jiter.next_key()?.map(|key| borrowed(text, key))))?;
        }
        Ok(())
    }

    pub(super) fn string(&mut self) -> Parsed<Cow<'a, str>> {
        let text = self.text;
        self.read(|jiter| Ok(borrowed(text, jiter.next_str()?)))
    }

    /// A number; `null` stands for NaN, which is how JavaScript writes it.
    #[inline]
    pub(super) fn number(&mut self) -> Parsed<f64> {
        self.read(|jiter| match jiter.peek()? {
            jiter::Peek::Null => jiter.known_null().map(|()| f64::NAN),
            first => jiter.known_float(first),
        })
    }

    /// Checks the next value, and returns its text.
    pub(super) fn raw(&mut self) -> Parsed<&'a str> {
        self.spanning(|json| json.read(|jiter| jiter.next_skip()))
    }

    /// Like [`raw`](Self::raw) for a `coordinates` member, but unchecked and far quicker. Arrays of
    /// numbers hold no quote or brace, so one search finds the next key or the object's end.
    pub(super) fn raw_coordinates(&mut self) -> Parsed<&'a str> {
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
    pub(super) fn spanning(
        &mut self,
        read: impl FnOnce(&mut Self) -> Parsed<()>,
    ) -> Parsed<&'a str> {
        self.peek();
        let start = self.position;
        read(self)?;
        Ok(&self.text[start..self.position])
    }
}
