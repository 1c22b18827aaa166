//! Why a geometry could not be read or built.

/// How deep collections may be nested in one geometry.
pub const MAX_NESTING: usize = 64;

/// A fault in WKB or WKT, or in a cut.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The WKB is shorter than its own counts say.
    #[error("broken WKB: it ends after {0} bytes, in the middle of the geometry")]
    Truncated(usize),
    /// Bytes follow the end of the geometry.
    #[error("broken WKB: {0} bytes follow the end of the geometry")]
    TrailingBytes(usize),
    /// The byte order mark is neither 0 nor 1.
    #[error("broken WKB: the byte order is {0}, not 0 or 1")]
    ByteOrder(u8),
    /// The type code is not one of WKB's.
    #[error("broken WKB: {0} is no geometry type")]
    UnknownType(u32),
    /// A curve or a surface that has not been through [`linearise`](crate::wkb::linearise).
    #[error("{0} is not supported: convert it to lines or polygons first")]
    Unsupported(&'static str),
    /// Each arc takes two more positions after the first.
    #[error("a CircularString has {0} positions, and needs an odd number from 3 up")]
    ArcPositions(u32),
    /// Following its arcs would pass a limit on vertices.
    #[error("following its arcs would take more than {0} vertices; check its CRS")]
    TooManyVertices(usize),
    /// A multi-geometry holds a part of another type.
    #[error("broken WKB: a {whole} holds a {part}")]
    #[non_exhaustive]
    WrongPart {
        /// The multi-geometry's type.
        whole: &'static str,
        /// The part's type.
        part: &'static str,
    },
    /// Collections are nested past [`MAX_NESTING`].
    #[error("collections are nested more than {MAX_NESTING} deep")]
    TooDeep,
    /// Rounding the corners of a cut made its edges cross, again and again.
    #[error("its edges lie too close together to be cut into a valid shape")]
    Unroundable,
    /// The WKT does not follow the grammar.
    #[error("broken WKT: expected {expected} at character {position}, found {found}")]
    #[non_exhaustive]
    Wkt {
        /// What the grammar allows there.
        expected: &'static str,
        /// The position, from 1.
        position: usize,
        /// The text there, quoted, or "the end".
        found: String,
    },
}
