//! What FlatGeobuf's reader and writer share: the numbers of its schema, and its geometries.

pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod table;

use arrow_schema::{DataType, TimeUnit};

pub(crate) const MAGIC: &[u8; 8] = b"fgb\x03fgb\x01";

/// A field of a FlatBuffers table, as its place in the table's list of offsets.
pub(crate) type Slot = u16;

const fn slot(field: u16) -> Slot {
    4 + 2 * field
}

pub(crate) mod header {
    use super::{Slot, slot};
    pub(crate) const NAME: Slot = slot(0);
    pub(crate) const ENVELOPE: Slot = slot(1);
    pub(crate) const GEOMETRY_TYPE: Slot = slot(2);
    pub(crate) const HAS_Z: Slot = slot(3);
    pub(crate) const HAS_M: Slot = slot(4);
    pub(crate) const COLUMNS: Slot = slot(7);
    pub(crate) const FEATURES: Slot = slot(8);
    pub(crate) const NODE_SIZE: Slot = slot(9);
    pub(crate) const CRS: Slot = slot(10);
}

pub(crate) mod column {
    use super::{Slot, slot};
    pub(crate) const NAME: Slot = slot(0);
    pub(crate) const TYPE: Slot = slot(1);
}

pub(crate) mod crs {
    use super::{Slot, slot};
    pub(crate) const AUTHORITY: Slot = slot(0);
    pub(crate) const CODE: Slot = slot(1);
    pub(crate) const WKT: Slot = slot(4);
    pub(crate) const CODE_TEXT: Slot = slot(5);
}

pub(crate) mod feature {
    use super::{Slot, slot};
    pub(crate) const GEOMETRY: Slot = slot(0);
    pub(crate) const PROPERTIES: Slot = slot(1);
    pub(crate) const COLUMNS: Slot = slot(2);
}

mod geometry {
    use super::{Slot, slot};
    pub(super) const ENDS: Slot = slot(0);
    pub(super) const XY: Slot = slot(1);
    pub(super) const Z: Slot = slot(2);
    pub(super) const M: Slot = slot(3);
    pub(super) const TM: Slot = slot(5);
    pub(super) const TYPE: Slot = slot(6);
    pub(super) const PARTS: Slot = slot(7);
}

/// The `tm` of a multi-geometry or a collection that only wraps its one part, so that the file has one
/// type. Other readers pass over it, since the header declares no such ordinate.
const WRAPPER_MARK: [u8; 8] = *b"sj: wrap";

pub(crate) const JSON: u8 = 12;
pub(crate) const DATE_TIME: u8 = 13;

/// The column types, in the order of their codes.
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
