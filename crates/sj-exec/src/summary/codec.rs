//! Values of any type as bytes that order as they do, with nulls last.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_cast::cast;
use arrow_row::{RowConverter, Rows, SortField};
use arrow_schema::{DataType, SortOptions};

use crate::error::Result;

pub(super) struct Codec {
    converter: RowConverter,
    types: Vec<DataType>,
}

impl Codec {
    /// For rows with a value of each of these types.
    pub(super) fn new(types: &[DataType]) -> Result<Self> {
        let order = SortOptions { descending: false, nulls_first: false };
        let fields =
            types.iter().map(|data_type| SortField::new_with_options(data_type.clone(), order));
        Ok(Self { converter: RowConverter::new(fields.collect())?, types: types.to_vec() })
    }

    /// Takes as many of `columns` as it has types.
    pub(super) fn encode(&self, columns: &[ArrayRef]) -> Result<Rows> {
        let columns = columns.iter().zip(&self.types).map(|(column, to)| cast(column, to));
        Ok(self.converter.convert_columns(&columns.collect::<Result<Vec<_>, _>>()?)?)
    }

    /// The same, with one zero and one NaN, so that equal values have equal bytes.
    pub(super) fn encode_keys(&self, columns: &[ArrayRef]) -> Result<Rows> {
        let canonical = |(column, to): (&ArrayRef, &DataType)| {
            if !to.is_floating() {
                return Ok(column.clone());
            }
            let doubles = cast(column, &DataType::Float64)?;
            let one_of_each =
                |value: f64| if value.is_nan() { f64::NAN.abs() } else { value + 0.0 };
            Ok(Arc::new(doubles.as_primitive::<Float64Type>().unary::<_, Float64Type>(one_of_each))
                as ArrayRef)
        };
        self.encode(&columns.iter().zip(&self.types).map(canonical).collect::<Result<Vec<_>>>()?)
    }

    pub(super) fn decode<'a>(
        &self,
        rows: impl IntoIterator<Item = &'a [u8]>,
    ) -> Result<Vec<ArrayRef>> {
        let parser = self.converter.parser();
        Ok(self.converter.convert_rows(rows.into_iter().map(|row| parser.parse(row)))?)
    }
}
