//! The file that a join's picture goes to.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use sj_exec::{Error, Picture};
use sj_io::PendingFile;

/// The format that the name of a picture asks for.
pub fn format(path: &Path) -> Result<Picture, Error> {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "png" => Ok(Picture::Png),
        Some(extension) if extension == "svg" => Ok(Picture::Svg),
        _ => Err(Error::Options(format!(
            "{}: a picture's name must end in .png or .svg",
            path.display()
        ))),
    }
}

/// It leaves no trace unless it is committed.
pub struct PictureFile<'a> {
    path: &'a Path,
    pending: PendingFile,
    file: File,
}

fn failed(path: &Path) -> impl Fn(std::io::Error) -> sj_io::Error {
    move |error| sj_io::Error::io(path.display(), error)
}

impl<'a> PictureFile<'a> {
    /// Before the join, so that a wrong path costs no work.
    pub fn create(path: &'a Path) -> Result<Self, sj_io::Error> {
        let (pending, file) = PendingFile::create(path).map_err(failed(path))?;
        Ok(Self { path, pending, file })
    }

    /// Before the output is finished.
    pub fn write(&mut self, picture: &[u8]) -> Result<(), sj_io::Error> {
        self.file.write_all(picture).map_err(failed(self.path))
    }

    /// After the output is finished, so that a join that fails leaves neither.
    pub fn commit(self) -> Result<(), sj_io::Error> {
        self.pending.commit().map_err(failed(self.path))
    }
}
