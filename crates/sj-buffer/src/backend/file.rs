//! A file, with locks that other processes see.
//!
//! The locks are on bytes far past the data, and belong to the open file description: unlike
//! classic POSIX locks they tell two handles in one process apart. The system drops them when a
//! process dies.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_UNLCK, F_WRLCK, c_int, c_short};

use super::Backend;

const WRITER_BYTE: u64 = 1 << 62;
const EXCLUSIVE_BYTE: u64 = WRITER_BYTE - 1;
/// A reader of commit `g` holds a shared lock on the byte this far plus `g`.
const READER_BYTES: u64 = WRITER_BYTE + 1;

/// Pages in a file that any number of processes may open.
#[derive(Debug)]
pub struct FileBackend {
    file: File,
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

    /// Sets or tests a lock, and returns the kind of the lock that a test found.
    #[allow(unsafe_code)]
    fn lock(&self, command: c_int, kind: c_short, start: u64, length: u64) -> io::Result<c_short> {
        let (l_start, l_len) = (start as libc::off_t, length as libc::off_t);
        let mut lock = libc::flock {
            l_type: kind,
            l_whence: libc::SEEK_SET as c_short,
            l_start,
            l_len,
            l_pid: 0,
        };
        // SAFETY: the descriptor is open, and both commands take a pointer to a `flock`, which
        // lives through the call. The standard library has no locks on ranges.
        match unsafe { libc::fcntl(self.file.as_raw_fd(), command, &raw mut lock) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(lock.l_type),
        }
    }

    fn try_lock(&self, byte: u64) -> io::Result<bool> {
        match self.lock(F_OFD_SETLK, F_WRLCK as c_short, byte, 1) {
            Ok(_) => Ok(true),
            Err(error) => match error.raw_os_error() {
                Some(libc::EAGAIN | libc::EACCES) => Ok(false),
                Some(libc::EBADF) => {
                    Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"))
                }
                _ => Err(error),
            },
        }
    }

    fn unlock(&self, byte: u64) {
        // If this fails, the lock only lasts until the file is closed.
        let _ = self.lock(F_OFD_SETLK, F_UNLCK as c_short, byte, 1);
    }
}

impl From<File> for FileBackend {
    fn from(file: File) -> Self {
        Self { file }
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
        Ok(self.lock(F_OFD_GETLK, F_WRLCK as c_short, EXCLUSIVE_BYTE, 1)? != F_UNLCK as c_short)
    }

    fn unlock_writer(&self) {
        self.unlock(WRITER_BYTE);
    }

    fn lock_generation(&self, generation: u64) -> io::Result<()> {
        self.lock(F_OFD_SETLK, F_RDLCK as c_short, READER_BYTES + generation, 1).map(drop)
    }

    fn unlock_generation(&self, generation: u64) {
        self.unlock(READER_BYTES + generation);
    }

    fn is_read_before(&self, generation: u64) -> io::Result<bool> {
        // A length of zero would mean all bytes from there on.
        Ok(generation > 0
            && self.lock(F_OFD_GETLK, F_WRLCK as c_short, READER_BYTES, generation)?
                != F_UNLCK as c_short)
    }
}
