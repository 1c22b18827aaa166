//! Windows.

use std::ffi::OsStr;
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsHandle;
use std::path::Path;
use std::time::{Duration, SystemTime};

use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;

use super::Status;

/// Whether a glob tells the cases of letters apart, as the system's shells do.
pub(crate) const GLOBS_HEED_CASE: bool = false;

/// The same for every link to a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity {
    volume: u64,
    /// The file's number. Some network and cloud drives have none, and then it is a hash of the path.
    number: u64,
}

impl Status {
    /// That of an open file, which was opened as `path`.
    pub(crate) fn of(file: &File, path: &Path) -> io::Result<Self> {
        let about = winapi_util::file::information(file)?;
        let number = match about.file_index() {
            0 | u64::MAX => {
                let name = super::folded(&std::path::absolute(path)?.to_string_lossy());
                BuildHasherDefault::<DefaultHasher>::default().hash_one(Path::new(&name))
            }
            number => number,
        };
        // It counts tenths of a microsecond. Times are only compared, so their epoch is of no concern.
        let as_time = |ticks: u64| {
            SystemTime::UNIX_EPOCH.checked_add(Duration::from_nanos_u128(u128::from(ticks) * 100))
        };
        Ok(Self {
            identity: Identity { volume: about.volume_serial_number(), number },
            len: about.file_size(),
            modified: about.last_write_time().and_then(as_time),
            // The time of the last change moves when a cloud drive fetches the file for a reader.
            touched: None,
        })
    }

    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        // With no access it opens whoever holds it, and with this flag a folder opens too.
        let mut options = File::options();
        Self::of(&options.access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?, path)
    }
}

pub(crate) fn standard_input() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

/// Whether it can be read at any position, unlike a pipe.
pub(crate) fn is_plain(file: &File) -> io::Result<bool> {
    Ok(winapi_util::file::typ(file)?.is_disk())
}

pub(super) fn os_str(bytes: &[u8]) -> Option<&OsStr> {
    str::from_utf8(bytes).ok().map(OsStr::new)
}

/// `text` as one word of a command, for PowerShell, which also takes typographic quotes for plain
/// ones. In cmd it stays one word too, and is the same unless it needed a backtick.
pub fn quoted_for_shell(text: &str) -> String {
    let escape = |text: String, letter: &str| text.replace(letter, &format!("`{letter}"));
    let text = ["`", "$", "“", "”", "„"].into_iter().fold(text.replace('"', "\"\""), escape);
    format!("\"{text}\"")
}

/// SQLite opens each file so that it cannot be deleted meanwhile, and a killed process would leave
/// its temporary databases behind. This has it allow that for those, through its table of system calls.
#[cfg(feature = "geopackage")]
#[allow(unsafe_code)]
pub(crate) fn let_sqlite_share_temporaries() {
    use std::ffi::OsString;
    use std::os::windows::ffi::OsStringExt;

    use windows_sys::Win32::Foundation::HANDLE;
    use windows_sys::Win32::Security::SECURITY_ATTRIBUTES;
    use windows_sys::Win32::Storage::FileSystem::{CreateFileW, FILE_SHARE_DELETE};

    unsafe extern "system" fn create_file(
        name: *const u16,
        access: u32,
        share: u32,
        security: *const SECURITY_ATTRIBUTES,
        creation: u32,
        flags: u32,
        template: HANDLE,
    ) -> HANDLE {
        // SAFETY: these are the arguments of `CreateFileW`, whose name ends in a zero.
        unsafe {
            let letters = (0..).map(|at| *name.add(at)).take_while(|&letter| letter != 0);
            let path = OsString::from_wide(&Vec::from_iter(letters));
            let more =
                if sj_buffer::Temporary::is_one(path.as_ref()) { FILE_SHARE_DELETE } else { 0 };
            CreateFileW(name, access, share | more, security, creation, flags, template)
        }
    }

    static DONE: std::sync::Once = std::sync::Once::new();
    // SAFETY: the default VFS lives as long as the process. Its table holds functions of any type, and
    // calls this entry as `CreateFileW`.
    DONE.call_once(|| unsafe {
        let vfs = rusqlite::ffi::sqlite3_vfs_find(std::ptr::null());
        if let Some(set_system_call) = vfs.as_ref().and_then(|vfs| vfs.xSetSystemCall) {
            let entry =
                std::mem::transmute::<*const (), unsafe extern "C" fn()>(create_file as *const ());
            set_system_call(vfs, c"CreateFileW".as_ptr(), Some(entry));
        }
    });
}
