//! What can go wrong with a tree.

/// A failure of a [`BTree`](crate::BTree).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A page could not be read or written, or is damaged.
    #[error(transparent)]
    Pages(#[from] sj_buffer::Error),
    /// A bulk load was given a key that is not above the one before it.
    #[error("entry {position} of a bulk load is not above the one before it")]
    #[non_exhaustive]
    NotAscending {
        /// The entry's position, from 0.
        position: u64,
    },
    /// The bytes do not describe a tree with keys and values of these sizes.
    #[error("these bytes do not describe a B+-tree with such keys and values")]
    WrongTree,
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
