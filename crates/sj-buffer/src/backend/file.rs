//! A file, with locks that other processes see. They are on bytes far past the data.

use std::fs::{File, OpenOptions};
use std::io;
use std::path::Path;

use super::Backend;
use crate::system::{self, Locks};

const WRITER_BYTE: u64 = 1 << 62;
const EXCLUSIVE_BYTE: u64 = WRITER_BYTE - 1;
/// A reader of commit `g` holds a shared lock on the byte this far plus `g`.
const READER_BYTES: u64 = WRITER_BYTE + 1;

/// Pages in a file that any number of processes may open.
#[derive(Debug)]
pub struct FileBackend {
    file: File,
    is_read_only: bool,
    locks: Locks,
}

impl FileBackend {
    /// Opens an existing file; for reading only, if writing is not allowed.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        let is_refused = |error: &io::Error| {
            matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem) || system::is_held(error)
        };
        match OpenOptions::new().read(true).write(true).open(&path) {
            Err(error) if is_refused(&error) => {
                Ok(Self { is_read_only: true, ..File::open(path)?.into() })
            }
            other => other.map(Self::from),
        }
    }

    fn try_lock(&self, byte: u64) -> io::Result<bool> {
        // The system would let root write to it.
        if self.is_read_only || self.file.metadata()?.permissions().readonly() {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        self.locks.try_exclusive(&self.file, byte)
    }
}

impl From<File> for FileBackend {
    fn from(file: File) -> Self {
        Self { file, is_read_only: false, locks: Locks::default() }
    }
}

impl Backend for FileBackend {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        system::read_exact_at(&self.file, buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        system::write_all_at(&self.file, bytes, offset)
    }

    fn sync(&self) -> io::Result<()> {
        system::sync(&self.file, File::sync_data)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }

    fn written_at(&self) -> Option<std::time::SystemTime> {
        self.file.metadata().and_then(|about| about.modified()).ok()
    }

    fn discard(&self, bytes: std::ops::Range<u64>) {
        system::punch_hole(&self.file, bytes);
    }

    fn try_lock_writer(&self) -> io::Result<bool> {
        self.try_lock(WRITER_BYTE)
    }

    fn unlock_writer(&self) {
        self.locks.release(&self.file, WRITER_BYTE);
    }

    fn try_lock_exclusively(&self) -> io::Result<bool> {
        self.try_lock(EXCLUSIVE_BYTE)
    }

    fn unlock_exclusively(&self) {
        self.locks.release(&self.file, EXCLUSIVE_BYTE);
    }

    fn is_locked_exclusively(&self) -> io::Result<bool> {
        self.locks.is_exclusive_elsewhere(&self.file, EXCLUSIVE_BYTE)
    }

    fn lock_generation(&self, generation: u64) -> io::Result<()> {
        self.locks.share(&self.file, READER_BYTES + generation)
    }

    fn unlock_generation(&self, generation: u64) {
        self.locks.release(&self.file, READER_BYTES + generation);
    }

    fn is_read_before(&self, generation: u64) -> io::Result<bool> {
        // To the system, a length of zero would mean all bytes from there on.
        Ok(generation > 0 && self.locks.is_any_locked(&self.file, READER_BYTES, generation)?)
    }
}
