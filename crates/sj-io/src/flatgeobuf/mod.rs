//! What FlatGeobuf's reader and writer share: its column types, and its geometries as WKB.
//!
//! The tables are those that the `flatgeobuf` crate generates. Its `FgbWriter` is not used: that
//! keeps 56 bytes for each feature in memory, and must know of Z and M before the first row.

pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod table;

use arrow_schema::{DataType, TimeUnit};

pub(crate) const MAGIC: &[u8; 8] = b"fgb\x03fgb\x01";

/// The `tm` of a multi-geometry or a collection that only wraps its one part, so that the file has one
/// type. Other readers pass over it, since the header declares no such ordinate.
const WRAPPER_MARK: u64 = u64::from_le_bytes(*b"sj: wrap");

/// The Arrow type of each `ColumnType`, in the order of their codes.
pub(crate) const COLUMN_TYPES: [DataType; 15] = [
    DataType::Int8,
    DataType::UInt8,
    DataType::Boolean,
    DataType::Int16,
    DataType::UInt16,
    DataType::Int32,
    DataType::UInt32,
    DataType::Int64,
    DataType::UInt64,
    DataType::Float32,
    DataType::Float64,
    DataType::Utf8,
    DataType::Utf8,
    DataType::Timestamp(TimeUnit::Millisecond, None),
    DataType::Binary,
];
