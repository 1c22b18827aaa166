//! Temporary files. The system removes them when they are closed, however the process ends.

use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytemuck::Pod;
use parking_lot::Mutex;
use sj_core::{Budget, CancelToken};

use crate::system;
use crate::{Error, Result};

/// What a job may use besides its inputs: a memory budget, and a folder to spill to. Clones share
/// the budget and the counts.
#[derive(Clone, Debug)]
pub struct Scratch(Arc<Shared>, CancelToken);

#[derive(Debug)]
struct Shared {
    budget: Budget,
    folder: PathBuf,
    written: AtomicU64,
    read: AtomicU64,
}

/// A temporary file that any number of threads append to and read. It is made on the first write.
#[derive(Debug)]
pub struct SpillFile {
    scratch: Scratch,
    /// The system lets one thread at a time extend a file, so those that meet take further ones.
    shards: [Shard; SHARDS],
}

const SHARDS: usize = 4;

#[derive(Debug, Default)]
struct Shard {
    file: OnceLock<File>,
    /// Locked during a write.
    end: Mutex<u64>,
}

/// Where appended bytes lie in a [`SpillFile`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The offset times [`SHARDS`], plus the shard.
    place: u64,
    bytes: usize,
}

impl Span {
    /// Its length in bytes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Default for Scratch {
    /// Half the memory that the machine or its cgroup allows, and the system's temporary folder.
    fn default() -> Self {
        Self::new(Budget::default(), std::env::temp_dir())
    }
}

impl Scratch {
    /// This budget and this folder.
    pub fn new(budget: Budget, folder: impl Into<PathBuf>) -> Self {
        let (written, read) = Default::default();
        Self(
            Arc::new(Shared { budget, folder: folder.into(), written, read }),
            CancelToken::default(),
        )
    }

    /// The same, for work that stops with [`Error::Cancelled`] once `token` is set.
    #[must_use]
    pub fn with_cancel_token(self, token: CancelToken) -> Self {
        Self(self.0, token)
    }

    /// Fails if the work has been cancelled. Each use of a temporary file makes this check.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        Ok(self.1.check()?)
    }

    /// The memory budget.
    pub fn budget(&self) -> &Budget {
        &self.0.budget
    }

    /// The folder for temporary files.
    pub fn folder(&self) -> &Path {
        &self.0.folder
    }

    /// The bytes written to temporary files so far.
    pub fn spilled_bytes(&self) -> u64 {
        self.0.written.load(Relaxed)
    }

    /// The bytes read back from them.
    pub fn reread_bytes(&self) -> u64 {
        self.0.read.load(Relaxed)
    }

    /// A new, empty temporary file.
    pub fn file(&self) -> SpillFile {
        SpillFile { scratch: self.clone(), shards: Default::default() }
    }

    /// The error for a temporary file that cannot be written or read.
    pub fn failure(&self, cause: impl Display) -> Error {
        Error::Spill { folder: self.0.folder.clone(), cause: cause.to_string(), code: None }
    }

    fn refusal(&self, error: std::io::Error) -> Error {
        Error::Spill {
            folder: self.0.folder.clone(),
            cause: error.to_string(),
            code: error.raw_os_error(),
        }
    }
}

impl SpillFile {
    /// Adds `records`.
    pub fn append<T: Pod>(&self, records: &[T]) -> Result<Span> {
        self.scratch.check_cancelled()?;
        let bytes: &[u8] = bytemuck::cast_slice(records);
        let idle = self
            .shards
            .iter()
            .enumerate()
            .find_map(|(at, shard)| Some((at, shard.end.try_lock()?)));
        let (number, mut end) = idle.unwrap_or_else(|| (0, self.shards[0].end.lock()));
        let cell = &self.shards[number].file;
        let make =
            || tempfile::tempfile_in(self.scratch.folder()).map(|made| cell.get_or_init(|| made));
        (cell.get().map_or_else(make, Ok))
            .and_then(|file| system::write_all_at(file, bytes, *end))
            .map_err(|error| self.scratch.refusal(error))?;
        let span = Span { place: *end * SHARDS as u64 + number as u64, bytes: bytes.len() };
        *end += bytes.len() as u64;
        self.scratch.0.written.fetch_add(bytes.len() as u64, Relaxed);
        Ok(span)
    }

    /// Reads back the records that were appended as `span`, onto the end of `out`.
    pub fn read<T: Pod>(&self, span: Span, out: &mut Vec<T>) -> Result<()> {
        self.scratch.check_cancelled()?;
        let (start, shards) = (out.len(), SHARDS as u64);
        let file = self.shards[(span.place % shards) as usize].file.get();
        let file = file.ok_or_else(|| self.scratch.failure("the span is of another file"))?;
        out.resize(start + span.bytes / size_of::<T>(), T::zeroed());
        self.scratch.0.read.fetch_add(span.bytes as u64, Relaxed);
        system::read_exact_at(
            file,
            bytemuck::cast_slice_mut(&mut out[start..]),
            span.place / shards,
        )
        .map_err(|error| self.scratch.refusal(error))
    }
}
