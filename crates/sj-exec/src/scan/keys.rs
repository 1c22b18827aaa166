//! The values that must be equal in a pair, in a form that is compared as bytes.

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float64Type};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::i256;
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};
use sj_rows::field::is_text;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::Result;
use crate::scalars::{for_each_integer, is_binary, value_type};

/// An attribute that is part of the key.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyColumn {
    /// Its place among the attributes that are read.
    pub(crate) at: usize,
    pub(crate) partner: ComparedWith,
}

/// What a column is compared with, where that changes its keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ComparedWith {
    /// A decimal fraction counts as the nearest double.
    Floats,
    /// Text counts as the integer whose plain spelling it is.
    Integers,
    Other,
}

/// The integer that is written as `text`, with no plus, padding or leading zero.
pub(crate) fn plain_integer(text: &[u8]) -> Option<i128> {
    matches!(text, [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]).then_some(())?;
    str::from_utf8(text).ok()?.parse().ok()
}

/// The key of each row of a block, end to end. That of a row with a null or a NaN is empty.
#[derive(Default)]
pub(crate) struct Keys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

/// A row's key, which is equal to another exactly if all their values are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Key<'a>(&'a [u8]);

impl<'a> Key<'a> {
    pub(crate) fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn hash(self) -> u64 {
        xxh3_64(self.0)
    }
}

/// Each value begins with one of these, which also tells its length.
#[repr(u8)]
enum Tag {
    Short,
    Long,
    Float,
    Decimal,
    Bytes,
}

impl Keys {
    pub(super) fn new(columns: &[KeyColumn], attributes: &[ArrayRef]) -> Result<Self> {
        let mut each = columns.iter().map(|key| Self::of(&attributes[key.at], key.partner));
        let first = each.next().unwrap_or_else(|| Ok(Self::default()))?;
        each.try_fold(first, |so_far, next| {
            let (next, mut both) = (next?, Self::default());
            for at in 0..so_far.ends.len() {
                if let Some((Key(a), Key(b))) = so_far.get(at).zip(next.get(at)) {
                    both.bytes.extend_from_slice(a);
                    both.bytes.extend_from_slice(b);
                }
                both.ends.push(both.bytes.len());
            }
            Ok(both)
        })
    }

    #[inline]
    pub(crate) fn get(&self, place: usize) -> Option<Key<'_>> {
        let start = place.checked_sub(1).map_or(0, |before| self.ends[before]);
        Some(Key(&self.bytes[start..self.ends[place]])).filter(|key| !key.0.is_empty())
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.capacity() + 8 * self.ends.capacity()
    }

    pub(crate) fn of(column: &ArrayRef, partner: ComparedWith) -> Result<Self> {
        use DataType::*;
        let meets_floats = partner == ComparedWith::Floats;
        let column = cast(column, value_type(column.data_type()))?;
        let mut keys = Self { bytes: Vec::new(), ends: Vec::with_capacity(column.len()) };
        match *column.data_type() {
            Null => {}
            ref data_type if data_type.is_floating() => {
                let values = cast(&column, &Float64)?;
                for (at, value) in values.as_primitive::<Float64Type>().iter().enumerate() {
                    value.inspect(|&value| keys.push_float(at, value));
                }
            }
            Decimal32(_, scale)
            | Decimal64(_, scale)
            | Decimal128(_, scale)
            | Decimal256(_, scale) => {
                let values = cast(&column, &Decimal256(76, scale))?;
                for (at, value) in values.as_primitive::<Decimal256Type>().iter().enumerate() {
                    value.inspect(|&digits| keys.push_decimal(at, digits, scale, meets_floats));
                }
            }
            ref data_type if is_text(data_type) || is_binary(data_type) => {
                for (at, value) in cast(&column, &BinaryView)?.as_binary_view().iter().enumerate() {
                    let Some(value) = value else { continue };
                    match (partner == ComparedWith::Integers)
                        .then(|| plain_integer(value))
                        .flatten()
                    {
                        Some(integer) => keys.push_integer(at, integer),
                        None => {
                            keys.push(at, Tag::Bytes, &(value.len() as u32).to_le_bytes(), value)
                        }
                    }
                }
            }
            ref data_type => {
                let unit = nanoseconds(data_type);
                for_each_integer(&column, |at, value| keys.push_integer(at, value * unit))?
            }
        }
        keys.ends.resize(column.len(), keys.bytes.len());
        Ok(keys)
    }

    /// Gives the row at `place` its value, and none to those that were skipped.
    #[inline]
    fn push(&mut self, place: usize, tag: Tag, head: &[u8], tail: &[u8]) {
        self.ends.resize(place, self.bytes.len());
        self.bytes.push(tag as u8);
        self.bytes.extend_from_slice(head);
        self.bytes.extend_from_slice(tail);
        self.ends.push(self.bytes.len());
    }

    fn push_integer(&mut self, place: usize, value: i128) {
        match i64::try_from(value) {
            Ok(short) => self.push(place, Tag::Short, &short.to_le_bytes(), &[]),
            Err(_) => self.push(place, Tag::Long, &value.to_le_bytes(), &[]),
        }
    }

    fn push_float(&mut self, place: usize, value: f64) {
        if value.fract() == 0.0 && value.abs() < i128::MAX as f64 {
            self.push_integer(place, value as i128);
        } else if !value.is_nan() {
            self.push(place, Tag::Float, &value.to_le_bytes(), &[]);
        }
    }

    fn push_decimal(&mut self, place: usize, mut digits: i256, scale: i8, meets_floats: bool) {
        let (ten, mut scale) =
            (i256::from_i128(10), if digits == i256::ZERO { 0 } else { i32::from(scale) });
        while digits != i256::ZERO && digits % ten == i256::ZERO {
            (digits, scale) = (digits / ten, scale - 1);
        }
        let power = u32::try_from(-scale).ok().and_then(|power| 10i128.checked_pow(power));
        match power.and_then(|power| digits.to_i128()?.checked_mul(power)) {
            Some(whole) => self.push_integer(place, whole),
            None if meets_floats => {
                self.push_float(place, format!("{digits}e{}", -scale).parse().unwrap_or(f64::NAN))
            }
            None => self.push(place, Tag::Decimal, &scale.to_le_bytes(), &digits.to_le_bytes()),
        }
    }
}

/// How long one step of a date or a time is; 1 for other types.
fn nanoseconds(column: &DataType) -> i128 {
    use DataType::*;
    match column {
        Date32 => 86_400_000_000_000,
        Date64 => 1_000_000,
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => match unit {
            TimeUnit::Second => 1_000_000_000,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1_000,
            TimeUnit::Nanosecond => 1,
        },
        _ => 1,
    }
}
