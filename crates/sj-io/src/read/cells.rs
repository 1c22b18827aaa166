//! Values that come one at a time, gathered into Arrow columns.

use std::io::Write;
use std::sync::{Arc, LazyLock};

use arrow_array::builder::{BinaryBuilder, Float64Builder, Int64Builder};
use arrow_array::timezone::Tz;
use arrow_array::types::UInt64Type;
use arrow_array::{ArrayRef, StringArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, TimeUnit};

use crate::error::Fault;

#[derive(Clone, Copy, Debug)]
pub(super) enum Cell<'a> {
    Null,
    /// For an unsigned column, its bits.
    Integer(i64),
    Real(f64),
    /// Not yet known to be UTF-8.
    Text(&'a [u8]),
    Bytes(&'a [u8]),
}

/// A date, or a date and time, from ISO 8601.
pub(super) struct Moment {
    /// Since 1970, in UTC if it has a zone.
    pub(super) seconds: i64,
    pub(super) nanoseconds: u32,
    pub(super) has_time: bool,
    pub(super) has_zone: bool,
}

impl Moment {
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        static UTC: LazyLock<Option<Tz>> = LazyLock::new(|| "+00:00".parse().ok());
        let parse = |text: &[u8]| {
            arrow_cast::parse::string_to_datetime(UTC.as_ref()?, str::from_utf8(text).ok()?).ok()
        };
        // The seconds may be left out, and Arrow's parser wants them.
        let at = parse(text).or_else(|| {
            let (minutes, zone) = text.split_at_checked("2000-01-01T00:00".len())?;
            matches!(zone, [] | [b'Z' | b'+' | b'-', ..]).then_some(())?;
            parse(&[minutes, b":00", zone].concat())
        })?;
        let time = text.get(11..).unwrap_or_default();
        Some(Self {
            seconds: at.timestamp(),
            nanoseconds: at.timestamp_subsec_nanos(),
            has_time: !time.is_empty(),
            has_zone: time.iter().any(|byte| !matches!(byte, b'0'..=b'9' | b':' | b'.')),
        })
    }

    /// The days or fractions of a second since 1970 that `data_type` stores, if they fit.
    pub(super) fn value(&self, data_type: &DataType) -> Option<i64> {
        let in_second = match data_type {
            DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000,
            DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000_000,
            DataType::Timestamp(..) => 1_000_000_000,
            _ => return Some(self.seconds.div_euclid(86_400)),
        };
        let fraction = i64::from(self.nanoseconds) / (1_000_000_000 / in_second);
        self.seconds.checked_mul(in_second)?.checked_add(fraction)
    }
}

/// Parses a float that was stored as text, which is how a GeoPackage keeps NaN.
pub(super) fn parse_real(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Builds an Arrow column, of a type that an earlier pass found to hold all its values.
pub(super) struct Column {
    data_type: DataType,
    values: Values,
}

enum Values {
    Integers(Int64Builder),
    Reals(Float64Builder),
    Bytes(BinaryBuilder),
}

impl Column {
    pub(super) fn new(data_type: &DataType, rows: usize) -> Self {
        let values = match data_type {
            DataType::Utf8 | DataType::Binary | DataType::Decimal128(..) => {
                Values::Bytes(BinaryBuilder::with_capacity(rows, 0))
            }
            DataType::Float32 | DataType::Float64 => {
                Values::Reals(Float64Builder::with_capacity(rows))
            }
            _ => Values::Integers(Int64Builder::with_capacity(rows)),
        };
        Self { data_type: data_type.clone(), values }
    }

    #[inline]
    pub(super) fn push(&mut self, cell: Cell) -> Result<(), Fault> {
        let changed = || Fault::new("a value does not fit its column; the file may have changed");
        match (&mut self.values, cell) {
            (Values::Integers(all), Cell::Null) => all.append_null(),
            (Values::Integers(all), Cell::Integer(value)) => all.append_value(value),
            (Values::Integers(all), Cell::Text(text)) if self.data_type.is_temporal() => {
                let value = Moment::parse(text).and_then(|moment| moment.value(&self.data_type));
                all.append_value(value.ok_or_else(changed)?);
            }
            (Values::Reals(all), Cell::Null) => all.append_null(),
            (Values::Reals(all), Cell::Integer(value)) => all.append_value(value as f64),
            (Values::Reals(all), Cell::Real(value)) => all.append_value(value),
            (Values::Reals(all), Cell::Text(text)) => {
                all.append_value(parse_real(text).ok_or_else(changed)?)
            }
            (Values::Bytes(all), Cell::Null) => all.append_null(),
            (Values::Bytes(all), Cell::Text(bytes) | Cell::Bytes(bytes)) => {
                if all.values_slice().len() + bytes.len() > i32::MAX as usize {
                    return Err(super::records::too_large());
                }
                all.append_value(bytes);
            }
            (Values::Bytes(all), Cell::Integer(value)) => {
                write!(all, "{value}")?;
                all.append_value([]);
            }
            (Values::Bytes(all), Cell::Real(value)) => {
                all.append_value(zmij::Buffer::new().format(value))
            }
            _ => return Err(changed()),
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<ArrayRef, Fault> {
        let plain: ArrayRef = match (self.values, &self.data_type) {
            (Values::Integers(mut all), DataType::UInt64) => {
                Arc::new(all.finish().unary::<_, UInt64Type>(i64::cast_unsigned))
            }
            (Values::Integers(mut all), _) => Arc::new(all.finish()),
            (Values::Reals(mut all), _) => Arc::new(all.finish()),
            (Values::Bytes(mut all), DataType::Binary) => Arc::new(all.finish()),
            (Values::Bytes(mut all), _) => {
                let all = all.finish();
                Arc::new(StringArray::try_from_binary(all.clone()).map_err(|_| {
                    let is_broken =
                        |text: Option<&[u8]>| str::from_utf8(text.unwrap_or_default()).is_err();
                    Fault::at(all.iter().position(is_broken).unwrap_or(0), "its text is not UTF-8")
                })?)
            }
        };
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        Ok(cast_with_options(&plain, &self.data_type, &strict)?)
    }
}
