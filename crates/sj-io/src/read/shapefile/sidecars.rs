//! The files that go with a .shp.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::error::Fault;
use crate::read::{Identity, SharedFile, Watch, extension};
use crate::system::folded;
use sj_core::{Setting, message};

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
fn sibling(path: &Path, wanted: &str) -> io::Result<Option<PathBuf>> {
    let usual =
        [wanted.to_owned(), wanted.to_uppercase()].map(|wanted| path.with_extension(wanted));
    if let Some(found) = usual.into_iter().find(|path| path.is_file()) {
        return Ok(Some(found));
    }
    let lower = |path: &Path| Some(folded(&path.file_name()?.to_string_lossy()));
    let name = lower(&path.with_extension(wanted));
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let paths = match folder.read_dir() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => return Ok(None),
        entries => entries?.flatten().map(|entry| entry.path()),
    };
    Ok(paths.filter(|other| lower(other) == name && other.is_file()).min())
}

/// For a sidecar its .shp, and for any other file that file.
pub(in crate::read) fn main_file(path: &Path) -> Result<PathBuf, Fault> {
    if !matches!(&*extension(path), "shx" | "dbf" | "prj" | "cpg") || !path.is_file() {
        return Ok(path.to_owned());
    }
    sibling(path, "shp")?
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
        let is_unclosed =
            |wkt: &str| !wkt.ends_with(']') && wkt.matches('[').count() > wkt.matches(']').count();
        if prj.as_deref().is_some_and(is_unclosed) {
            return Err(Fault::new(message!(
                "its .prj is cut short; remove it, and name the CRS with ",
                Setting::Crs
            )));
        }
        Ok(Self { prj, cpg, shx: open("shx")?, dbf: open("dbf")? })
    }

    /// Also returns which files they are, and what shows a change to them.
    pub(in crate::read) fn beside(shp: &Path) -> Result<(Self, Vec<Identity>, Vec<Watch>), Fault> {
        let (mut files, mut watched) = (Vec::new(), Vec::new());
        let sidecars = Self::find(|extension| {
            let Some(path) = sibling(shp, extension)? else { return Ok(None) };
            files.extend(Identity::of(&path));
            let file =
                SharedFile::open(&path, None).map_err(|fault| fault.within(path.display()))?;
            watched.extend(match extension {
                "shx" | "dbf" => Some(Watch::Open(file.clone())),
                _ => file.version().map(|version| Watch::Read(Box::new(version.clone()))),
            });
            Ok(Some(file))
        })?;
        Ok((sidecars, files, watched))
    }
}
