//! What a join does to the geometries that it gives.

/// Which part of the left geometry is the output's `geometry`. The result is valid, and in the
/// left CRS unless another is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cut {
    /// For each pair, its common part in the lower of the two dimensions. Rows with no such part
    /// are no pair, and a row that an outer join gives alone has a null.
    Intersection,
    /// For each left row, its part inside the union of its matches.
    Clip,
    /// For each left row, its part outside the union of its matches.
    Difference,
}

impl Cut {
    /// Every cut, with its name.
    pub const NAMED: &[(&str, Self)] = &[
        ("intersection", Self::Intersection),
        ("clip", Self::Clip),
        ("difference", Self::Difference),
    ];
}
