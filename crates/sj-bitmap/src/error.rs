//! What can go wrong with bitmaps on pages.

use sj_core::RowId;

/// A failure of a [`BitmapStore`](crate::BitmapStore) or a [`BitmapIndex`](crate::BitmapIndex).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A page could not be read or written, or is damaged.
    #[error(transparent)]
    Pages(#[from] sj_buffer::Error),
    /// This row's box is not the outward rounding of a finite point.
    #[error("row {} is not a point, and a bitmap index holds only points; use an R-tree", .0.0)]
    NotAPoint(RowId),
    /// This row was given twice.
    #[error("row {} has two entries, and a bitmap index holds one point for a row", .0.0)]
    Repeated(RowId),
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl From<sj_btree::Error> for Error {
    /// The B+-tree's own errors are only for misuse.
    fn from(error: sj_btree::Error) -> Self {
        Self::Pages(match error {
            sj_btree::Error::Pages(error) => error,
            other => std::io::Error::other(other).into(),
        })
    }
}

/// The error for damage to `page`.
#[cold]
pub(crate) fn damaged(page: sj_buffer::PageId, cause: &'static str) -> Error {
    page.damaged(cause).into()
}
