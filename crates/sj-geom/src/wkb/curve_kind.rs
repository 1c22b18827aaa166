//! The types of ISO 13249-3 (SQL/MM) that are no [`Kind`].

use super::Kind;

/// A curve or a surface, numbered as in WKB. Codes 13 and 14 are abstract: nothing has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum CurveKind {
    CircularString = 8,
    CompoundCurve,
    CurvePolygon,
    MultiCurve,
    MultiSurface,
    PolyhedralSurface = 15,
    Tin,
    Triangle,
}

impl CurveKind {
    /// Every kind, in the order of their codes.
    pub const ALL: [Self; 8] = [
        Self::CircularString,
        Self::CompoundCurve,
        Self::CurvePolygon,
        Self::MultiCurve,
        Self::MultiSurface,
        Self::PolyhedralSurface,
        Self::Tin,
        Self::Triangle,
    ];

    /// The name as the standard spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::CircularString => "CircularString",
            Self::CompoundCurve => "CompoundCurve",
            Self::CurvePolygon => "CurvePolygon",
            Self::MultiCurve => "MultiCurve",
            Self::MultiSurface => "MultiSurface",
            Self::PolyhedralSurface => "PolyhedralSurface",
            Self::Tin => "TIN",
            Self::Triangle => "Triangle",
        }
    }

    /// The kind with this name, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    /// The kind with this number, which says nothing of Z and M.
    pub fn from_code(code: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as u32 == code)
    }

    /// What it is read as.
    pub fn linear(self) -> Kind {
        match self {
            Self::CircularString | Self::CompoundCurve => Kind::LineString,
            Self::CurvePolygon | Self::Triangle => Kind::Polygon,
            Self::MultiCurve => Kind::MultiLineString,
            Self::MultiSurface | Self::PolyhedralSurface | Self::Tin => Kind::MultiPolygon,
        }
    }

    /// What its parts are read as, if it is made of geometries that have headers of their own.
    pub fn part(self) -> Option<Kind> {
        match self {
            Self::CircularString | Self::Triangle => None,
            Self::CompoundCurve | Self::CurvePolygon => Some(Kind::LineString),
            multiple => multiple.linear().part(),
        }
    }
}
