//! Parquet's INTERVAL has months, days and milliseconds, and its decoder leaves the months out.

use std::sync::Arc;

use arrow_schema::{DataType, IntervalUnit};
use parquet::basic::ConvertedType;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::FixedLenByteArrayType;
use parquet::errors::Result;
use parquet::file::serialized_reader::SerializedPageReader;

use super::memory::GroupScan;
use crate::read::SharedFile;
use sj_rows::types::map_leaves;

/// The name of the first of these columns that has months in this row group, and would lose them.
pub(super) fn column_with_months<'a>(
    file: &SharedFile,
    scan: &GroupScan<'a>,
) -> Result<Option<&'a str>> {
    let group = scan.group;
    for (leaf, chunk) in scan.chunks() {
        let field = &scan.table.fields[group.schema_descr().get_column_root_idx(leaf)];
        if chunk.column_descr().converted_type() != ConvertedType::INTERVAL
            || !has_day_time(field.data_type())
        {
            continue;
        }
        let rows = group.num_rows() as usize;
        let pages = SerializedPageReader::new(Arc::new(file.clone()), chunk, rows, None)?;
        let mut reader = ColumnReaderImpl::<FixedLenByteArrayType>::new(
            chunk.column_descr_ptr(),
            Box::new(pages),
        );
        loop {
            let (mut definitions, mut repetitions, mut values) = (vec![], vec![], vec![]);
            let (.., levels) = reader.read_records(
                4096,
                Some(&mut definitions),
                Some(&mut repetitions),
                &mut values,
            )?;
            if values.iter().any(|value| !value.data().starts_with(&[0; 4])) {
                return Ok(Some(field.name()));
            } else if levels == 0 {
                break;
            }
        }
    }
    Ok(None)
}

/// A column that Arrow wrote as months alone is read as that.
fn has_day_time(data_type: &DataType) -> bool {
    let hide = |leaf: &DataType| match leaf {
        DataType::Interval(IntervalUnit::DayTime) => DataType::Null,
        other => other.clone(),
    };
    map_leaves(data_type, &hide) != map_leaves(data_type, &DataType::clone)
}
