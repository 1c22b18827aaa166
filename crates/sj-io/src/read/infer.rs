//! The type of a column of a text format, from all of its values, so that none is altered.

mod spelling;

use std::str::FromStr;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_schema::DataType;
pub(super) use spelling::respell;

/// The kinds of value that a column has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Seen(u16);

impl Seen {
    pub(super) const NOTHING: Self = Self(0);
    const INTEGER: Self = Self(1);
    /// An integer that a float cannot hold.
    const LONG: Self = Self(2);
    pub(super) const FLOAT: Self = Self(4);
    /// A number that neither an `i64` nor a float can hold.
    const HUGE: Self = Self(8);
    /// `NaN` or an infinity, which among numbers is a number and otherwise a word.
    const NOT_FINITE: Self = Self(16);
    pub(super) const TEXT: Self = Self(32);
    pub(super) const BOOLEAN: Self = Self(64);
    pub(super) const NESTED: Self = Self(128);
    /// Such as `1.234`, which is a float unless its writer groups thousands with points.
    pub(super) const POINT_OR_GROUP: Self = Self(256);
    /// Such as `12,5`. It is text until the file is known to have decimal commas.
    pub(super) const COMMA: Self = Self(512);
    /// Such as `1,234`.
    pub(super) const COMMA_OR_GROUP: Self = Self(1024);
    /// A number that has to be [respelled](respell). This goes with its kind.
    pub(super) const RESPELLED: Self = Self(2048);

    /// The kind of an unquoted value. Leading zeros and a plus make a code, not a number.
    #[inline(always)]
    pub(super) fn of(text: &str) -> Self {
        // The form of most numbers tells their kind, with no need for their value.
        let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
        let whole = leading_digits(digits);
        if whole == 1 || ((2..=15).contains(&whole) && digits[0] != b'0') {
            match &digits[whole..] {
                [] => return Self::INTEGER,
                [b'.', fraction @ ..] if fraction.len() < 300 && are_digits(fraction) => {
                    let is_group = fraction.len() == 3 && whole <= 3 && digits[0] != b'0';
                    return if is_group { Self::POINT_OR_GROUP } else { Self::FLOAT };
                }
                _ => {}
            }
        }
        Self::by_value(text, digits)
    }

    fn by_value(text: &str, digits: &[u8]) -> Self {
        match digits {
            [] | [b'+', ..] | [b'0', b'0'..=b'9', ..] => Self::TEXT,
            _ if digits.iter().all(u8::is_ascii_digit) => match text.parse::<i64>() {
                Ok(value) if value.unsigned_abs() <= 1 << 53 => Self::INTEGER,
                Ok(_) => Self::LONG,
                Err(_) => Self::HUGE,
            },
            _ => match text.parse::<f64>() {
                Ok(value) if value.is_finite() && !loses_digits(text, value) => Self::FLOAT,
                Ok(_) if digits[0].is_ascii_alphabetic() => Self::NOT_FINITE,
                Ok(_) => Self::HUGE,
                Err(_) => Self::TEXT,
            },
        }
    }

    /// The kind of a value that a person or a spreadsheet wrote.
    #[inline(always)]
    pub(super) fn of_cell(text: &str) -> Self {
        match Self::of(text) {
            Self::TEXT => Self::of_local(text),
            kind => kind,
        }
    }

    fn of_local(text: &str) -> Self {
        if text.trim().is_empty() {
            return Self::NOTHING;
        }
        let Some((plain, has_comma)) = respell(text) else { return Self::TEXT };
        let kind = match Self::of(&plain) {
            Self::FLOAT if has_comma => Self::COMMA,
            Self::POINT_OR_GROUP if has_comma => Self::COMMA_OR_GROUP,
            kind => kind,
        };
        kind.or(Self::RESPELLED)
    }

    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// With `to` in the place of any of the kinds in `from`.
    pub(super) fn replace(self, from: Self, to: Self) -> Self {
        if self.has(from) { Self(self.0 & !from.0 | to.0) } else { self }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub(super) fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) fn data_type(self) -> DataType {
        let seen = self.replace(Self::RESPELLED, Self::NOTHING);
        let seen = seen.replace(Self::POINT_OR_GROUP, Self::FLOAT);
        let only = |kinds: &[Self]| {
            seen != Self::NOTHING && kinds.iter().fold(seen.0, |rest, kind| rest & !kind.0) == 0
        };
        if only(&[Self::INTEGER, Self::LONG]) {
            DataType::Int64
        } else if only(&[Self::INTEGER, Self::FLOAT, Self::NOT_FINITE]) && seen != Self::NOT_FINITE
        {
            DataType::Float64
        } else if only(&[Self::BOOLEAN]) {
            DataType::Boolean
        } else {
            DataType::Utf8
        }
    }
}

/// The top bit of the first byte that is no digit is set, and none before it.
#[inline(always)]
fn other_than_digits(word: &[u8; 8]) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    let word = u64::from_le_bytes(*word);
    (word.wrapping_add(0x46 * ONES) | word.wrapping_sub(0x30 * ONES)) & (0x80 * ONES)
}

#[inline(always)]
fn leading_digits(bytes: &[u8]) -> usize {
    match bytes.first_chunk().map(other_than_digits) {
        None | Some(0) => bytes.iter().take_while(|byte| byte.is_ascii_digit()).count(),
        Some(others) => others.trailing_zeros() as usize / 8,
    }
}

#[inline(always)]
fn are_digits(bytes: &[u8]) -> bool {
    let is_digits = |word| other_than_digits(word) == 0;
    match bytes.last_chunk() {
        Some(last) => is_digits(last) && bytes.as_chunks().0.iter().all(is_digits),
        None => bytes.iter().all(u8::is_ascii_digit),
    }
}

/// Whether `value` is more than `text` with its fraction rounded: it has lost units, or all.
fn loses_digits(text: &str, value: f64) -> bool {
    let mantissa = || text.split(['e', 'E']).next().unwrap_or(text);
    match value.abs() {
        0.0 => mantissa().contains(|digit| ('1'..='9').contains(&digit)),
        size => size >= (1u64 << 53) as f64 && mantissa() == text,
    }
}

/// Builds a column of the type that [`Seen`] chose.
pub(super) enum Builder {
    Integer(Int64Builder),
    Float(Float64Builder),
    Boolean(BooleanBuilder),
    Text(StringBuilder),
}

impl Builder {
    pub(super) fn new(data_type: &DataType, rows: usize) -> Self {
        match data_type {
            DataType::Int64 => Self::Integer(Int64Builder::with_capacity(rows)),
            DataType::Float64 => Self::Float(Float64Builder::with_capacity(rows)),
            DataType::Boolean => Self::Boolean(BooleanBuilder::with_capacity(rows)),
            _ => Self::Text(StringBuilder::with_capacity(rows, 0)),
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, text: Option<&str>) -> Result<(), &'static str> {
        #[inline(always)]
        fn parse<T: FromStr>(text: Option<&str>) -> Result<Option<T>, &'static str> {
            let Some(text) = text else { return Ok(None) };
            let value = text.parse().ok().or_else(|| respell(text)?.0.parse().ok());
            match value.is_some() || text.trim().is_empty() {
                true => Ok(value),
                false => Err("the file has changed while it was being read"),
            }
        }
        match self {
            Self::Integer(builder) => builder.append_option(parse(text)?),
            Self::Float(builder) => builder.append_option(parse(text)?),
            Self::Boolean(builder) => builder.append_option(parse(text)?),
            Self::Text(builder) => builder.append_option(text),
        }
        Ok(())
    }

    pub(super) fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Integer(builder) => Arc::new(builder.finish()),
            Self::Float(builder) => Arc::new(builder.finish()),
            Self::Boolean(builder) => Arc::new(builder.finish()),
            Self::Text(builder) => Arc::new(builder.finish()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_form_of_a_number_gives_the_kind_that_its_value_does() {
        let (mut random, letters) = (fastrand::Rng::with_seed(1), "00123456789012345.-e/:é");
        let letters: Vec<_> = letters.chars().collect();
        for _ in 0..200_000 {
            let length = random.usize(1..22);
            let text: String =
                (0..length).map(|_| letters[random.usize(..letters.len())]).collect();
            let expected =
                Seen::by_value(&text, text.strip_prefix('-').unwrap_or(&text).as_bytes());
            assert_eq!(
                Seen::of(&text).replace(Seen::POINT_OR_GROUP, Seen::FLOAT),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn a_column_is_a_number_only_if_no_value_would_change() {
        for (values, expected) in [
            ("1 -2 0 9223372036854775807", DataType::Int64),
            ("1 2.5 -1e3 .5 NaN", DataType::Float64),
            ("1 01234", DataType::Utf8),
            ("+4930123 1", DataType::Utf8),
            ("9223372036854775808", DataType::Utf8),
            ("9007199254740993 0.5", DataType::Utf8),
            ("Nan Infinity", DataType::Utf8),
            ("1e999", DataType::Utf8),
            ("1e-999", DataType::Utf8),
            ("12345678901234567.89", DataType::Utf8),
            ("0.0e5 1e20 0.33333333333333331483", DataType::Float64),
            ("1 - 2", DataType::Utf8),
            ("1.234 0.1234567890123 7.", DataType::Float64),
            ("0.12345678x0123", DataType::Utf8),
            ("0.123456789012/", DataType::Utf8),
            ("0.1234567é", DataType::Utf8),
        ] {
            let mut seen = Seen::NOTHING;
            values.split(' ').for_each(|value| seen.add(Seen::of(value)));
            assert_eq!(seen.data_type(), expected, "{values}");
        }
    }
}
