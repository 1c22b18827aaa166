//! From a source's name to its format.

use std::path::Path;

use super::format::Format;
use super::{Identity, Layout, SharedFile, Watch, extension, folder, layers, plain};
use crate::ReadOptions;
use crate::error::Fault;
use crate::feature::with_feature;

pub(crate) fn open(name: &Path, options: &ReadOptions) -> Result<Layout, Fault> {
    let (path, layer) = layers::split(name);
    if !path.exists() && path.to_string_lossy().contains("://") {
        return Err(Fault::new("only local files are read; download it, or pipe it to `-`"));
    }
    let path = &match folder::list(path, &options.cancel)? {
        Some(folder::Listing::Parquet(members)) => {
            return with_feature!("parquet", folder::open(members, options));
        }
        Some(folder::Listing::Single(file)) => file,
        None => path.to_owned(),
    };
    #[cfg(feature = "shapefile")]
    let path = &super::shapefile::main_file(path)?;
    let file = SharedFile::open_source(path, options)?;
    let location = Location { path, layer: layer.as_deref(), is_unpacked: false };
    let watched = [Watch::Open(file.clone())];
    let mut layout = Watch::confirm(&watched, open_file(file, location, options))?;
    layout.watched.extend(watched);
    layout.files.extend(Identity::of(path));
    Ok(layout)
}

/// Where a file came from, and which of its layers is wanted.
#[derive(Clone, Copy)]
pub(super) struct Location<'a> {
    pub(super) path: &'a Path,
    pub(super) layer: Option<&'a str>,
    /// Whether it came out of a zip archive, so that `path` only names it.
    pub(super) is_unpacked: bool,
}

impl Location<'_> {
    /// Whether it can be opened again by its name, and may have other files beside it.
    pub(super) fn is_on_disk(&self) -> bool {
        !self.is_unpacked && self.path != Path::new("-") && self.path.is_file()
    }
}

pub(super) fn open_file(
    file: SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let head = file.read(0..file.len().min(4096))?;
    match Format::of(&head, &extension(location.path))? {
        Format::GeoPackage => {
            with_feature!("geopackage", super::geopackage::open(&file, location, options))
        }
        Format::Zip if location.is_unpacked => {
            Err(Fault::new("this is a zip archive within another; unpack the outer one"))
        }
        Format::Zip => with_feature!("zip", super::zip::open(&file, location, options)),
        _ if location.layer.is_some() => {
            Err(Fault::new("only a GeoPackage or a zip archive has layers; name the file alone"))
        }
        Format::Arrow => with_feature!("arrow", super::arrow::open(file, options)),
        Format::FlatGeobuf => with_feature!("flatgeobuf", super::flatgeobuf::open(file)),
        Format::Parquet => with_feature!("parquet", super::parquet::open(file, options)),
        Format::Shapefile => {
            with_feature!("shapefile", super::shapefile::open_at(file, location, options))
        }
        Format::Text => plain::open(file, location.path, options),
    }
}
