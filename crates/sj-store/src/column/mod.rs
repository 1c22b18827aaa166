//! One column of one chunk as bytes, and back. `docs/format.md` has the layouts.

mod decode;
mod encode;
mod planes;

use arrow_schema::DataType;
pub(crate) use decode::Decoder;
pub(crate) use encode::encode;

/// Byte strings of one length are stored as planes, up to this length.
const MAX_PLANES: usize = 128;

/// The first byte of a chunk's column says how its values are laid out, and whether some are null.
const PLANES: u8 = 0;
const DIFFERENCES: u8 = 1;
const STRINGS: u8 = 2;
const IPC: u8 = 3;
const HAS_NULLS: u8 = 0x80;

/// How the values of a type lie in memory.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Fixed(usize),
    Strings,
    Other,
}

impl Shape {
    fn of(data_type: &DataType) -> Self {
        use DataType::{Binary, BinaryView, LargeBinary, LargeUtf8, Utf8, Utf8View};
        match data_type {
            Binary | LargeBinary | BinaryView | Utf8 | LargeUtf8 | Utf8View => Self::Strings,
            other => other.primitive_width().map_or(Self::Other, Self::Fixed),
        }
    }
}

/// Whether each chunk of such a column repeats its type, which takes some hundreds of bytes.
pub(crate) fn repeats_type(data_type: &DataType) -> bool {
    Shape::of(data_type) == Shape::Other
}
