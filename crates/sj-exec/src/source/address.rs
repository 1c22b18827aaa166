//! What a source's name stands for.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// A file, a database, or a layer of one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// A file of rows, a URL, or `-` for standard input.
    File(PathBuf),
    /// `DB.sj`
    Database(PathBuf),
    /// `DB.sj:LAYER`
    Layer(PathBuf, String),
}

impl Address {
    /// A database's name ends in `.sj`, in any case. A file that exists is never taken for a layer.
    pub fn new(name: impl AsRef<Path>) -> Self {
        let (path, bytes) = (name.as_ref(), name.as_ref().as_os_str().as_bytes());
        let is_database = |end: usize| end >= 3 && bytes[end - 3..end].eq_ignore_ascii_case(b".sj");
        let before = |end: usize| PathBuf::from(OsStr::from_bytes(&bytes[..end]));
        let colon = (0..bytes.len())
            .find(|&at| bytes[at] == b':' && is_database(at) && !before(at).is_dir())
            .filter(|_| !path.exists());
        match colon {
            _ if sj_io::as_url(path).is_some() => Self::File(path.to_owned()),
            Some(at) if at + 1 == bytes.len() => Self::Database(before(at)),
            Some(at) => Self::Layer(before(at), String::from_utf8_lossy(&bytes[at + 1..]).into()),
            None if is_database(bytes.len()) => Self::Database(path.to_owned()),
            None => Self::File(path.to_owned()),
        }
    }
}
