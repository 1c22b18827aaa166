//! Files as SQLite opens them, which is only by name.

use std::fs::File;
use std::io;
use std::path::Path;

use sj_buffer::Temporary;

use crate::system;

/// An empty file for SQLite to open. Once it has, the name can be dropped, and then not even a killed
/// process leaves the file behind.
pub(crate) struct TemporaryDatabase {
    pub(crate) name: Temporary,
    pub(crate) file: File,
}

impl TemporaryDatabase {
    pub(crate) fn new_in(folder: &Path) -> io::Result<Self> {
        system::let_sqlite_share_temporaries();
        Temporary::file_in(folder).map(|(file, name)| Self { name, file })
    }
}

/// The URI for a file that exists, with the parameters in `query`.
pub(crate) fn uri(path: &Path, query: &str) -> io::Result<String> {
    let escape = |&byte: &u8| match byte {
        b'/' | b'.' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let path = sj_buffer::system::canonical(path)?;
    let path: String = path.as_os_str().as_encoded_bytes().iter().map(escape).collect();
    Ok(format!("file:{path}?{query}"))
}
