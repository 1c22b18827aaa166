//! Linux and macOS.

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

use super::Status;

/// Whether a glob tells the cases of letters apart, as the system's shells do.
pub(crate) const GLOBS_HEED_CASE: bool = true;

/// The same for every link to a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity {
    device: u64,
    inode: u64,
    /// A deleted file's inode is used again.
    created: Option<SystemTime>,
}

impl Status {
    /// That of an open file, which was opened as `path`.
    pub(crate) fn of(file: &File, _path: &Path) -> io::Result<Self> {
        file.metadata().map(Self::from)
    }

    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        path.metadata().map(Self::from)
    }
}

impl From<Metadata> for Status {
    fn from(about: Metadata) -> Self {
        let (device, inode, created) = (about.dev(), about.ino(), about.created().ok());
        let others = [about.nlink(), about.mode().into(), about.uid().into(), about.gid().into()];
        // macOS also moves ctime when a program merely opens the file, by noting that in an attribute.
        let touched = ((about.ctime(), about.ctime_nsec()), others);
        Self {
            identity: Identity { device, inode, created },
            len: about.len(),
            modified: about.modified().ok(),
            touched: cfg!(target_os = "linux").then_some(touched),
        }
    }
}

pub(crate) fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// Whether it can be read at any position, unlike a pipe.
pub(crate) fn is_plain(file: &File) -> io::Result<bool> {
    Ok(file.metadata()?.is_file())
}

pub(super) fn os_str(bytes: &[u8]) -> Option<&OsStr> {
    Some(OsStr::from_bytes(bytes))
}

/// `text` as one word of a command.
pub fn quoted_for_shell(text: &str) -> String {
    format!("'{}'", text.replace('\'', "'\\''"))
}

/// Any file can be removed while it is open.
#[cfg(feature = "geopackage")]
pub(crate) fn let_sqlite_share_temporaries() {}
