//! Polars' `Int128` and `UInt128`. It declares them in an Arrow schema as integers of a width that
//! Arrow does not have, and stores them as 16 little-endian bytes. They are read as decimals.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Decimal128Array};
use arrow_schema::{DataType, Field, Fields};
use sj_core::{Setting, message};

use crate::error::Fault;

/// On a field of 16 bytes, with whether they are signed.
const MARK: &str = "sj:wide-integer";
pub(super) const DECIMALS: DataType = DataType::Decimal128(38, 0);

/// The columns of a schema that have such integers, each with whether they are signed.
#[derive(Default)]
pub(super) struct WideIntegers(Vec<(usize, bool)>);

impl WideIntegers {
    /// Also returns changes to the bytes of `schema`, each with its position, after which those columns
    /// are of 16 bytes. Both types have their width as their first member.
    #[cfg(any(feature = "arrow", feature = "parquet"))]
    pub(super) fn find(schema: Option<arrow_ipc::Schema>) -> (Self, Vec<(usize, u8)>) {
        let (mut columns, mut changes) = (Vec::new(), Vec::new());
        for (column, field) in
            schema.and_then(|schema| schema.fields()).into_iter().flatten().enumerate()
        {
            if let Some(integer) = field.type_as_int().filter(|integer| integer.bitWidth() == 128) {
                let kind = field._tab.loc()
                    + usize::from(field._tab.vtable().get(arrow_ipc::Field::VT_TYPE_TYPE));
                let width = integer._tab.loc()
                    + usize::from(integer._tab.vtable().get(arrow_ipc::Int::VT_BITWIDTH));
                changes.extend([(kind, arrow_ipc::Type::FixedSizeBinary.0), (width, 16)]);
                columns.push((column, integer.is_signed()));
            }
        }
        (Self(columns), changes)
    }

    /// `fields` with a mark on each of those columns.
    pub(super) fn marked(&self, fields: &Fields) -> Fields {
        let mut fields = fields.to_vec();
        for &(column, is_signed) in &self.0 {
            if let Some(field) = fields.get_mut(column) {
                Arc::make_mut(field).metadata_mut().insert(MARK.to_owned(), is_signed.to_string());
            }
        }
        fields.into()
    }
}

/// If `field` is marked: whether its integers are signed.
pub(super) fn is_signed(field: &Field) -> Option<bool> {
    let mark =
        field.metadata().get(MARK).filter(|_| *field.data_type() == DataType::FixedSizeBinary(16));
    mark.map(|mark| mark == "true")
}

pub(super) fn to_decimals(array: &ArrayRef, is_signed: bool) -> Result<ArrayRef, Fault> {
    let decimal = |(row, bytes): (usize, Option<&[u8]>)| match bytes
        .and_then(<[u8]>::first_chunk)
        .copied()
        .map(i128::from_le_bytes)
    {
        Some(value) if value.unsigned_abs() >= 10u128.pow(38) || (value < 0 && !is_signed) => {
            Err(Fault::at(
                row,
                message!(
                    "an integer has more than 38 digits; save the column as text, or leave it out with ",
                    Setting::Select
                ),
            ))
        }
        value => Ok(value),
    };
    let values = array.as_fixed_size_binary().iter().enumerate().map(decimal);
    Ok(Arc::new(values.collect::<Result<Decimal128Array, _>>()?.with_data_type(DECIMALS)))
}
