//! What the text formats share: columns as JSON.

use arrow_array::{Array, ArrayRef, make_array};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_json::writer::{EncoderOptions, NullableEncoder, make_encoder};
use arrow_schema::{ArrowError, FieldRef};

use crate::error::Fault;

/// A value that cannot be printed is an error.
pub(super) const STRICT: FormatOptions = FormatOptions::new().with_display_error(false);

pub(super) fn json_options() -> EncoderOptions {
    EncoderOptions::default().with_explicit_nulls(true)
}

pub(super) fn json_encoder<'a>(
    field: &'a FieldRef,
    array: &'a ArrayRef,
    options: &'a EncoderOptions,
) -> Result<NullableEncoder<'a>, Fault> {
    check_times(array)
        .and_then(|()| make_encoder(field, array, options))
        .map_err(|error| unwritable(field, error))
}

/// The JSON encoder would write an error's text in place of a date that has no calendar form.
fn check_times(array: &dyn Array) -> Result<(), ArrowError> {
    if !array.data_type().is_temporal() {
        return array
            .to_data()
            .child_data()
            .iter()
            .try_for_each(|child| check_times(&make_array(child.clone())));
    }
    let (formatter, mut text) = (ArrayFormatter::try_new(array, &STRICT)?, String::new());
    (0..array.len())
        .try_for_each(|row| formatter.value(row).write(&mut text).map(|()| text.clear()))
}

pub(super) fn unwritable(field: &FieldRef, error: impl std::fmt::Display) -> Fault {
    Fault::new(format!(
        "column {:?} cannot be written as text ({error}); leave it out, or write Arrow",
        field.name()
    ))
}
