//! Which file a name stands for, without keeping it open.
//!
//! A `same_file::Handle` holds a descriptor, and a folder may have more files than a process can
//! keep open.

use std::path::Path;

use crate::system::{self, Identity, Status};

impl Identity {
    /// `-` is standard input.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let status = match path == Path::new("-") {
            true => system::standard_input().and_then(|file| Status::of(&file, path)),
            false => Status::at(path),
        };
        status.ok().map(|status| status.identity)
    }
}

/// Whether both paths name one file, by any links.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| Status::at(path).ok().map(|status| status.identity);
    identity(a).is_some_and(|a| Some(a) == identity(b))
}
