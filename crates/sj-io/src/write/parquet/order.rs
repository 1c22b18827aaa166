//! Makes the statistics of floats count for readers that are not recent.
//!
//! The Parquet library declares floats to be in IEEE 754's total order, and has no switch for it. A
//! reader that does not know that order must ignore their statistics, as Arrow C++ and so GDAL do.
//! Without NaN, the older order is just as true of a column.

use std::fs::File;
use std::io;

use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use sj_buffer::system::{read_exact_at, write_all_at};

/// In Thrift's compact protocol: a union whose second or first member is an empty struct.
const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];
/// The list of orders ends the footer. Then come its stop byte, its length and the magic.
const AFTER_ORDERS: usize = 1 + 4 + 4;

/// Declares the older order in a complete file, for the columns that have no NaN.
pub(super) fn declare(file: &File, footer: &ParquetMetaData) -> io::Result<()> {
    let leaves = footer.file_metadata().schema_descr().num_columns();
    let mut orders = vec![[0; 3]; leaves];
    let position = file.metadata()?.len().saturating_sub((AFTER_ORDERS + 3 * leaves) as u64);
    read_exact_at(file, orders.as_flattened_mut(), position)?;
    if !orders.iter().all(|order| [TOTAL_ORDER, TYPE_ORDER].contains(order)) {
        return Ok(());
    }
    for (leaf, order) in orders.iter_mut().enumerate() {
        let has_nan = |group: &RowGroupMetaData| {
            group.column(leaf).statistics().and_then(|found| found.nan_count_opt()) > Some(0)
        };
        if !footer.row_groups().iter().any(has_nan) {
            *order = TYPE_ORDER;
        }
    }
    write_all_at(file, orders.as_flattened(), position)
}
