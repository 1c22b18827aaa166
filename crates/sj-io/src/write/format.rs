//! What the name of an output says: its format and, for a GeoPackage, its layer.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::Error;
use crate::error::Fault;
use crate::read::extension;

/// A format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// `.parquet` or `.geoparquet`.
    Parquet,
    /// `.arrow`, `.feather` or `.ipc`.
    Arrow,
    /// `.arrows`.
    ArrowStream,
    /// `.csv`.
    Csv,
    /// `.geojson` or `.json`.
    GeoJson,
    /// `.geojsonl`.
    GeoJsonLines,
    /// `.fgb`.
    FlatGeobuf,
    /// `.gpkg`, which `:LAYER` may follow.
    GeoPackage,
}

impl OutputFormat {
    /// The format that the extension of `path` names. Fails if it names none.
    pub fn of(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Ok(match extension(split_layer(path).0).as_str() {
            "parquet" | "geoparquet" => Self::Parquet,
            "arrow" | "feather" | "ipc" => Self::Arrow,
            "arrows" => Self::ArrowStream,
            "csv" => Self::Csv,
            "geojson" | "json" => Self::GeoJson,
            "geojsonl" => Self::GeoJsonLines,
            "fgb" => Self::FlatGeobuf,
            "gpkg" => Self::GeoPackage,
            _ => return Err(Error::OutputFormat(path.display().to_string())),
        })
    }

    /// Whether the format is made for maps, whose programs expect a geometry in each file.
    pub fn is_map(self) -> bool {
        matches!(self, Self::GeoJson | Self::GeoJsonLines | Self::FlatGeobuf | Self::GeoPackage)
    }
}

/// The file and the layer of `FILE.gpkg:LAYER`. A colon in the name of a file or a folder that
/// exists is part of that name.
pub(super) fn split_layer(name: &Path) -> (&Path, Option<&OsStr>) {
    let bytes = name.as_os_str().as_bytes();
    let before = |end: usize| Path::new(OsStr::from_bytes(&bytes[..end]));
    let existing = name.ancestors().find(|part| part.exists());
    let start = existing.map_or(0, |part| part.as_os_str().len());
    match (start..bytes.len()).find(|&at| bytes[at] == b':' && extension(before(at)) == "gpkg") {
        Some(at) => {
            let layer = OsStr::from_bytes(&bytes[at + 1..]);
            (before(at), Some(layer).filter(|layer| !layer.is_empty()))
        }
        None => (name, None),
    }
}

/// The file that an output's name stands for: without the layer of `FILE.gpkg:LAYER`.
pub fn output_file(name: &Path) -> &Path {
    split_layer(name).0
}

/// The layer that was asked for, or else one that is named after the file.
pub(super) fn table_name(file: &Path, layer: Option<&OsStr>) -> Result<String, Fault> {
    let name = layer.or(file.file_stem()).unwrap_or_default().to_string_lossy();
    let is_start = |prefix: &&str| name.to_ascii_lowercase().starts_with(prefix);
    match (["gpkg", "sqlite_", "rtree_"].into_iter().find(is_start), layer) {
        _ if name.contains('\0') => Err(Fault::new("a layer's name cannot hold a NUL")),
        (None, _) => Ok(name.into_owned()),
        (Some(_), None) => Ok(format!("layer_{name}")),
        (Some(prefix), Some(_)) => Err(Fault::new(format!(
            "names that start with {prefix:?} are reserved in a GeoPackage; name another layer"
        ))),
    }
}

/// The one layer that writing to `name` replaces, if that is a GeoPackage.
pub(crate) fn output_layer(name: &Path) -> Option<String> {
    let (file, layer) = split_layer(name);
    table_name(file, layer).ok().filter(|_| extension(file) == "gpkg")
}
