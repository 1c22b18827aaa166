//! Files on Windows.
//!
//! A program that opens a file says what others may do with it meanwhile. The standard library allows
//! all, but Excel, QGIS and SQLite let no one replace or remove it.

mod draft;
mod locks;

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf, Prefix};
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_ATTRIBUTE_TEMPORARY, FILE_FLAG_DELETE_ON_CLOSE,
};

pub(crate) use draft::Draft;
pub(crate) use locks::Locks;

/// Virus scanners, indexers and sync clients hold a fresh file for a moment, and are waited for.
const PATIENCE: Duration = Duration::from_secs(1);

/// Reads some bytes, and none only at the end.
pub fn read_at(file: &File, buffer: &mut [u8], position: u64) -> io::Result<usize> {
    file.seek_read(buffer, position)
}

/// Fills `buffer`, or fails with `UnexpectedEof`.
pub fn read_exact_at(file: &File, buffer: &mut [u8], position: u64) -> io::Result<()> {
    let mut done = 0;
    while done < buffer.len() {
        match file.seek_read(&mut buffer[done..], position + done as u64)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}

/// Writes all of `bytes`.
pub fn write_all_at(file: &File, bytes: &[u8], position: u64) -> io::Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        match file.seek_write(&bytes[done..], position + done as u64)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            count => done += count,
        }
    }
    Ok(())
}

/// `how` is `File::sync_all` or `File::sync_data`. Both are `FlushFileBuffers`.
pub fn sync(file: &File, how: fn(&File) -> io::Result<()>) -> io::Result<()> {
    how(file)
}

/// A file's name is among the metadata that a flush of the file stores.
pub(crate) fn sync_name(file: &File, _: &Path) -> io::Result<()> {
    file.sync_all()
}

/// Only a sparse file has holes, and none is made one.
pub(crate) fn punch_hole(_: &File, _: Range<u64>) {}

/// The absolute path of something that exists, without symbolic links. Some virtual drives cannot
/// tell that, and have no such links.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| match path.exists() {
        true => std::path::absolute(path),
        false => Err(error),
    })
}

/// A new file that the system removes when it is closed. Its folder decides who can read it.
pub(crate) fn create_private_file(path: &Path) -> io::Result<File> {
    let flags = FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE;
    File::options().read(true).write(true).create_new(true).custom_flags(flags).open(path)
}

/// A new folder. The one that it is in decides who can read it.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    std::fs::create_dir(path)
}

/// Whether another program has the file open, and does not allow what was asked.
pub(crate) fn is_held(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32)
}

fn held() -> io::Error {
    let cause = "it is open in another program, such as Excel or QGIS; close it there, or write to another file";
    io::Error::new(io::ErrorKind::ResourceBusy, cause)
}

/// Tries again for a moment, while the error is one that `may_pass`.
fn patiently<T>(
    may_pass: impl Fn(&io::Error) -> bool,
    attempt: impl Fn() -> io::Result<T>,
) -> io::Result<T> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(error) if may_pass(&error) && started.elapsed() < PATIENCE => {
                std::thread::sleep(Duration::from_millis(20));
            }
            outcome => return outcome,
        }
    }
}

/// Refuses what Windows would not take for the name of a new file. After a colon it would hide the
/// bytes in a stream of another file.
pub(crate) fn check_name(path: &Path) -> io::Result<()> {
    let name = path.file_name().map(OsStr::to_string_lossy).unwrap_or_default();
    let is_device = match std::path::absolute(path)?.components().next() {
        Some(Component::Prefix(prefix)) => matches!(prefix.kind(), Prefix::DeviceNS(_)),
        _ => false,
    };
    let cause = match name.chars().find(|&letter| letter < ' ' || "<>:\"|?*".contains(letter)) {
        Some(letter) => format!("Windows allows no {letter:?} in the name of a file"),
        None if name.ends_with(['.', ' ']) => "Windows lets no name end in a dot or a space".into(),
        None if is_device => "Windows keeps this name for a device".into(),
        None => return Ok(()),
    };
    Err(io::Error::new(io::ErrorKind::InvalidFilename, format!("{cause}; choose another")))
}

fn check_opens(path: &Path, options: &std::fs::OpenOptions) -> io::Result<()> {
    match patiently(is_held, || options.open(path)) {
        Err(error) if is_held(&error) => Err(held()),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            Err(super::write_protected())
        }
        _ => Ok(()),
    }
}

pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    check_opens(path, File::options().write(true))
}

/// Fails if there is a file at `path` that cannot be replaced or removed.
pub fn check_replaceable(path: &Path) -> io::Result<()> {
    check_opens(path, File::options().access_mode(DELETE))
}
