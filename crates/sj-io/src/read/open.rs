//! From a source's name to its format.

use std::path::Path;

use super::format::Format;
use super::shapefile::{self, Sidecars};
use super::{Identity, Layout, SharedFile, Watch, extension, layers, plain};
use super::{arrow, flatgeobuf, folder, geopackage, parquet, zip};
use crate::ReadOptions;
use crate::error::Fault;

pub(crate) fn open(name: &Path, options: &ReadOptions) -> Result<Layout, Fault> {
    let (path, layer) = layers::split(name);
    if !path.exists() && path.to_string_lossy().contains("://") {
        return Err(Fault::new("only local files are read; download it, or pipe it to `-`"));
    }
    let path = &match folder::list(path, &options.cancel)? {
        Some(folder::Listing::Parquet(members)) => return folder::open(members, options),
        Some(folder::Listing::Single(file)) => file,
        None => path.to_owned(),
    };
    let path = &shapefile::main_file(path)?;
    let file = SharedFile::open_source(path, options)?;
    let place = Place { path, layer: layer.as_deref(), is_unpacked: false };
    let watched = [Watch::Open(file.clone())];
    let mut layout = Watch::confirm(&watched, open_file(file, place, options))?;
    layout.watched.extend(watched);
    layout.files.extend(Identity::of(path));
    Ok(layout)
}

/// What a file was opened as.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub(super) path: &'a Path,
    pub(super) layer: Option<&'a str>,
    /// Whether it came out of a zip archive, so that `path` only names it.
    pub(super) is_unpacked: bool,
}

impl Place<'_> {
    /// Whether it can be opened again by its name, and may have other files beside it.
    pub(super) fn is_on_disk(&self) -> bool {
        !self.is_unpacked && self.path != Path::new("-") && self.path.is_file()
    }
}

pub(super) fn open_file(
    file: SharedFile,
    place: Place,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let head = file.read(0..file.len().min(4096))?;
    match Format::of(&head, &extension(place.path))? {
        Format::GeoPackage => geopackage::open(&file, place, options),
        Format::Zip if place.is_unpacked => {
            Err(Fault::new("this is a zip archive within another; unpack the outer one"))
        }
        Format::Zip => zip::open(&file, place, options),
        _ if place.layer.is_some() => {
            Err(Fault::new("only a GeoPackage or a zip archive has layers; name the file alone"))
        }
        Format::Arrow => arrow::open(file, options),
        Format::FlatGeobuf => flatgeobuf::open(file),
        Format::Parquet => parquet::open(file, options),
        Format::Shapefile if place.is_on_disk() => {
            let (sidecars, files, watched) = Sidecars::beside(place.path)?;
            let layout = Watch::confirm(&watched, shapefile::open(file, sidecars, options))?;
            Ok(Layout { files, watched, ..layout })
        }
        Format::Shapefile => shapefile::open(file, Sidecars::default(), options),
        Format::Text => plain::open(file, place.path, options),
    }
}
