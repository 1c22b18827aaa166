//! The type of a column of a text format, from all of its values, so that none is altered.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_schema::DataType;

/// The kinds of value that a column has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Seen(u8);

impl Seen {
    pub(super) const NOTHING: Self = Self(0);
    const INTEGER: Self = Self(1);
    /// An integer that a float cannot hold.
    const LONG: Self = Self(2);
    const FLOAT: Self = Self(4);
    /// A number that neither an `i64` nor a float can hold.
    const HUGE: Self = Self(8);
    /// `NaN` or an infinity, which among numbers is a number and otherwise a word.
    const NOT_FINITE: Self = Self(16);
    pub(super) const TEXT: Self = Self(32);
    pub(super) const BOOLEAN: Self = Self(64);
    pub(super) const NESTED: Self = Self(128);

    /// The kind of an unquoted value. Leading zeros and a plus make a code, not a number.
    pub(super) fn of(text: &str) -> Self {
        let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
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

    pub(super) fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub(super) fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) fn data_type(self) -> DataType {
        let only = |kinds: &[Self]| {
            self != Self::NOTHING && kinds.iter().fold(self.0, |rest, kind| rest & !kind.0) == 0
        };
        if only(&[Self::INTEGER, Self::LONG]) {
            DataType::Int64
        } else if only(&[Self::INTEGER, Self::FLOAT, Self::NOT_FINITE]) && self != Self::NOT_FINITE
        {
            DataType::Float64
        } else if only(&[Self::BOOLEAN]) {
            DataType::Boolean
        } else {
            DataType::Utf8
        }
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

    pub(super) fn push(&mut self, text: Option<&str>) -> Result<(), &'static str> {
        fn parse<T: std::str::FromStr>(text: Option<&str>) -> Result<Option<T>, &'static str> {
            let text = text.map(str::trim_ascii).filter(|text| !text.is_empty());
            text.map(str::parse)
                .transpose()
                .map_err(|_| "the file has changed while it was being read")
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
        ] {
            let mut seen = Seen::NOTHING;
            values.split(' ').for_each(|value| seen.add(Seen::of(value)));
            assert_eq!(seen.data_type(), expected, "{values}");
        }
    }
}
