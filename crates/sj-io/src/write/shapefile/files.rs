//! Where the files of a Shapefile go: side by side, or into a zip archive.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use sj_buffer::system;
use sj_rows::PendingFile;

use crate::error::Fault;
use crate::feature::with_feature;

/// The .shp comes last, since that is what shows the others to be there.
pub(super) const EXTENSIONS: [&str; 5] = ["cpg", "prj", "dbf", "shx", "shp"];
/// What other programs add to a Shapefile, and would go on trusting after it has been replaced.
const DERIVED: [&str; 4] = ["qix", "qpj", "sbn", "sbx"];

pub(super) struct Files {
    /// One for each of [`EXTENSIONS`]. One that is left empty does not appear.
    pub(super) handles: Vec<File>,
    place: Place,
}

enum Place {
    Beside { shp: PathBuf, pending: Vec<PendingFile> },
    Archive { stem: String, out: File },
}

/// The name with this extension: in the letter case of one that is there, or else in that of the .shp.
fn sibling(shp: &Path, extension: &str) -> PathBuf {
    let [lower, upper] =
        [extension.to_owned(), extension.to_uppercase()].map(|suffix| shp.with_extension(suffix));
    let is_upper = !lower.exists()
        && (upper.exists() || shp.extension().is_some_and(|suffix| suffix == "SHP"));
    if is_upper { upper } else { lower }
}

fn remove(path: &Path) -> io::Result<()> {
    std::fs::remove_file(path)
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Fails if a program holds any of the files, so that the others are left as they are too.
fn check_replaceable(shp: &Path) -> Result<(), Fault> {
    EXTENSIONS.iter().chain(&DERIVED).try_for_each(|extension| {
        let name = sibling(shp, extension);
        system::check_replaceable(&name).map_err(|error| Fault::Io(error).within(name.display()))
    })
}

impl Files {
    pub(super) fn beside(shp: &Path) -> Result<Self, Fault> {
        check_replaceable(shp)?;
        let names = EXTENSIONS.map(|extension| {
            if extension == "shp" { shp.to_owned() } else { sibling(shp, extension) }
        });
        let create = |name: &PathBuf| {
            PendingFile::create(name).map_err(|error| Fault::Io(error).within(name.display()))
        };
        let (pending, handles) = names.iter().map(create).collect::<Result<_, _>>()?;
        Ok(Self { handles, place: Place::Beside { shp: shp.to_owned(), pending } })
    }

    /// Until they are packed into `out`, they are in `folder`.
    pub(super) fn in_archive(out: File, stem: &str, folder: &Path) -> io::Result<Self> {
        let handles =
            EXTENSIONS.iter().map(|_| tempfile::tempfile_in(folder)).collect::<Result<_, _>>()?;
        Ok(Self { handles, place: Place::Archive { stem: stem.to_owned(), out } })
    }

    pub(super) fn commit(self) -> Result<(), Fault> {
        let (shp, pending) = match self.place {
            Place::Beside { shp, pending } => (shp, pending),
            Place::Archive { stem, out } => {
                return with_feature!("zip", pack(self.handles, &stem, out));
            }
        };
        // No step replaces five files. Without its .shp, a mix of old and new ones is read by no one.
        if shp.exists() {
            self.handles.iter().try_for_each(|file| system::sync(file, File::sync_all))?;
            check_replaceable(&shp)?;
            pending.last().iter().try_for_each(|new| remove(new.target()))?;
        }
        DERIVED.iter().try_for_each(|extension| remove(&sibling(&shp, extension)))?;
        for (file, handle) in pending.into_iter().zip(self.handles) {
            if handle.metadata()?.len() == 0 { remove(file.target())? } else { file.commit()? }
        }
        Ok(())
    }
}

#[cfg(feature = "zip")]
fn pack(handles: Vec<File>, stem: &str, out: File) -> Result<(), Fault> {
    let mut archive = zip::ZipWriter::new(io::BufWriter::with_capacity(1 << 18, out));
    for (mut file, extension) in handles.into_iter().zip(EXTENSIONS).rev() {
        if file.stream_position()? > 0 {
            let options = zip::write::SimpleFileOptions::default();
            archive.start_file(format!("{stem}.{extension}"), options).map_err(io::Error::from)?;
            file.rewind()?;
            io::copy(&mut io::BufReader::with_capacity(1 << 18, file), &mut archive)?;
        }
    }
    Ok(archive.finish().map_err(io::Error::from)?.flush()?)
}
