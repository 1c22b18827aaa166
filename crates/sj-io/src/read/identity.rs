//! Which file a name stands for, without keeping it open.
//!
//! A `same_file::Handle` holds a descriptor, and a folder may have more files than a process can
//! keep open.

use std::fs::{File, Metadata};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

/// The same for every link to a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity {
    device: u64,
    inode: u64,
    /// A deleted file's inode is used again.
    created: Option<SystemTime>,
}

impl Identity {
    /// `-` is standard input.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let about = match path == Path::new("-") {
            true => File::from(std::io::stdin().as_fd().try_clone_to_owned().ok()?).metadata(),
            false => path.metadata(),
        };
        about.ok().as_ref().map(Self::from)
    }
}

impl From<&Metadata> for Identity {
    fn from(about: &Metadata) -> Self {
        Self { device: about.dev(), inode: about.ino(), created: about.created().ok() }
    }
}

/// Whether both paths name one file, by any links.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().as_ref().map(Identity::from);
    identity(a).is_some_and(|a| Some(a) == identity(b))
}
