//! The type that holds all of a column's values, in formats that do not enforce the declared one.

use arrow_schema::{DataType, Field, TimeUnit};

use super::cells::{Cell, Moment, parse_real};
use sj_core::Message;

const INTEGER: u16 = 1;
const REAL: u16 = 1 << 1;
/// A real that `f32` would round.
const LONG_REAL: u16 = 1 << 2;
/// An integer past 64 bits, as text.
const DIGITS: u16 = 1 << 3;
const TEXT: u16 = 1 << 4;
const BYTES: u16 = 1 << 5;
const NOT_UTF8: u16 = 1 << 6;
const DATE: u16 = 1 << 7;
const LOCAL: u16 = 1 << 8;
const ZONED: u16 = 1 << 9;
const MICROSECONDS: u16 = 1 << 10;
const NANOSECONDS: u16 = 1 << 11;
/// A time that 64 bits of nanoseconds cannot reach.
const FAR: u16 = 1 << 12;

/// The kinds of value that a column holds, from which its type is chosen.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ColumnProfile {
    kinds: u16,
    /// The range of its integers, widened to take in zero.
    least: i64,
    greatest: i64,
    /// Their size once decoded.
    pub(super) bytes: u64,
}

impl ColumnProfile {
    /// Records one value, and returns the length of its text or bytes.
    #[inline]
    pub(super) fn note(&mut self, cell: Cell, declared: &DataType) -> u64 {
        let encoding = |bytes: &[u8]| if str::from_utf8(bytes).is_ok() { 0 } else { NOT_UTF8 };
        let (kinds, length) = match cell {
            Cell::Null => (0, 0),
            Cell::Integer(value) => {
                (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
                (INTEGER, 0)
            }
            Cell::Real(value) if f64::from(value as f32) == value => (REAL, 0),
            Cell::Real(_) => (REAL | LONG_REAL, 0),
            Cell::Text(text)
                if declared.is_temporal()
                    && let Some(at) = Moment::parse(text) =>
            {
                (kinds_of(&at), text.len())
            }
            Cell::Text(text) if declared.is_floating() && parse_real(text).is_some() => {
                (REAL | LONG_REAL, text.len())
            }
            Cell::Text(text) if declared.is_integer() && is_decimal(text) => (DIGITS, text.len()),
            Cell::Text(text) => (TEXT | encoding(text), text.len()),
            Cell::Bytes(bytes) => (BYTES | encoding(bytes), bytes.len()),
        };
        self.kinds |= kinds;
        self.bytes += 8 + length as u64;
        length as u64
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.kinds |= other.kinds;
        (self.least, self.greatest) =
            (self.least.min(other.least), self.greatest.max(other.greatest));
        self.bytes += other.bytes;
    }

    pub(super) fn has_values(&self) -> bool {
        self.kinds != 0
    }

    fn only(&self, kinds: u16) -> bool {
        self.kinds & !kinds == 0
    }

    fn has(&self, kinds: u16) -> bool {
        self.kinds & kinds != 0
    }

    /// The declared type if it holds every value, and otherwise the nearest that does. A
    /// declared `Null` leaves the choice to the values.
    fn fitting(&self, declared: &DataType) -> DataType {
        use DataType::{Binary, Boolean, Float32, Float64, Int8, Int16, Int32, Int64, Null, Utf8};
        let within = |least: i64, greatest: i64| least <= self.least && self.greatest <= greatest;
        let holds_integers = match declared {
            Boolean => within(0, 1),
            Int8 => within(i8::MIN.into(), i8::MAX.into()),
            Int16 => within(i16::MIN.into(), i16::MAX.into()),
            Int32 => within(i32::MIN.into(), i32::MAX.into()),
            Float32 => within(-(1 << 24), 1 << 24),
            _ => false,
        };
        let is_moment = declared.is_temporal()
            && self.only(DATE | LOCAL | ZONED | MICROSECONDS | NANOSECONDS | FAR)
            && !(self.has(ZONED) && self.has(DATE | LOCAL))
            && !(self.has(NANOSECONDS) && self.has(FAR));
        match declared {
            Null if self.kinds == 0 => Utf8,
            _ if self.kinds == 0 => declared.clone(),
            Binary => Binary,
            Null if self.has(BYTES) => Binary,
            _ if self.has(NOT_UTF8) => Binary,
            Utf8 => Utf8,
            _ if is_moment && self.only(DATE | FAR) => DataType::Date32,
            _ if is_moment => {
                let unit = match () {
                    () if self.has(NANOSECONDS) => TimeUnit::Nanosecond,
                    () if self.has(MICROSECONDS) => TimeUnit::Microsecond,
                    () => TimeUnit::Millisecond,
                };
                DataType::Timestamp(unit, self.has(ZONED).then(|| "UTC".into()))
            }
            Float32 if self.only(INTEGER | REAL) && holds_integers => Float32,
            _ if self.only(INTEGER) && holds_integers => declared.clone(),
            _ if self.only(INTEGER) && !declared.is_floating() => Int64,
            _ if self.only(INTEGER | REAL | LONG_REAL) && within(-(1 << 53), 1 << 53) => Float64,
            _ if self.only(INTEGER | DIGITS) => DataType::Decimal128(38, 0),
            _ => Utf8,
        }
    }

    /// `declared` with a type that holds every value. Widening is silent; a change to text,
    /// bytes or numbers from another kind adds a warning.
    pub(super) fn fit(&self, declared: &Field, warnings: &mut Vec<Message>) -> Field {
        let (name, wanted) = (declared.name(), declared.data_type());
        let fitting = self.fitting(wanted);
        if fitting == *wanted {
            return declared.clone();
        }
        let is_widened = (wanted.is_numeric() && fitting.is_numeric()) || fitting.is_temporal();
        if !is_widened && *wanted != DataType::Null {
            let kind = match fitting {
                DataType::Utf8 => "text",
                DataType::Binary => "bytes",
                _ => "numbers",
            };
            warnings.push(format!(
                "column {name:?} has values that do not fit its declared type, so it is read as {kind}").into());
        }
        Field::new(name, fitting, true)
    }
}

/// Whether it is an integer that Arrow's decimals can hold.
fn is_decimal(text: &[u8]) -> bool {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    (1..=38).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit)
}

fn kinds_of(at: &Moment) -> u16 {
    let flag = |holds: bool, kind: u16| if holds { kind } else { 0 };
    flag(!at.has_time, DATE)
        | flag(at.has_time && !at.has_zone, LOCAL)
        | flag(at.has_zone, ZONED)
        | flag(!at.nanoseconds.is_multiple_of(1_000_000), MICROSECONDS)
        | flag(!at.nanoseconds.is_multiple_of(1_000), NANOSECONDS)
        | flag(at.seconds.abs() >= i64::MAX / 1_000_000_000 - 2, FAR)
}
