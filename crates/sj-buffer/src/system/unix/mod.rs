//! Files on Linux and macOS.

mod draft;
mod locks;

use std::fs::{DirBuilder, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;

pub(crate) use draft::Draft;
pub(crate) use locks::Locks;

/// Reads some bytes, and none only at the end.
pub fn read_at(file: &File, buffer: &mut [u8], position: u64) -> io::Result<usize> {
    file.read_at(buffer, position)
}

/// Fills `buffer`, or fails with `UnexpectedEof`.
pub fn read_exact_at(file: &File, buffer: &mut [u8], position: u64) -> io::Result<()> {
    file.read_exact_at(buffer, position)
}

/// Writes all of `bytes`.
pub fn write_all_at(file: &File, bytes: &[u8], position: u64) -> io::Result<()> {
    file.write_all_at(bytes, position)
}

/// Whether the file system lacks what was asked of it. They say so in several ways.
fn is_unsupported(error: &io::Error) -> bool {
    let codes = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

/// `how` is `File::sync_all` or `File::sync_data`. On macOS both are `F_FULLFSYNC`, which empties the
/// drive's cache too. Network volumes lack that, and get the plain `fsync`.
pub fn sync(file: &File, how: fn(&File) -> io::Result<()>) -> io::Result<()> {
    match how(file) {
        Err(error) if cfg!(target_os = "macos") && is_unsupported(&error) => {
            Ok(rustix::fs::fsync(file)?)
        }
        outcome => outcome,
    }
}

/// Some folders can be written and not opened, and some file systems cannot sync one.
pub(crate) fn sync_name(_: &File, folder: &Path) -> io::Result<()> {
    match File::open(folder).and_then(|folder| sync(&folder, File::sync_all)) {
        Err(error) if is_unsupported(&error) || error.kind() == io::ErrorKind::PermissionDenied => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Gives the room of these bytes back, where the file system has holes.
#[cfg(target_os = "linux")]
pub(crate) fn punch_hole(file: &File, bytes: Range<u64>) {
    use rustix::fs::{FallocateFlags, fallocate};
    let hole = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    let _ = fallocate(file, hole, bytes.start, bytes.end - bytes.start);
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn punch_hole(_: &File, _: Range<u64>) {}

/// A name for an open file, even one that has no other.
#[cfg(not(target_os = "macos"))]
fn descriptor_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file)).into()
}

/// The absolute path of something that exists, without symbolic links.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
}

/// A new file that only this user can read.
pub(crate) fn create_private_file(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// A new folder that only this user can read.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

/// No program can keep another from opening a file.
pub(crate) fn is_held(_: &io::Error) -> bool {
    false
}

/// Any name will do.
pub(crate) fn check_name(_: &Path) -> io::Result<()> {
    Ok(())
}

pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    match rustix::fs::access(path, rustix::fs::Access::WRITE_OK) {
        Err(Errno::ACCESS) => Err(super::write_protected()),
        _ => Ok(()),
    }
}

/// A file can be replaced or removed, whoever has it open.
pub fn check_replaceable(_: &Path) -> io::Result<()> {
    Ok(())
}
