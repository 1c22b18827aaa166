//! The files that go with a .shp.

use std::path::{Path, PathBuf};

use crate::error::Fault;
use crate::read::{Identity, SharedFile, extension};

/// The longest .prj or .cpg.
const MAX_NOTE_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub(in crate::read) struct Sidecars {
    pub(super) shx: Option<SharedFile>,
    pub(super) dbf: Option<SharedFile>,
    pub(super) prj: Option<String>,
    pub(super) cpg: Option<String>,
}

/// The file beside `path` with its stem and the `wanted` extension, in any letter case.
fn sibling(path: &Path, wanted: &str) -> Option<PathBuf> {
    let usual =
        [wanted.to_owned(), wanted.to_uppercase()].map(|wanted| path.with_extension(wanted));
    usual.into_iter().find(|path| path.is_file()).or_else(|| {
        let lower = |path: &Path| Some(path.file_name()?.to_string_lossy().to_lowercase());
        let name = lower(&path.with_extension(wanted));
        let folder =
            path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
        let paths = folder.read_dir().ok()?.flatten().map(|entry| entry.path());
        paths.filter(|other| lower(other) == name && other.is_file()).min()
    })
}

/// For a sidecar its .shp, and for any other file that file.
pub(in crate::read) fn main_file(path: &Path) -> Result<PathBuf, Fault> {
    if !matches!(&*extension(path), "shx" | "dbf" | "prj" | "cpg") || !path.is_file() {
        return Ok(path.to_owned());
    }
    sibling(path, "shp")
        .ok_or_else(|| Fault::new("this is part of a Shapefile, and there is no .shp beside it"))
}

impl Sidecars {
    /// `open` gives the file with an extension, if there is one.
    pub(in crate::read) fn find(
        mut open: impl FnMut(&str) -> Result<Option<SharedFile>, Fault>,
    ) -> Result<Self, Fault> {
        let mut note = |extension: &str| {
            let Some(file) = open(extension)? else { return Ok(None) };
            if file.len() > MAX_NOTE_BYTES {
                return Err(Fault::new(format!(
                    "its .{extension} is longer than the limit of 1 MB"
                )));
            }
            let bytes = file.read(0..file.len())?;
            let text = encoding_rs::UTF_8.decode(&bytes).0;
            let text = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0');
            Ok((!text.is_empty()).then(|| text.to_owned()))
        };
        let (prj, cpg) = (note("prj")?, note("cpg")?);
        Ok(Self { prj, cpg, shx: open("shx")?, dbf: open("dbf")? })
    }

    /// Also returns which files they are.
    pub(in crate::read) fn beside(shp: &Path) -> Result<(Self, Vec<Identity>), Fault> {
        let mut files = Vec::new();
        let sidecars = Self::find(|extension| {
            let Some(path) = sibling(shp, extension) else { return Ok(None) };
            files.extend(Identity::of(&path));
            SharedFile::open(&path, None).map(Some).map_err(|fault| fault.within(path.display()))
        })?;
        Ok((sidecars, files))
    }
}
