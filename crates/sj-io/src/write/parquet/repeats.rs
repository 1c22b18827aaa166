//! Whether a column of a row group repeats itself enough for a dictionary.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use xxhash_rust::xxh3::xxh3_64;

/// Neighbours are sampled together, since a join repeats a left row in a run.
const RUN: usize = 8;

/// False for text and bytes whose sample has hardly a repeat. If each value came twice, a sample of
/// 4√n would have about eight.
pub(super) fn may_repeat(array: &dyn Array) -> bool {
    let value = |row| match array.data_type() {
        DataType::Utf8 => Some(array.as_string::<i32>().value(row).as_bytes()),
        DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row).as_bytes()),
        DataType::Utf8View => Some(array.as_string_view().value(row).as_bytes()),
        DataType::Binary => Some(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => Some(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => Some(array.as_binary_view().value(row)),
        _ => None,
    };
    let step = (array.len().isqrt() * RUN / 4).max(RUN);
    let runs = (0..array.len()).step_by(step).flat_map(|start| start..array.len().min(start + RUN));
    let hashes = runs.filter(|&row| array.is_valid(row)).map(|row| value(row).map(xxh3_64));
    hashes.collect::<Option<Vec<_>>>().is_none_or(|mut hashes| {
        hashes.sort_unstable();
        hashes.windows(2).filter(|two| two[0] == two[1]).nth(1).is_some()
    })
}
