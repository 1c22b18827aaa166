//! Locks on single bytes of a file, which stay right across a fork.
//!
//! They belong to an open file description: unlike classic POSIX locks they tell two handles in one
//! process apart, and the system drops them when the last process that has the description closes
//! it or dies. A fork shares descriptions, so each lock has one of its own, which the two processes
//! can let go of one after the other.

#![allow(clippy::unnecessary_cast, reason = "the kinds of lock have other types on macOS")]

use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_UNLCK, F_WRLCK, c_int, c_short};
use parking_lot::Mutex;

/// The locks that one handle holds, by their bytes.
#[derive(Debug, Default)]
pub(crate) struct Locks(Mutex<HashMap<u64, ByteLock>>);

impl Locks {
    pub(crate) fn share(&self, file: &File, byte: u64) -> io::Result<()> {
        let lock = ByteLock::shared(file, byte)?;
        self.0.lock().insert(byte, lock);
        Ok(())
    }

    pub(crate) fn try_exclusive(&self, file: &File, byte: u64) -> io::Result<bool> {
        let lock = ByteLock::exclusive(file, byte)?;
        Ok(lock.map(|lock| self.0.lock().insert(byte, lock)).is_some())
    }

    pub(crate) fn release(&self, _: &File, byte: u64) {
        self.0.lock().remove(&byte);
    }

    pub(crate) fn is_exclusive_elsewhere(&self, file: &File, byte: u64) -> io::Result<bool> {
        let is_held_here = self.0.lock().get(&byte).is_some_and(ByteLock::is_own);
        Ok(!is_held_here && self.is_any_locked(file, byte, 1)?)
    }

    pub(crate) fn is_any_locked(&self, file: &File, start: u64, count: u64) -> io::Result<bool> {
        Ok(fcntl(file, F_OFD_GETLK, F_WRLCK as c_short, start, count)? != F_UNLCK as c_short)
    }
}

/// Held until it is dropped.
#[derive(Debug)]
struct ByteLock {
    description: File,
    byte: u64,
    holder: Holder,
}

#[derive(Debug)]
enum Holder {
    /// A process that is forked meanwhile reads on, and holds the lock too.
    Readers { forks_before: u64 },
    /// The process with this id, and none that is forked from it.
    Process(u32),
}

impl ByteLock {
    fn shared(file: &File, byte: u64) -> io::Result<Self> {
        let holder = Holder::Readers { forks_before: forks() };
        let description = open_again(file, false)?;
        fcntl(&description, F_OFD_SETLK, F_RDLCK as c_short, byte, 1)?;
        Ok(Self { description, byte, holder })
    }

    /// `None` if someone else has a lock on the byte.
    fn exclusive(file: &File, byte: u64) -> io::Result<Option<Self>> {
        let description = open_again(file, true)?;
        match fcntl(&description, F_OFD_SETLK, F_WRLCK as c_short, byte, 1) {
            Ok(_) => {
                Ok(Some(Self { description, byte, holder: Holder::Process(std::process::id()) }))
            }
            Err(error) => match error.raw_os_error() {
                Some(libc::EAGAIN | libc::EACCES) => Ok(None),
                Some(libc::EBADF) => {
                    Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"))
                }
                _ => Err(error),
            },
        }
    }

    /// Whether no other process can be relying on it.
    fn is_own(&self) -> bool {
        match self.holder {
            Holder::Readers { forks_before } => forks_before == forks(),
            Holder::Process(id) => id == std::process::id(),
        }
    }
}

impl Drop for ByteLock {
    /// Closing alone would leave it with any child that is about to run another program.
    fn drop(&mut self) {
        if self.is_own() {
            let _ = fcntl(&self.description, F_OFD_SETLK, F_UNLCK as c_short, self.byte, 1);
        }
    }
}

/// Sets or tests a lock, and returns the kind of the lock that a test found.
#[allow(unsafe_code)]
fn fcntl(
    file: &File,
    command: c_int,
    kind: c_short,
    start: u64,
    length: u64,
) -> io::Result<c_short> {
    let (l_start, l_len) = (start as libc::off_t, length as libc::off_t);
    let mut lock =
        libc::flock { l_type: kind, l_whence: libc::SEEK_SET as c_short, l_start, l_len, l_pid: 0 };
    // SAFETY: the descriptor is open, and both commands take a pointer to a `flock`, which lives
    // through the call. The standard library has no locks on ranges.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(lock.l_type),
    }
}

/// How often this process and those that it came from have forked, since the first call.
#[allow(unsafe_code)]
fn forks() -> u64 {
    static FORKS: AtomicU64 = AtomicU64::new(0);
    static COUNTING: Once = Once::new();
    extern "C" fn count() {
        FORKS.fetch_add(1, SeqCst);
    }
    // Before the fork for the locks that are dropped during it, and after for those that are taken.
    // SAFETY: the handler only adds to an atomic, which is safe at any point of a fork.
    COUNTING
        .call_once(|| _ = unsafe { libc::pthread_atfork(Some(count), Some(count), Some(count)) });
    FORKS.load(SeqCst)
}

/// A new description of `file`. A process that may no longer open it shares the one that it has.
fn open_again(file: &File, to_write: bool) -> io::Result<File> {
    let open = |path: PathBuf| OpenOptions::new().read(true).write(to_write).open(path);
    #[cfg(not(target_os = "macos"))]
    let opened = open(super::descriptor_path(file)).ok();
    // Another file may have taken the name since.
    #[cfg(target_os = "macos")]
    let opened = {
        use std::os::unix::{ffi::OsStringExt, fs::MetadataExt};
        let inode = |file: &File| file.metadata().ok().map(|about| (about.dev(), about.ino()));
        let path = rustix::fs::getpath(file).ok();
        let opened =
            path.and_then(|path| open(std::ffi::OsString::from_vec(path.into_bytes()).into()).ok());
        opened.filter(|opened| inode(opened) == inode(file))
    };
    opened.map_or_else(|| file.try_clone(), Ok)
}
