//! Many narrow columns as one, for a sort whose batches would hold only a few values of each.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_row::{RowConverter, SortField};
use arrow_schema::{ArrowError, DataType};

/// A batch costs about as much for each of its columns as for so many bytes.
pub(crate) const COLUMN_BYTES: u64 = 512;
/// Fewer columns are never packed.
const LEAST_COLUMNS: usize = 32;

pub(crate) struct Packing {
    converter: RowConverter,
    /// For each column.
    is_packed: Vec<bool>,
}

impl Packing {
    /// `None` unless `columns` are too many for batches of `batch_bytes`.
    pub(crate) fn of(columns: &[ArrayRef], batch_bytes: u64) -> Option<Self> {
        let is_narrow = |it: &DataType| {
            it.is_primitive()
                || matches!(
                    it,
                    DataType::Boolean | DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View
                )
        };
        let types = columns.iter().map(|column| column.data_type());
        let fields =
            Vec::from_iter(types.clone().filter(|it| is_narrow(it)).cloned().map(SortField::new));
        (fields.len() >= LEAST_COLUMNS && 2 * COLUMN_BYTES * fields.len() as u64 > batch_bytes)
            .then_some(())?;
        Some(Self {
            converter: RowConverter::new(fields).ok()?,
            is_packed: types.map(is_narrow).collect(),
        })
    }

    pub(crate) fn column_count(&self) -> usize {
        self.is_packed.len()
    }

    /// One column for the narrow ones, and then the others.
    pub(crate) fn pack(&self, columns: &[ArrayRef]) -> Result<Vec<ArrayRef>, ArrowError> {
        let those = |packed: bool| {
            columns
                .iter()
                .zip(&self.is_packed)
                .filter(move |it| *it.1 == packed)
                .map(|it| it.0.clone())
        };
        let rows =
            self.converter.convert_columns(&Vec::from_iter(those(true)))?.try_into_binary()?;
        Ok(std::iter::once(Arc::new(rows) as ArrayRef).chain(those(false)).collect())
    }

    pub(crate) fn unpack(&self, columns: &[ArrayRef]) -> Result<Vec<ArrayRef>, ArrowError> {
        let (parser, rows) =
            (self.converter.parser(), columns[0].as_binary::<i32>().iter().flatten());
        let mut narrow =
            self.converter.convert_rows(rows.map(|row| parser.parse(row)))?.into_iter();
        let mut others = columns[1..].iter().cloned();
        Ok(self
            .is_packed
            .iter()
            .filter_map(|&packed| if packed { narrow.next() } else { others.next() })
            .collect())
    }
}
