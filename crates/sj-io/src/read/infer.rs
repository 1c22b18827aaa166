//! The type of a column of a text format, from all of its values, so that none is altered.

mod builder;
mod dates;
mod doubt;
mod spelling;

use arrow_schema::{DataType, TimeUnit};
pub(super) use builder::Builder;
pub(super) use dates::WrittenDate;
pub use doubt::Doubt;
pub(crate) use spelling::{DecimalMark, respell};

use super::cells::Moment;
use sj_rows::parse::is_null_word;

fn boolean(text: &str) -> Option<bool> {
    let is = |word: &str| text.trim().eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| is("true"))
}

/// The kinds of value that a column has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Seen(u32);

impl Seen {
    pub(crate) const NOTHING: Self = Self(0);
    const INTEGER: Self = Self(1);
    /// An integer that a float cannot hold.
    const LONG: Self = Self(2);
    pub(super) const FLOAT: Self = Self(4);
    /// A number that neither an `i64` nor a float can hold.
    const HUGE: Self = Self(8);
    /// An infinity, or JSON's `NaN`, which among numbers is a number and otherwise a word.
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

    /// Such as `12E3`, which is a code unless the column has other floats.
    const BARE_EXPONENT: Self = Self(1 << 12);
    /// Such as `NA`, which is text only among text.
    const NULL_WORD: Self = Self(1 << 13);
    /// `NaN`, which is a float among floats, and otherwise as `NA` is.
    const NAN: Self = Self(1 << 14);
    const DATE: Self = Self(1 << 15);
    /// A timestamp with no zone.
    pub(super) const LOCAL: Self = Self(1 << 16);
    pub(super) const ZONED: Self = Self(1 << 17);
    pub(super) const MOMENT: Self = Self::DATE.or(Self::LOCAL).or(Self::ZONED);
    /// A timestamp that microseconds cannot hold.
    const NANOSECONDS: Self = Self(1 << 18);
    /// One that 64 bits of nanoseconds cannot reach.
    const FAR: Self = Self(1 << 19);
    /// Such as `31/12/2019`. This and the next two go with the kind of date.
    pub(super) const DAY_FIRST: Self = Self(1 << 20);
    const MONTH_FIRST: Self = Self(1 << 21);
    /// Such as `01/02/2020`.
    const EITHER_FIRST: Self = Self(1 << 22);
    /// A JSON string that among numbers is an infinity.
    pub(super) const INFINITY_WORD: Self = Self(1 << 23);

    /// The kind of an unquoted value. Leading zeros and a plus make a code, not a number.
    #[inline(always)]
    pub(super) fn of(text: &str) -> Self {
        let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
        Self::by_form(digits).unwrap_or_else(|| Self::by_value(text, digits))
    }

    /// The form of most numbers tells their kind, with no need for their value.
    #[inline(always)]
    fn by_form(digits: &[u8]) -> Option<Self> {
        let whole = leading_digits(digits);
        if whole != 1 && !((2..=15).contains(&whole) && digits[0] != b'0') {
            return None;
        }
        match &digits[whole..] {
            [] => Some(Self::INTEGER),
            [b'.', fraction @ ..] if fraction.len() < 300 && are_digits(fraction) => {
                let is_group = fraction.len() == 3 && whole <= 3 && digits[0] != b'0';
                Some(if is_group { Self::POINT_OR_GROUP } else { Self::FLOAT })
            }
            _ => None,
        }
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
        let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
        Self::by_form(digits).unwrap_or_else(|| Self::of_other_cell(text))
    }

    fn of_other_cell(text: &str) -> Self {
        let trimmed = text.trim();
        if trimmed.is_empty() {
            return Self::NOTHING;
        } else if let Some(date) = WrittenDate::parse(trimmed) {
            return date.seen();
        } else if is_null_word(trimmed) {
            return if trimmed.eq_ignore_ascii_case("NaN") { Self::NAN } else { Self::NULL_WORD };
        } else if boolean(trimmed).is_some() {
            return Self::BOOLEAN;
        }
        let kind = match Self::of(text) {
            Self::TEXT => Self::of_local(text),
            kind => kind,
        };
        let is_code = |(whole, exponent): (&str, &str)| {
            are_digits(whole.as_bytes()) && are_digits(exponent.as_bytes())
        };
        match trimmed.split_once(['e', 'E']).is_some_and(is_code) {
            true => kind.replace(Self::FLOAT, Self::BARE_EXPONENT),
            false => kind,
        }
    }

    fn of_local(text: &str) -> Self {
        let Some((plain, has_comma)) = respell(text) else { return Self::TEXT };
        let kind = match Self::of(&plain) {
            Self::FLOAT if has_comma => Self::COMMA,
            Self::POINT_OR_GROUP if has_comma => Self::COMMA_OR_GROUP,
            kind => kind,
        };
        kind.or(Self::RESPELLED)
    }

    pub(super) fn of_moment(at: &Moment) -> Self {
        let flag = |holds: bool, kind: Self| if holds { kind } else { Self::NOTHING };
        let kind = if at.has_zone {
            Self::ZONED
        } else if at.has_time {
            Self::LOCAL
        } else {
            Self::DATE
        };
        kind.or(flag(!at.nanoseconds.is_multiple_of(1_000), Self::NANOSECONDS))
            .or(flag(at.seconds.abs() >= i64::MAX / 1_000_000_000 - 2, Self::FAR))
    }

    pub(crate) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// With `to` in the place of any of the kinds in `from`.
    pub(super) fn replace(self, from: Self, to: Self) -> Self {
        if self.has(from) { Self(self.0 & !from.0 | to.0) } else { self }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub(super) fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    fn without(self, kinds: Self) -> Self {
        Self(self.0 & !kinds.0)
    }

    /// Whether there are dates, and no doubt whether their day or their month comes first.
    pub(super) fn has_date_order(self) -> bool {
        match (self.has(Self::DAY_FIRST), self.has(Self::MONTH_FIRST)) {
            (false, false) => self.has(Self::MOMENT) && !self.has(Self::EITHER_FIRST),
            (day, month) => day != month,
        }
    }

    pub(super) fn has_only_null_words(self) -> bool {
        self != Self::NOTHING && self.without(Self::NULL_WORD.or(Self::NAN)) == Self::NOTHING
    }

    /// The timestamps that hold all of its dates and times.
    pub(super) fn timestamp_type(self) -> DataType {
        let is_fine = self.has(Self::NANOSECONDS);
        let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
        DataType::Timestamp(unit, self.has(Self::ZONED).then(|| "UTC".into()))
    }

    pub(super) fn data_type(self) -> DataType {
        let seen = self.without(Self::RESPELLED.or(Self::NULL_WORD).or(Self::NAN));
        let seen = seen.replace(Self::POINT_OR_GROUP, Self::FLOAT);
        let seen = seen.replace(Self::INFINITY_WORD, Self::NOT_FINITE);
        let only = |kinds: &[Self]| {
            seen != Self::NOTHING && kinds.iter().fold(seen.0, |rest, kind| rest & !kind.0) == 0
        };
        let is_moment = |kind: Self| {
            let orders = Self::DAY_FIRST.or(Self::MONTH_FIRST).or(Self::EITHER_FIRST);
            seen.has_date_order()
                && (only(&[kind, orders, Self::FAR]) || only(&[kind, orders, Self::NANOSECONDS]))
        };
        if only(&[Self::INTEGER, Self::LONG]) {
            DataType::Int64
        } else if (only(&[Self::INTEGER, Self::NOT_FINITE]) && seen != Self::NOT_FINITE)
            || (only(&[Self::INTEGER, Self::FLOAT, Self::NOT_FINITE, Self::BARE_EXPONENT])
                && seen.has(Self::FLOAT))
        {
            DataType::Float64
        } else if only(&[Self::BOOLEAN]) {
            DataType::Boolean
        } else if is_moment(Self::DATE) {
            DataType::Date32
        } else if is_moment(Self::DATE.or(Self::LOCAL)) || is_moment(Self::ZONED) {
            seen.timestamp_type()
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

/// The float that `text` is, unless that would do more than round its fraction.
pub(super) fn exact_float(text: &str) -> Option<f64> {
    let value: f64 = text.parse().ok()?;
    let is_exact = match value.is_finite() {
        true if loses_digits(text, value) => {
            let whole = text.strip_suffix(".0").unwrap_or(text);
            format!("{value:.0}") == whole
        }
        true => true,
        false => !text.contains(|letter: char| letter.is_ascii_digit()),
    };
    is_exact.then_some(value)
}

/// Whether `value` is more than `text` with its fraction rounded: it has lost units, or all.
fn loses_digits(text: &str, value: f64) -> bool {
    let mantissa = || text.split(['e', 'E']).next().unwrap_or(text);
    match value.abs() {
        0.0 => mantissa().contains(|digit| ('1'..='9').contains(&digit)),
        size => size >= (1u64 << 53) as f64 && mantissa() == text,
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
