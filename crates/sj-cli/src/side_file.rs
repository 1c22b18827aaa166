//! A small file that a job writes beside its result: its picture or its counters.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use sj_rows::PendingFile;

/// It leaves no trace unless it is committed, or is a stream.
pub struct SideFile<'a> {
    path: &'a Path,
    pending: Option<PendingFile>,
    file: File,
}

fn failed(path: &Path) -> impl Fn(std::io::Error) -> sj_io::Error {
    move |error| sj_io::Error::io(sj_io::shown_name(path), error)
}

impl<'a> SideFile<'a> {
    /// Before the job, so that a wrong path costs no work.
    pub fn create(path: &'a Path) -> Result<Self, sj_io::Error> {
        let opened = match crate::system::is_stream(path) {
            true => File::options().append(true).open(path).map(|file| (None, file)),
            false => PendingFile::create(path).map(|(pending, file)| (Some(pending), file)),
        };
        opened.map(|(pending, file)| Self { path, pending, file }).map_err(failed(path))
    }

    /// Before the output is finished.
    pub fn write(&mut self, contents: &[u8]) -> Result<(), sj_io::Error> {
        self.file.write_all(contents).map_err(failed(self.path))
    }

    /// After the output is finished, so that a job that fails leaves neither.
    pub fn commit(self) -> Result<(), sj_io::Error> {
        self.pending.map_or(Ok(()), PendingFile::commit).map_err(failed(self.path))
    }
}
