//! The named relations between two geometries.

/// A relation of the OGC's DE-9IM model, or the test on bounding boxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Predicate {
    /// They have a point in common.
    Intersects,
    /// The first covers the second, and their interiors meet.
    Contains,
    /// The second lies in the interior of the first.
    ContainsProperly,
    /// The second contains the first.
    Within,
    /// Every point of the second is in the first.
    Covers,
    /// The second covers the first.
    CoveredBy,
    /// They meet, and their interiors do not.
    Touches,
    /// The interiors meet, and the one of lower dimension also leaves the other; for two lines,
    /// the interiors meet only in points.
    Crosses,
    /// They have one dimension, so has their common part, and neither covers the other.
    Overlaps,
    /// They are the same set of points.
    Equals,
    /// Their bounding boxes intersect.
    Bbox,
}

impl Predicate {
    /// Every predicate.
    pub const ALL: &[Self] = &[
        Self::Intersects,
        Self::Contains,
        Self::ContainsProperly,
        Self::Within,
        Self::Covers,
        Self::CoveredBy,
        Self::Touches,
        Self::Crosses,
        Self::Overlaps,
        Self::Equals,
        Self::Bbox,
    ];

    /// The name, in lower case with hyphens.
    pub fn name(self) -> &'static str {
        match self {
            Self::Intersects => "intersects",
            Self::Contains => "contains",
            Self::ContainsProperly => "contains-properly",
            Self::Within => "within",
            Self::Covers => "covers",
            Self::CoveredBy => "covered-by",
            Self::Touches => "touches",
            Self::Crosses => "crosses",
            Self::Overlaps => "overlaps",
            Self::Equals => "equals",
            Self::Bbox => "bbox",
        }
    }
}
