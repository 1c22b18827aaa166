//! Locks on single bytes of a file, by `LockFileEx`.
//!
//! They belong to a handle, and bar all I/O on their bytes, which therefore hold no data. Windows
//! cannot be asked whether a byte is locked, so a test takes a lock and gives it back at once. Whoever
//! may have met only such a test tries again.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFile,
};
use windows_sys::Win32::System::IO::{OVERLAPPED, OVERLAPPED_0, OVERLAPPED_0_0};

/// A test is over in microseconds, unless its process is stopped.
const PATIENCE: Duration = Duration::from_secs(10);

/// The bytes that one handle has locked. The mutex is held through each call, since a handle's shared
/// lock would slip under its own exclusive one, and then be taken for that when it is released.
#[derive(Debug, Default)]
pub(crate) struct Locks(Mutex<HashSet<u64>>);

#[derive(Clone, Copy)]
enum Kind {
    Shared,
    Exclusive,
}

impl Locks {
    pub(crate) fn share(&self, file: &File, byte: u64) -> io::Result<()> {
        let mut held = self.0.lock();
        past_tests(|| Ok(try_lock(file, Kind::Shared, byte, 1)?.then_some(())))?;
        held.insert(byte);
        Ok(())
    }

    pub(crate) fn try_exclusive(&self, file: &File, byte: u64) -> io::Result<bool> {
        let mut held = self.0.lock();
        if held.contains(&byte) {
            return Ok(false);
        }
        past_tests(|| match try_lock(file, Kind::Exclusive, byte, 1)? {
            true => Ok(Some(held.insert(byte))),
            false => Ok(is_refused(file, Kind::Shared, byte, 1)?.then_some(false)),
        })
    }

    pub(crate) fn release(&self, file: &File, byte: u64) {
        let mut held = self.0.lock();
        if held.remove(&byte) {
            unlock(file, byte, 1);
        }
    }

    pub(crate) fn is_exclusive_elsewhere(&self, file: &File, byte: u64) -> io::Result<bool> {
        let held = self.0.lock();
        Ok(!held.contains(&byte) && is_refused(file, Kind::Shared, byte, 1)?)
    }

    /// Another handle's test of the same bytes counts too, which errs on the safe side.
    pub(crate) fn is_any_locked(&self, file: &File, start: u64, count: u64) -> io::Result<bool> {
        let held = self.0.lock();
        Ok(held.iter().any(|byte| (start..start + count).contains(byte))
            || is_refused(file, Kind::Exclusive, start, count)?)
    }
}

/// Repeats `attempt` until it has an answer.
fn past_tests<T>(mut attempt: impl FnMut() -> io::Result<Option<T>>) -> io::Result<T> {
    let started = Instant::now();
    while started.elapsed() < PATIENCE {
        match attempt()? {
            Some(answer) => return Ok(answer),
            None => std::thread::sleep(Duration::from_micros(200)),
        }
    }
    Err(io::Error::new(io::ErrorKind::ResourceBusy, "another program keeps it locked"))
}

fn is_refused(file: &File, kind: Kind, start: u64, count: u64) -> io::Result<bool> {
    let is_granted = try_lock(file, kind, start, count)?;
    if is_granted {
        unlock(file, start, count);
    }
    Ok(!is_granted)
}

/// The low and the high half.
fn halves(number: u64) -> (u32, u32) {
    (number as u32, (number >> 32) as u32)
}

#[allow(unsafe_code)]
fn try_lock(file: &File, kind: Kind, start: u64, count: u64) -> io::Result<bool> {
    let flags = match kind {
        Kind::Shared => LOCKFILE_FAIL_IMMEDIATELY,
        Kind::Exclusive => LOCKFILE_FAIL_IMMEDIATELY | LOCKFILE_EXCLUSIVE_LOCK,
    };
    let (start, count) = (halves(start), halves(count));
    let offset =
        OVERLAPPED_0 { Anonymous: OVERLAPPED_0_0 { Offset: start.0, OffsetHigh: start.1 } };
    let mut place = OVERLAPPED { Anonymous: offset, ..Default::default() };
    // SAFETY: the handle is open. The call does not wait, so it is done with `place` when it returns.
    // The standard library has no locks on ranges.
    if unsafe { LockFileEx(file.as_raw_handle(), flags, 0, count.0, count.1, &raw mut place) } != 0
    {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    if error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32) { Ok(false) } else { Err(error) }
}

/// If it fails, the lock still ends with the handle.
#[allow(unsafe_code)]
fn unlock(file: &File, start: u64, count: u64) {
    let (start, count) = (halves(start), halves(count));
    // SAFETY: the handle is open, and the call takes no pointer.
    unsafe { UnlockFile(file.as_raw_handle(), start.0, start.1, count.0, count.1) };
}
