//! The Arrow types that Parquet does not have.

use std::cell::Cell;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit, Schema, TimeUnit};
use parquet::arrow::ArrowSchemaConverter;

use crate::error::Fault;
use sj_rows::types::map_leaves;
use sj_rows::types::without_dictionaries;

/// `field` as it is stored. Parquet has no times in seconds, so the library would leave bare
/// integers; they become milliseconds.
pub(super) fn stored_field(field: &FieldRef) -> Result<FieldRef, Fault> {
    let (plain, is_lacking) = (without_dictionaries(field), Cell::new(false));
    let stored = map_leaves(plain.data_type(), &|leaf| match leaf {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        // The library panics on the first, and fails on the second only once it has rows.
        DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano) => {
            is_lacking.set(true);
            leaf.clone()
        }
        other => other.clone(),
    });
    let alone = Schema::new([field.clone()]);
    if is_lacking.get() || ArrowSchemaConverter::new().convert(&alone).is_err() {
        return Err(Fault::new(format!(
            "column {:?} is {}, which Parquet cannot hold; leave it out, or write Arrow",
            field.name(),
            field.data_type()
        )));
    }
    Ok(match &stored == plain.data_type() {
        true => field.clone(),
        false => Arc::new(plain.with_data_type(stored)),
    })
}

/// How many columns Parquet stores for one of this type.
pub(super) fn leaf_count(data_type: &DataType) -> usize {
    let count = Cell::new(0);
    map_leaves(data_type, &|leaf| {
        count.set(count.get() + 1);
        leaf.clone()
    });
    count.get()
}

/// `array` with the type of its [`stored_field`].
pub(super) fn stored_array(array: &ArrayRef, field: &Field) -> Result<ArrayRef, Fault> {
    if array.data_type() == field.data_type() {
        return Ok(array.clone());
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    cast_with_options(array, field.data_type(), &strict).map_err(|error| {
        let name = field.name();
        Fault::new(format!("column {name:?} does not fit Parquet ({error}); write Arrow"))
    })
}
