//! The values of a column, whichever of Arrow's many types it has.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::{ArrowNativeType, ScalarBuffer};
use arrow_cast::cast;
use arrow_schema::DataType;
use sj_rows::field::is_text;

use crate::error::Result;

/// The type of a column's values, however they are encoded.
pub(crate) fn value_type(column: &DataType) -> &DataType {
    match column {
        DataType::Dictionary(_, values) => value_type(values),
        DataType::RunEndEncoded(_, values) => value_type(values.data_type()),
        plain => plain,
    }
}

pub(crate) fn is_binary(column: &DataType) -> bool {
    use DataType::*;
    matches!(column, Binary | LargeBinary | BinaryView | FixedSizeBinary(_))
}

/// What a column holds, to complete "it holds …".
pub(crate) fn describe(column: &DataType) -> &'static str {
    use DataType::*;
    match value_type(column) {
        values if values.is_numeric() => "numbers",
        values if is_text(values) => "text",
        values if is_binary(values) => "bytes",
        Null => "nothing",
        Boolean => "booleans",
        Date32 | Date64 | Timestamp(..) => "dates",
        Time32(_) | Time64(_) => "times of day",
        Duration(_) => "durations",
        Interval(_) => "intervals",
        _ => "nested values",
    }
}

/// Whether values of this type can be keys, which are tested for being equal.
pub(crate) fn is_comparable(values: &DataType) -> bool {
    !values.is_nested() && !matches!(values, DataType::Interval(_))
}

/// Calls `visit` with the place and the stored number of each value that is not null. `array` has
/// booleans, or a type that is stored as integers of up to 128 bits.
pub(crate) fn for_each_integer(array: &ArrayRef, visit: impl FnMut(usize, i128)) -> Result<()> {
    fn each<T: ArrowNativeType + Into<i128>>(array: &ArrayRef, mut visit: impl FnMut(usize, i128)) {
        let data = array.to_data();
        let values = ScalarBuffer::<T>::new(data.buffers()[0].clone(), data.offset(), data.len());
        let valid = values.iter().enumerate().filter(|&(at, _)| data.is_valid(at));
        valid.for_each(|(at, &value)| visit(at, value.into()));
    }
    match (array.data_type().primitive_width(), array.data_type()) {
        (Some(16), _) => each::<i128>(array, visit),
        (_, DataType::UInt64) => each::<u64>(array, visit),
        (Some(8), _) => each::<i64>(array, visit),
        (Some(4), values) if *values != DataType::UInt32 => each::<i32>(array, visit),
        _ => each::<i64>(&cast(array, &DataType::Int64)?, visit),
    }
    Ok(())
}
