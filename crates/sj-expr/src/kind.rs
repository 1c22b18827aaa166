//! Arrow's many types as the few kinds of value that SQL tells apart.

use arrow_schema::{DataType, TimeUnit};
use sj_rows::field::{is_binary, is_text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Null,
    Boolean,
    Number,
    Text,
    Bytes,
    /// A date or a timestamp.
    Instant,
    Time,
    /// A duration or an interval.
    Span,
    Nested,
}

impl Kind {
    pub(crate) fn of(data_type: &DataType) -> Self {
        use DataType::*;
        match data_type {
            Null => Self::Null,
            Boolean => Self::Boolean,
            Date32 | Date64 | Timestamp(..) => Self::Instant,
            Time32(_) | Time64(_) => Self::Time,
            Duration(_) | Interval(_) => Self::Span,
            FixedSizeBinary(_) => Self::Bytes,
            _ if data_type.is_numeric() => Self::Number,
            _ if is_text(data_type) => Self::Text,
            _ if is_binary(data_type) => Self::Bytes,
            _ => Self::Nested,
        }
    }

    /// Completes "it is …".
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Boolean => "a boolean",
            Self::Number => "a number",
            Self::Text => "text",
            Self::Bytes => "bytes",
            Self::Instant => "a date",
            Self::Time => "a time of day",
            Self::Span => "an interval",
            Self::Nested => "a nested value",
        }
    }
}

/// The digits that an integer or a decimal has before its point, and after it.
pub(crate) fn digits(exact: &DataType) -> (i16, i8) {
    use DataType::*;
    match *exact {
        Decimal32(all, scale)
        | Decimal64(all, scale)
        | Decimal128(all, scale)
        | Decimal256(all, scale) => (i16::from(all) - i16::from(scale), scale),
        Int8 | UInt8 => (3, 0),
        Int16 | UInt16 => (5, 0),
        Int32 | UInt32 => (10, 0),
        UInt64 => (20, 0),
        _ => (19, 0),
    }
}

/// The narrowest decimal with so many digits.
pub(crate) fn decimal((whole, scale): (i16, i8)) -> DataType {
    match whole.max(1) + i16::from(scale.max(0)) {
        all @ ..=38 => DataType::Decimal128(all as u8, scale),
        all => DataType::Decimal256(all.min(76) as u8, scale),
    }
}

/// The step of a timestamp, a time or a duration.
pub(crate) fn unit(data_type: &DataType) -> Option<TimeUnit> {
    use DataType::*;
    match data_type {
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => Some(*unit),
        _ => None,
    }
}

/// Microseconds, unless one of the types has nanoseconds.
pub(crate) fn fine_unit(a: &DataType, b: &DataType) -> TimeUnit {
    unit(a).max(unit(b)).map_or(TimeUnit::Microsecond, |unit| unit.max(TimeUnit::Microsecond))
}

/// A type for the values of both, if they are of one kind.
pub(crate) fn common(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match (Kind::of(a), Kind::of(b)) {
        _ if a == b => a.clone(),
        (Kind::Null, _) => b.clone(),
        (_, Kind::Null) => a.clone(),
        (first, second) if first != second => return None,
        (Kind::Number, _) => match (a, b) {
            (Float64, _) | (_, Float64) => Float64,
            (Float32, _) | (_, Float32) => Float32,
            _ if [a, b].iter().all(|exact| exact.is_integer() && **exact != UInt64) => Int64,
            _ => decimal((digits(a).0.max(digits(b).0), digits(a).1.max(digits(b).1))),
        },
        (Kind::Text, _) => Utf8View,
        (Kind::Bytes, _) => LargeBinary,
        (Kind::Instant, _) => {
            let zone = |data_type: &DataType| {
                if let Timestamp(_, zone) = data_type { zone.clone() } else { None }
            };
            Timestamp(fine_unit(a, b), zone(a).or(zone(b)))
        }
        (Kind::Time, _) => Time64(fine_unit(a, b)),
        (Kind::Span, _) => match (a, b) {
            (Duration(_), Duration(_)) => Duration(fine_unit(a, b)),
            _ => Interval(arrow_schema::IntervalUnit::MonthDayNano),
        },
        _ => return None,
    })
}

/// The type in which a column's values are worked on.
pub(crate) fn working_type(column: &DataType) -> DataType {
    use DataType::*;
    match column {
        Dictionary(_, values) => working_type(values),
        RunEndEncoded(_, values) => working_type(values.data_type()),
        Float16 => Float32,
        Date64 => Date32,
        Interval(_) => Interval(arrow_schema::IntervalUnit::MonthDayNano),
        other => other.clone(),
    }
}
