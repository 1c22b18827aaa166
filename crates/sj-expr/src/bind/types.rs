//! The names of types in `CAST`.

use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use sqlparser::ast::{DataType as Sql, ExactNumberInfo, TimezoneInfo};
use sqlparser::tokenizer::Span;

use crate::error::{Outcome, fail};

pub(super) fn arrow_type(named: &Sql, place: Span) -> Outcome<DataType> {
    let unknown = || {
        fail(
            place,
            format!(
                "there is no type {named}; choose from BOOLEAN, INTEGER, BIGINT, DOUBLE, DECIMAL(p, s), TEXT, BLOB, DATE, TIME, TIMESTAMP, TIMESTAMPTZ and INTERVAL"
            ),
        )
    };
    Ok(match named {
        Sql::Bool | Sql::Boolean => DataType::Boolean,
        Sql::TinyInt(_) => DataType::Int8,
        Sql::SmallInt(_) | Sql::Int2(_) | Sql::Int16 => DataType::Int16,
        Sql::Int(_) | Sql::Integer(_) | Sql::Int4(_) | Sql::Int32 => DataType::Int32,
        Sql::BigInt(_) | Sql::Int8(_) | Sql::Int64 => DataType::Int64,
        Sql::UBigInt | Sql::UInt64 => DataType::UInt64,
        Sql::Real | Sql::Float(_) | Sql::Float4 | Sql::Float32 => DataType::Float32,
        Sql::Double(_) | Sql::DoublePrecision | Sql::Float8 | Sql::Float64 => DataType::Float64,
        Sql::Decimal(digits) | Sql::Numeric(digits) => match *digits {
            ExactNumberInfo::None => DataType::Decimal128(18, 3),
            ExactNumberInfo::Precision(all @ 1..=38) => DataType::Decimal128(all as u8, 0),
            ExactNumberInfo::PrecisionAndScale(all @ 1..=38, scale)
                if (0..=all as i64).contains(&scale) =>
            {
                DataType::Decimal128(all as u8, scale as i8)
            }
            _ => {
                return fail(
                    place,
                    "a decimal has from 1 to 38 digits, of which some come after its point",
                );
            }
        },
        Sql::Text | Sql::Varchar(_) | Sql::String(_) | Sql::Char(_) => DataType::Utf8View,
        Sql::Blob(_) | Sql::Bytea => DataType::LargeBinary,
        Sql::Date => DataType::Date32,
        Sql::Time(_, TimezoneInfo::None) => DataType::Time64(TimeUnit::Microsecond),
        Sql::Timestamp(_, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone) => {
            DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
        }
        Sql::Timestamp(..) | Sql::Datetime(_) => DataType::Timestamp(TimeUnit::Microsecond, None),
        Sql::Interval { .. } => DataType::Interval(IntervalUnit::MonthDayNano),
        _ => return unknown(),
    })
}
