//! The course that an edge takes between its two vertices.

/// How a file says that its edges run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edges {
    /// Straight in the coordinates.
    #[default]
    Planar,
    /// Along the shorter arc of a great circle.
    Spherical,
    /// Along the shortest path on the WGS 84 ellipsoid.
    Ellipsoidal,
}

impl Edges {
    /// From the `edges` of GeoParquet or GeoArrow, or Parquet's edge interpolation algorithm.
    /// The four formulas that those name for the ellipsoid all stand for its geodesic.
    pub fn from_name(name: &str) -> Option<Self> {
        match &*name.to_ascii_lowercase() {
            "planar" => Some(Self::Planar),
            "spherical" => Some(Self::Spherical),
            "karney" | "vincenty" | "thomas" | "andoyer" => Some(Self::Ellipsoidal),
            _ => None,
        }
    }

    /// As GeoArrow spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Planar => "planar",
            Self::Spherical => "spherical",
            Self::Ellipsoidal => "karney",
        }
    }
}
