//! A file, with locks that other processes see. They are on bytes far past the data.

use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use parking_lot::Mutex;

use super::Backend;
use super::locks::{ByteLock, is_locked};

const WRITER_BYTE: u64 = 1 << 62;
const EXCLUSIVE_BYTE: u64 = WRITER_BYTE - 1;
/// A reader of commit `g` holds a shared lock on the byte this far plus `g`.
const READER_BYTES: u64 = WRITER_BYTE + 1;

/// Pages in a file that any number of processes may open.
#[derive(Debug)]
pub struct FileBackend {
    file: File,
    /// By their bytes.
    locks: Mutex<HashMap<u64, ByteLock>>,
}

impl FileBackend {
    /// Opens an existing file; for reading only, if writing is not allowed.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        match OpenOptions::new().read(true).write(true).open(&path) {
            Err(error) if matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem) => {
                File::open(path)
            }
            other => other,
        }
        .map(Self::from)
    }

    fn try_lock(&self, byte: u64) -> io::Result<bool> {
        // The system would let root write to it.
        if self.file.metadata()?.permissions().readonly() {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        let lock = ByteLock::exclusive(&self.file, byte)?;
        Ok(lock.map(|lock| self.locks.lock().insert(byte, lock)).is_some())
    }

    fn unlock(&self, byte: u64) {
        self.locks.lock().remove(&byte);
    }
}

impl From<File> for FileBackend {
    fn from(file: File) -> Self {
        Self { file, locks: Mutex::default() }
    }
}

impl Backend for FileBackend {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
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

    #[cfg(target_os = "linux")]
    fn discard(&self, bytes: std::ops::Range<u64>) {
        use rustix::fs::{FallocateFlags, fallocate};
        let hole = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        // Not every file system has holes.
        let _ = fallocate(&self.file, hole, bytes.start, bytes.end - bytes.start);
    }

    fn try_lock_writer(&self) -> io::Result<bool> {
        self.try_lock(WRITER_BYTE)
    }

    fn try_lock_exclusively(&self) -> io::Result<bool> {
        self.try_lock(EXCLUSIVE_BYTE)
    }

    fn unlock_exclusively(&self) {
        self.unlock(EXCLUSIVE_BYTE);
    }

    fn is_locked_exclusively(&self) -> io::Result<bool> {
        let is_own = self.locks.lock().get(&EXCLUSIVE_BYTE).is_some_and(ByteLock::is_own);
        Ok(!is_own && is_locked(&self.file, EXCLUSIVE_BYTE, 1)?)
    }

    fn unlock_writer(&self) {
        self.unlock(WRITER_BYTE);
    }

    fn lock_generation(&self, generation: u64) -> io::Result<()> {
        let byte = READER_BYTES + generation;
        let lock = ByteLock::shared(&self.file, byte)?;
        self.locks.lock().insert(byte, lock);
        Ok(())
    }

    fn unlock_generation(&self, generation: u64) {
        self.unlock(READER_BYTES + generation);
    }

    fn is_read_before(&self, generation: u64) -> io::Result<bool> {
        is_locked(&self.file, READER_BYTES, generation)
    }
}
