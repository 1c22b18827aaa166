//! What the first five bytes of a geometry say.

use super::CurveKind;
use crate::Error;

/// The seven types of Simple Features, numbered as in WKB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Kind {
    Point = 1,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
}

impl Kind {
    /// Every kind, in the order of their codes.
    pub const ALL: [Self; 7] = [
        Self::Point,
        Self::LineString,
        Self::Polygon,
        Self::MultiPoint,
        Self::MultiLineString,
        Self::MultiPolygon,
        Self::GeometryCollection,
    ];

    /// The name as GeoJSON and GeoParquet spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "Point",
            Self::LineString => "LineString",
            Self::Polygon => "Polygon",
            Self::MultiPoint => "MultiPoint",
            Self::MultiLineString => "MultiLineString",
            Self::MultiPolygon => "MultiPolygon",
            Self::GeometryCollection => "GeometryCollection",
        }
    }

    /// The kind with this name, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    /// For the three multi-geometries, the kind of their parts.
    pub fn part(self) -> Option<Self> {
        match self {
            Self::MultiPoint => Some(Self::Point),
            Self::MultiLineString => Some(Self::LineString),
            Self::MultiPolygon => Some(Self::Polygon),
            _ => None,
        }
    }
}

/// A geometry's type and the ordinates that each of its positions has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Header {
    /// The type.
    pub kind: Kind,
    /// Whether positions have a Z.
    pub has_z: bool,
    /// Whether positions have an M.
    pub has_m: bool,
}

pub(super) const EXTENDED_Z: u32 = 1 << 31;
pub(super) const EXTENDED_M: u32 = 1 << 30;
pub(super) const EXTENDED_SRID: u32 = 1 << 29;

impl Header {
    /// A header with x and y only.
    pub const fn xy(kind: Kind) -> Self {
        Self { kind, has_z: false, has_m: false }
    }

    /// The number of ordinates in a position, from 2 to 4.
    pub fn ordinates(self) -> usize {
        2 + usize::from(self.has_z) + usize::from(self.has_m)
    }

    /// Appends the header as little-endian ISO WKB.
    pub fn write(self, out: &mut Vec<u8>) {
        self.write_as(self.kind as u32, out);
    }

    /// Appends a header with these ordinates and the type of this number, such as a [`CurveKind`]'s.
    pub fn write_as(self, kind: u32, out: &mut Vec<u8>) {
        let code = kind + 1000 * u32::from(self.has_z) + 2000 * u32::from(self.has_m);
        out.push(1);
        out.extend(code.to_le_bytes());
    }

    #[inline]
    pub(super) fn from_code(code: u32) -> Result<Self, Error> {
        let (kind, has_z, has_m) = split_code(code);
        match kind {
            1..=7 => Ok(Self { kind: Kind::ALL[kind as usize - 1], has_z, has_m }),
            _ => Err(CurveKind::from_code(kind)
                .map_or(Error::UnknownType(code), |curve| Error::Unsupported(curve.name()))),
        }
    }
}

/// The number of the type in a header's code, or 0 for none, and whether it has a Z and an M.
#[inline]
pub(super) fn split_code(code: u32) -> (u32, bool, bool) {
    let iso = code & !(EXTENDED_Z | EXTENDED_M | EXTENDED_SRID);
    let ordinates = iso / 1000;
    (
        if ordinates < 4 { iso % 1000 } else { 0 },
        ordinates & 1 != 0 || code & EXTENDED_Z != 0,
        ordinates & 2 != 0 || code & EXTENDED_M != 0,
    )
}
