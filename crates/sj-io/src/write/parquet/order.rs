//! Makes the covering's statistics count for readers that are not recent.
//!
//! The Parquet library declares floats to be in IEEE 754's total order, and has no switch for it. A
//! reader that does not know that order must ignore their statistics, as Arrow C++ and so GDAL do.
//! Boxes have no NaN, so the older order is just as true of them.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// In Thrift's compact protocol: a union whose second or first member is an empty struct.
const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];
/// The list of orders ends the footer. Then come its stop byte, its length and the magic.
const AFTER_ORDERS: u64 = 1 + 4 + 4;

/// Declares the older order for the last four columns of a complete file.
pub(super) fn declare_for_covering(file: &File) -> io::Result<()> {
    let mut orders = [[0; 3]; 4];
    let position = file.metadata()?.len().saturating_sub(AFTER_ORDERS + 12);
    file.read_exact_at(orders.as_flattened_mut(), position)?;
    match orders == [TOTAL_ORDER; 4] {
        true => file.write_all_at([TYPE_ORDER; 4].as_flattened(), position),
        false => Ok(()),
    }
}
