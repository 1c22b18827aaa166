//! What can go wrong with a file of pages.

use std::io;

use crate::{FORMAT, MAX_ROOT_BYTES, PageId};
use sj_core::{Message, Setting, message};

/// A failure of a [`PageFile`](crate::PageFile), or of a structure on its pages.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The backend failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file does not begin as a file of pages does.
    #[error("this is not an sj database")]
    NotADatabase,
    /// A later release wrote the file, in this version of the format.
    #[error(
        "the database has format {0}, and this release reads up to format {FORMAT}; use a newer one"
    )]
    NewerFormat(u32),
    /// A page is not what it must be.
    #[error("page {} is damaged: {cause}", .page.0)]
    #[non_exhaustive]
    Damaged {
        /// The page.
        page: PageId,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// Something other than a transaction has written to the file under a reader.
    #[error("it has changed since it was opened; start again once nothing is overwriting it")]
    Overwritten,
    /// Another transaction is open, in this process or another.
    #[error("another writer has the database; try again when it has finished")]
    Busy,
    /// Another handle has the file to itself.
    #[error("the database is being compacted; try again when that has finished")]
    Exclusive,
    /// The file cannot be had alone, since it is being read.
    #[error("the database is being read; try again when no one is using it")]
    InUse,
    /// A write or a sync failed earlier, so what the disk holds is unknown.
    #[error("an earlier write failed, so this handle writes no more; open the database again")]
    Poisoned,
    /// An earlier step of the transaction failed, so it cannot commit.
    #[error("an earlier step of the transaction failed, so it cannot be committed")]
    Aborted,
    /// The file would have more pages than a [`PageId`] can number.
    #[error("the database is full: it can have 16 TB")]
    Full,
    /// A root record of this many bytes is too long.
    #[error("the root record has {0} bytes, and may have {MAX_ROOT_BYTES}")]
    RootTooLong(usize),
    /// A temporary file could not be written or read.
    #[error("{}", self.message())]
    #[non_exhaustive]
    Spill {
        /// The temporary folder.
        folder: std::path::PathBuf,
        /// What went wrong.
        cause: String,
        /// The system's number for it, if it has one.
        code: Option<i32>,
    },
    /// The job's [`CancelToken`](sj_core::CancelToken) has been set.
    #[error(transparent)]
    Cancelled(#[from] sj_core::Cancelled),
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Its text, with the options that it names as values.
    pub fn message(&self) -> Message {
        let Self::Spill { folder, cause, .. } = self else { return self.to_string().into() };
        let folder = folder.display();
        message!(
            "cannot use a temporary file in {folder}: {cause}; free some space, or choose another folder with ",
            Setting::TempDir
        )
    }

    /// The system's number for the failure, if it was one of a call to the system.
    pub fn os_code(&self) -> Option<i32> {
        match self {
            Self::Io(error) => error.raw_os_error(),
            Self::Spill { code, .. } => *code,
            _ => None,
        }
    }

    /// Whether the disk, a quota or a limit on the size of files left no room for a write.
    pub fn is_out_of_space(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, Self::Io(error) if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge))
    }
}

impl PageId {
    /// The error for damage to this page.
    pub fn damaged(self, cause: &'static str) -> Error {
        Error::Damaged { page: self, cause }
    }
}
