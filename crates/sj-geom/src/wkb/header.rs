//! What the first five bytes of a geometry say.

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

/// WKB's types from code 8 on.
pub(crate) const UNSUPPORTED: [&str; 10] = [
    "CircularString",
    "CompoundCurve",
    "CurvePolygon",
    "MultiCurve",
    "MultiSurface",
    "Curve",
    "Surface",
    "PolyhedralSurface",
    "TIN",
    "Triangle",
];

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
        let code = self.kind as u32 + 1000 * u32::from(self.has_z) + 2000 * u32::from(self.has_m);
        out.push(1);
        out.extend(code.to_le_bytes());
    }

    #[inline]
    pub(super) fn from_code(code: u32) -> Result<Self, Error> {
        let iso = code & !(EXTENDED_Z | EXTENDED_M | EXTENDED_SRID);
        let (ordinates, kind) = (iso / 1000, (iso % 1000) as usize);
        match kind {
            1..=7 if ordinates < 4 => Ok(Self {
                kind: Kind::ALL[kind - 1],
                has_z: ordinates & 1 != 0 || code & EXTENDED_Z != 0,
                has_m: ordinates & 2 != 0 || code & EXTENDED_M != 0,
            }),
            8..=17 if ordinates < 4 => Err(Error::Unsupported(UNSUPPORTED[kind - 8])),
            _ => Err(Error::UnknownType(code)),
        }
    }
}
