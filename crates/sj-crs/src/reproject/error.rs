//! Why two CRSs, or one row, cannot be reprojected.

/// Why there is no [`Transform`](super::Transform) between two CRSs, and the way out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot reproject from {from} to {to}: {cause}")]
pub struct TransformError {
    pub(super) from: String,
    pub(super) to: String,
    pub(super) cause: String,
}

/// A geometry that cannot be reprojected. The caller knows its file and row, and adds them.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct ReprojectError {
    /// What is wrong, and the way out where there is one.
    pub cause: String,
}
