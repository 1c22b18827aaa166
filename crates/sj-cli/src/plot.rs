//! `--plot`: the file that a join's picture goes to.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use sj_exec::Picture;
use sj_io::PendingFile;

use crate::failure::Failure;

/// The format that the name of a picture asks for.
pub(crate) fn format(path: &Path) -> Result<Picture, Failure> {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "png" => Ok(Picture::Png),
        Some(extension) if extension == "svg" => Ok(Picture::Svg),
        _ => Err(Failure::Call(format!(
            "{}: a picture's name must end in .png or .svg",
            path.display()
        ))),
    }
}

/// It leaves no trace unless it is committed.
pub(crate) struct PictureFile<'a> {
    path: &'a Path,
    pending: PendingFile,
    file: File,
}

fn failed(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::Operation(format!("{}: {error}", path.display()))
}

impl<'a> PictureFile<'a> {
    /// Before the join, so that a wrong path costs no work.
    pub(crate) fn create(path: &'a Path) -> Result<Self, Failure> {
        let (pending, file) = PendingFile::create(path).map_err(failed(path))?;
        Ok(Self { path, pending, file })
    }

    pub(crate) fn write(&mut self, picture: &[u8]) -> Result<(), Failure> {
        self.file.write_all(picture).map_err(failed(self.path))
    }

    pub(crate) fn commit(self) -> Result<(), Failure> {
        self.pending.commit().map_err(failed(self.path))
    }
}
