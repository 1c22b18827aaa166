//! A file that gets its name later.
//!
//! It has a hidden name, and is marked for deletion until the moment before it is renamed. So the
//! system removes it if the process is killed.

use std::fs::{self, File};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, Prefix};

use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, GetFileSecurityW, SetFileSecurityW};
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_DISPOSITION_INFO, FileDispositionInfo, SetFileInformationByHandle,
};

use super::{held, is_held, patiently};
use crate::Temporary;
use crate::pending_file::folder_of;

#[derive(Debug)]
pub(crate) struct Draft {
    /// The handle through which it has been marked.
    marked: Option<File>,
    name: Temporary,
}

impl Draft {
    /// It has the permissions of `target`, if that exists.
    pub(crate) fn create(target: &Path) -> io::Result<(File, Self)> {
        let (file, name) = Temporary::make(folder_of(target), |name| File::create_new(name))?;
        copy_permissions(target, name.path());
        // Some file servers refuse writes to a file that is marked.
        let is_local = matches!(
            target.components().next(),
            Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::VerbatimDisk(_))
        );
        let marked = File::options().access_mode(DELETE).open(name.path()).ok();
        let marked = marked.filter(|handle| is_local && mark_for_deletion(handle, true).is_ok());
        Ok((file, Self { marked, name }))
    }

    fn rename(self, rename: impl Fn(&Temporary) -> io::Result<()>) -> io::Result<()> {
        if let Some(handle) = self.marked {
            mark_for_deletion(&handle, false)?;
        }
        // Permissions were checked before the job, so a denial too means that a file is held.
        let is_in_use =
            |error: &io::Error| is_held(error) || error.kind() == io::ErrorKind::PermissionDenied;
        patiently(is_in_use, || rename(&self.name))
            .map_err(|error| if is_in_use(&error) { held() } else { error })
    }

    /// Names it `target`, in place of any other file.
    pub(crate) fn replace(self, _: &File, target: &Path) -> io::Result<()> {
        self.rename(|name| fs::rename(name.path(), target))
    }

    /// Names it `target`, or fails with `AlreadyExists`.
    pub(crate) fn add(self, _: &File, target: &Path) -> io::Result<()> {
        self.rename(|name| name.rename_unless_taken(target))
    }
}

#[allow(unsafe_code)]
fn mark_for_deletion(handle: &File, is_marked: bool) -> io::Result<()> {
    let mark = FILE_DISPOSITION_INFO { DeleteFile: is_marked };
    let (address, bytes) = ((&raw const mark).cast(), size_of_val(&mark) as u32);
    // SAFETY: the handle is open, and the structure is the one for this class of information.
    match unsafe {
        SetFileInformationByHandle(handle.as_raw_handle(), FileDispositionInfo, address, bytes)
    } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// Gives `to` the access control list of `from`, if that exists and has one.
#[allow(unsafe_code)]
fn copy_permissions(from: &Path, to: &Path) {
    /// A list has at most 64 KB, and follows a short header.
    const MOST_BYTES: u32 = 65 << 10;
    let [from, to] =
        [from, to].map(|path| Vec::from_iter(path.as_os_str().encode_wide().chain([0])));
    let (mut buffer, mut needed) = (vec![0u32; MOST_BYTES as usize / 4], 0);
    let (descriptor, wanted) = (buffer.as_mut_ptr().cast(), DACL_SECURITY_INFORMATION);
    // SAFETY: both names end in a zero, and the buffer is aligned and as long as stated. The second
    // call reads it only if the first has filled it.
    unsafe {
        if GetFileSecurityW(from.as_ptr(), wanted, descriptor, MOST_BYTES, &raw mut needed) != 0 {
            SetFileSecurityW(to.as_ptr(), wanted, descriptor);
        }
    }
}
