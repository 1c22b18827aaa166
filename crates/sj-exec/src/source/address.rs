//! What a source's name stands for.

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
        let path = name.as_ref();
        let is_database = |file: &Path| {
            let ending = file.as_os_str().as_encoded_bytes().last_chunk::<3>();
            ending.is_some_and(|ending| ending.eq_ignore_ascii_case(b".sj"))
        };
        let split = sj_io::at_colons(path).find(|(file, _)| is_database(file) && !file.is_dir());
        match split.filter(|_| !path.exists()) {
            _ if sj_io::as_url(path).is_some() => Self::File(path.to_owned()),
            Some((file, layer)) if layer.is_empty() => Self::Database(file.to_owned()),
            Some((file, layer)) => Self::Layer(file.to_owned(), layer.to_string_lossy().into()),
            None if is_database(path) => Self::Database(path.to_owned()),
            None => Self::File(path.to_owned()),
        }
    }
}
