//! Any binary or text column as views, so that one loop serves all of Arrow's layouts.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryViewArray, StringViewArray};
use arrow_schema::DataType;

use crate::error::Fault;

pub(crate) fn as_bytes(array: &ArrayRef) -> Result<BinaryViewArray, Fault> {
    Ok(arrow_cast::cast(array, &DataType::BinaryView)?.as_binary_view().clone())
}

pub(crate) fn as_strings(array: &ArrayRef) -> Result<StringViewArray, Fault> {
    Ok(arrow_cast::cast(array, &DataType::Utf8View)?.as_string_view().clone())
}

/// The length and then the first four bytes of the values, if all have the same, as points do.
pub(crate) fn common_start(values: &BinaryViewArray) -> Option<u64> {
    let first = *values.views().first()? as u64;
    (values.views().iter().fold(0, |bits, &view| bits | (view as u64 ^ first)) == 0)
        .then_some(first)
}
