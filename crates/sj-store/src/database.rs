//! The file that holds layers.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Mutex;

use sj_buffer::{Backend, FileBackend, PageFile, PoolOptions, Scratch, Snapshot};
use sj_rows::PendingFile;

use crate::catalog::Catalog;
use crate::error::{Cause, Outcome};
use crate::{Error, Layer, Transaction};

/// An open database. Any number of threads and processes may read it while one writes.
pub struct Database {
    name: String,
    pub(crate) file: PageFile,
    /// A new file, which gets its name with its first commit.
    draft: Mutex<Option<PendingFile>>,
}

/// The layers as one commit left them. Later commits do not change what it shows.
pub struct Commit {
    pub(crate) name: String,
    pub(crate) snapshot: Snapshot,
    pub(crate) catalog: Catalog,
}

impl Database {
    /// Opens the database at `path`.
    pub fn open(path: impl AsRef<Path>, pool: PoolOptions) -> Result<Self, Error> {
        Self::new(&path.as_ref().display().to_string(), PageFile::open(&path, pool))
    }

    /// Opens the database at `path`, or starts one that appears there with its first commit.
    pub fn open_or_create(path: impl AsRef<Path>, pool: PoolOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        if path.exists() {
            return Self::open(path, pool);
        }
        let name = path.display().to_string();
        let (draft, file) =
            PendingFile::create_new(path).map_err(|e| Cause::from(e).in_file(&name))?;
        let database = Self::new(&name, PageFile::format(FileBackend::from(file), pool))?;
        Ok(Self { draft: Mutex::new(Some(draft)), ..database })
    }

    /// Opens the database in `backend`, or makes one there if it is empty. Errors call it `name`.
    pub fn with_backend(
        name: &str,
        backend: impl Backend,
        pool: PoolOptions,
    ) -> Result<Self, Error> {
        let file = backend.size().map_err(Into::into).and_then(|size| match size {
            0 => PageFile::format(backend, pool),
            _ => PageFile::with_backend(backend, pool),
        });
        Self::new(name, file)
    }

    fn new(name: &str, file: sj_buffer::Result<PageFile>) -> Result<Self, Error> {
        let file = file.map_err(|error| Cause::from(error).in_file(name))?;
        Ok(Self { name: name.to_owned(), file, draft: Mutex::new(None) })
    }

    /// The latest commit.
    pub fn read(&self) -> Result<Commit, Error> {
        let snapshot = self.named(self.file.snapshot().map_err(Cause::from))?;
        let catalog = self.named(Catalog::read(snapshot.root(), &snapshot))?;
        Ok(Commit { name: self.name.clone(), snapshot, catalog })
    }

    /// Starts a transaction that works within `scratch`, or fails at once if there is another.
    pub fn begin(&self, scratch: &Scratch) -> Result<Transaction<'_>, Error> {
        self.named(Transaction::begin(self, scratch))
    }

    pub(crate) fn named<T>(&self, outcome: Outcome<T>) -> Result<T, Error> {
        outcome.map_err(|cause| cause.in_file(&self.name))
    }

    /// Gives a new file its name.
    pub(crate) fn publish(&self) -> Outcome<()> {
        let draft = self.draft.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).take();
        let outcome = draft.map_or(Ok(()), PendingFile::commit_new);
        // Later commits would go to a file that no one can find.
        outcome.inspect_err(|_| self.file.refuse_writes()).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => sj_buffer::Error::Busy.into(),
            _ => error.into(),
        })
    }
}

impl Commit {
    /// The layers' names, in order.
    pub fn names(&self) -> Vec<String> {
        self.catalog.names()
    }

    /// The layer of this name.
    pub fn layer(&self, name: &str) -> Result<Layer, Error> {
        Layer::open(self, name).map_err(|cause| cause.in_file(&self.name))
    }

    /// The size of the database in pages, free ones included.
    pub fn pages(&self) -> u64 {
        self.snapshot.page_count().into()
    }
}
