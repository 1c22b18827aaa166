//! What the text formats share: columns as bytes, strings or JSON.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryViewArray, StringViewArray};
use arrow_json::writer::{EncoderOptions, NullableEncoder, make_encoder};
use arrow_schema::{DataType, FieldRef};

use crate::error::Fault;

pub(super) fn as_bytes(array: &ArrayRef) -> Result<BinaryViewArray, Fault> {
    Ok(arrow_cast::cast(array, &DataType::BinaryView)?.as_binary_view().clone())
}

pub(super) fn as_strings(array: &ArrayRef) -> Result<StringViewArray, Fault> {
    Ok(arrow_cast::cast(array, &DataType::Utf8View)?.as_string_view().clone())
}

pub(super) fn json_options() -> EncoderOptions {
    EncoderOptions::default().with_explicit_nulls(true)
}

pub(super) fn json_encoder<'a>(
    field: &'a FieldRef,
    array: &'a ArrayRef,
    options: &'a EncoderOptions,
) -> Result<NullableEncoder<'a>, Fault> {
    make_encoder(field, array, options).map_err(|error| unwritable(field, error))
}

pub(super) fn unwritable(field: &FieldRef, error: impl std::fmt::Display) -> Fault {
    Fault::new(format!(
        "column {:?} cannot be written as text ({error}); leave it out, or write Parquet",
        field.name()
    ))
}
