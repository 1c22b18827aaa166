//! Makes the statistics of floats count for readers that are not recent.
//!
//! The Parquet library declares floats to be in IEEE 754's total order, and has no switch for it. A
//! reader that does not know that order must ignore their statistics, as Arrow C++ and so GDAL do.
//! Without NaN, the older order is just as true of a column.

/// In Thrift's compact protocol: a union whose second or first member is an empty struct.
const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];

/// Declares the older order in `footer`, for the leaves that have no NaN.
pub(super) fn declare(footer: &mut [u8], has_nan: &[bool]) {
    // The list of orders is all but the stop byte that ends the footer.
    let end = footer.len() - 1;
    let orders = footer[end.saturating_sub(3 * has_nan.len())..end].as_chunks_mut().0;
    if orders.iter().all(|order| [TOTAL_ORDER, TYPE_ORDER].contains(order)) {
        orders
            .iter_mut()
            .zip(has_nan)
            .filter(|(_, has_nan)| !**has_nan)
            .for_each(|(order, _)| *order = TYPE_ORDER);
    }
}
