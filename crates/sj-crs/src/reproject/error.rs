//! Why two CRSs, or one row, cannot be reprojected.

/// Why there is no [`Transform`](super::Transform) between two CRSs, and the way out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot reproject from {from} to {to}: {cause}")]
pub struct TransformError {
    pub(super) from: String,
    pub(super) to: String,
    pub(super) cause: String,
}

/// Why a geometry cannot be reprojected. The caller knows its file and row, and adds them.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReprojectError {
    /// Its WKB is broken.
    #[error(transparent)]
    Broken(sj_geom::Error),
    /// It has a position that cannot be in its own CRS, such as a latitude past 90.
    #[error("({:?} {:?}) is no place in {crs}", .position[0], .position[1])]
    Nowhere {
        /// Its x and y.
        position: [f64; 2],
        /// The name of the CRS.
        crs: String,
    },
    /// Some of it lies where the other CRS has no positions.
    #[error("the geometry has no place in {crs}")]
    OffMap {
        /// The name of that CRS.
        crs: String,
    },
    /// Its edges are too many and too long.
    #[error(
        "its edges would need over {} more vertices to keep their course; split it",
        super::course::MOST_ADDED
    )]
    TooManyVertices,
}
