//! The file of pages: its commits, its readers and its one writer. `docs/format.md` has the
//! layouts, and the reason that a commit is safe.

mod shared;
mod slot;
mod snapshot;
mod space;
mod transaction;
mod witness;

use std::sync::Arc;

use shared::Shared;
use slot::Commit;
pub(crate) use slot::FIRST_PAGE;
pub use slot::{FORMAT, MAX_ROOT_BYTES};
pub use snapshot::Snapshot;
pub use transaction::{PageRun, Transaction};
pub(crate) use witness::Witness;

use crate::{Backend, Error, PoolOptions, Result};

/// An open file of pages. Clones share its pool, and may be used from any thread.
#[derive(Clone)]
pub struct PageFile {
    shared: Arc<Shared>,
}

impl PageFile {
    /// Makes an empty file of pages, with an empty root record, in storage that holds nothing.
    pub fn format(backend: impl Backend, pool: PoolOptions) -> Result<Self> {
        if backend.size()? > 0 {
            return Err(std::io::Error::new(
                std::io::ErrorKind::AlreadyExists,
                "the storage is not empty",
            )
            .into());
        }
        Commit::first().publish(&backend)?;
        Self::with_backend(backend, pool)
    }

    /// Opens storage that holds a file of pages. It writes nothing.
    pub fn with_backend(backend: impl Backend, pool: PoolOptions) -> Result<Self> {
        let file = Self { shared: Arc::new(Shared::new(Box::new(backend), pool)) };
        file.shared.latest()?;
        Ok(file)
    }

    /// The latest commit, to read for as long as the snapshot lives.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::latest(&self.shared)
    }

    /// Starts a transaction, or fails at once with [`Error::Busy`](crate::Error::Busy).
    pub fn begin(&self) -> Result<Transaction> {
        Transaction::begin(&self.shared)
    }

    /// Makes every later [`begin`](Self::begin) of this handle fail, as after a failed write.
    #[doc(hidden)]
    pub fn refuse_writes(&self) {
        self.shared.is_poisoned.store(true, std::sync::atomic::Ordering::SeqCst);
    }

    /// Keeps other handles from starting to read or write, until the guard is dropped. Fails at
    /// once if the file is being read, through any handle.
    pub fn lock_exclusively(&self) -> Result<ExclusiveLock> {
        if !self.shared.backend.try_lock_exclusively()? {
            return Err(Error::Exclusive);
        }
        // A reader takes its lock and then looks for this one, so one of the two sees the other.
        let lock = ExclusiveLock(self.shared.clone());
        match self.shared.is_read_before(1 << 61)? {
            true => Err(Error::InUse),
            false => Ok(lock),
        }
    }
}

/// See [`PageFile::lock_exclusively`].
pub struct ExclusiveLock(Arc<Shared>);

impl Drop for ExclusiveLock {
    fn drop(&mut self) {
        self.0.backend.unlock_exclusively();
    }
}

impl PageFile {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<std::path::Path>, pool: PoolOptions) -> Result<Self> {
        Self::with_backend(crate::FileBackend::open(path)?, pool)
    }

    /// Makes a new file at `path`, which appears whole or not at all. Fails if there is one.
    pub fn create(path: impl AsRef<std::path::Path>, pool: PoolOptions) -> Result<Self> {
        let (pending, file) = crate::PendingFile::create_new(path.as_ref())?;
        let file = Self::format(crate::FileBackend::from(file), pool)?;
        pending.commit_new()?;
        Ok(file)
    }
}
