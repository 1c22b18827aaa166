//! Columns as the few types that FlatGeobuf and GeoPackage have, with no value changed.

use std::fmt::Write;

use arrow_array::builder::BinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
use arrow_array::{Array, ArrayRef, BinaryArray, Float64Array, Int64Array, new_empty_array};
use arrow_cast::cast;
use arrow_cast::display::ArrayFormatter;
use arrow_schema::{DataType, FieldRef};

use super::text::{STRICT, json_encoder, json_options, unwritable};
use crate::error::Fault;
use crate::views::as_bytes;
use sj_rows::field::{is_binary, is_geometry, is_json, is_text};
use sj_rows::types::without_dictionaries;

/// What a column is stored as.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Stored {
    /// A boolean, an integer, `Float32` or `Float64`.
    Number(DataType),
    Text,
    Json,
    Date,
    DateTime,
    Bytes,
}

/// The values of a column: for `UInt64` their bits, and for dates their ISO 8601.
pub(super) enum Cells {
    Integers(Int64Array),
    Reals(Float64Array),
    Bytes(BinaryArray),
}

impl Stored {
    /// Fails for a type that cannot be written.
    pub(super) fn of(field: &FieldRef) -> Result<Self, Fault> {
        use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
        let stored = match without_dictionaries(field).data_type() {
            _ if is_geometry(field) => Self::Text,
            _ if is_json(field) => Self::Json,
            DataType::Float16 => Self::Number(DataType::Float32),
            Decimal32(digits, scale)
            | Decimal64(digits, scale)
            | Decimal128(digits, scale)
            | Decimal256(digits, scale) => {
                match (digits, scale) {
                    (..=18, 0) => Self::Number(DataType::Int64),
                    // A double gives back any 15 digits.
                    (..=15, 1..=22) => Self::Number(DataType::Float64),
                    _ => Self::Text,
                }
            }
            kind if kind.is_numeric() || *kind == DataType::Boolean => Self::Number(kind.clone()),
            DataType::Date32 | DataType::Date64 => Self::Date,
            DataType::Timestamp(..) => Self::DateTime,
            kind if is_binary(kind) || matches!(kind, DataType::FixedSizeBinary(_)) => Self::Bytes,
            kind if kind.is_nested() => Self::Json,
            _ => Self::Text,
        };
        stored.cells(field, &new_empty_array(field.data_type())).map(|_| stored)
    }

    pub(super) fn cells(&self, field: &FieldRef, array: &ArrayRef) -> Result<Cells, Fault> {
        let plain = std::sync::Arc::new(without_dictionaries(field));
        let array = &cast(array, plain.data_type())?;
        Ok(match self {
            Self::Number(DataType::UInt64) => {
                Cells::Integers(array.as_primitive::<UInt64Type>().unary(u64::cast_signed))
            }
            Self::Number(kind) if kind.is_floating() => {
                Cells::Reals(cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone())
            }
            Self::Number(_) => {
                Cells::Integers(cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().clone())
            }
            _ if is_geometry(field) => {
                let geometries = as_bytes(array)?;
                each(array, |row, out| {
                    sj_geom::wkt::from_wkb(geometries.value(row), out)
                        .map_err(|error| unwritable(field, error))
                })?
            }
            _ if *self == Self::Bytes || is_text(array.data_type()) => {
                Cells::Bytes(cast(array, &DataType::Binary)?.as_binary().clone())
            }
            Self::Json => {
                let options = json_options();
                let mut encoder = json_encoder(&plain, array, &options)?;
                each(array, |row, out| {
                    encoder.encode(row, out);
                    Ok(())
                })?
            }
            _ => printed(field, array)?,
        })
    }
}

/// The bytes that `write` appends for each row that is not null.
fn each(
    array: &ArrayRef,
    mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<(), Fault>,
) -> Result<Cells, Fault> {
    let (mut all, mut value, nulls) =
        (BinaryBuilder::with_capacity(array.len(), 0), Vec::new(), array.logical_nulls());
    for row in 0..array.len() {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            all.append_null();
            continue;
        }
        value.clear();
        write(row, &mut value)?;
        if all.values_slice().len() + value.len() > i32::MAX as usize {
            return Err(Fault::new("a value is too long to be written as text; write Parquet"));
        }
        all.append_value(&value);
    }
    Ok(Cells::Bytes(all.finish()))
}

/// A time is in UTC if it has a zone, and has milliseconds at least, as GeoPackage asks.
fn printed(field: &FieldRef, array: &ArrayRef) -> Result<Cells, Fault> {
    let (plain, zone) = match array.data_type() {
        DataType::Timestamp(unit, zone) => {
            let instants =
                cast(&cast(array, &DataType::Int64)?, &DataType::Timestamp(*unit, None))?;
            (instants, Some(if zone.is_some() { "Z" } else { "" }))
        }
        DataType::Date64 => (cast(array, &DataType::Date32)?, None),
        _ => (array.clone(), None),
    };
    let formatter =
        ArrayFormatter::try_new(&plain, &STRICT).map_err(|error| unwritable(field, error))?;
    let mut text = String::new();
    each(array, |row, out| {
        text.clear();
        formatter.value(row).write(&mut text).map_err(|error| unwritable(field, error))?;
        if let Some(zone) = zone {
            let fraction = if text.contains('.') { "" } else { ".000" };
            write!(text, "{fraction}{zone}").map_err(|error| Fault::new(error.to_string()))?;
        }
        out.extend_from_slice(text.as_bytes());
        Ok(())
    })
}

impl Cells {
    pub(super) fn array(&self) -> &dyn Array {
        match self {
            Self::Integers(array) => array,
            Self::Reals(array) => array,
            Self::Bytes(array) => array,
        }
    }
}
