//! What the name of an output says: its format and any layer.

use std::ffi::OsStr;
use std::path::Path;

use crate::Error;
use crate::error::Fault;
use crate::read::extension;
use crate::system::at_colons;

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
    /// `.csv.gz`.
    GzippedCsv,
    /// `.geojson` or `.json`.
    GeoJson,
    /// `.geojsonl`.
    GeoJsonLines,
    /// `.fgb`.
    FlatGeobuf,
    /// `.gpkg`, which `:LAYER` may follow.
    GeoPackage,
    /// `.shp`, with the files beside it.
    Shapefile,
    /// `.zip`, with the files of a Shapefile in it.
    ZippedShapefile,
    /// `DB.sj:LAYER`. It is stored by `sj-exec`'s `Editor`, and no [`Writer`](crate::Writer) takes it.
    Layer,
}

impl OutputFormat {
    /// Those that can go to a stream, each with its name. There `arrow` is the form that can be read
    /// as it comes.
    pub const NAMED: &[(&str, Self)] = &[
        ("csv", Self::Csv),
        ("csv.gz", Self::GzippedCsv),
        ("geojson", Self::GeoJson),
        ("geojsonl", Self::GeoJsonLines),
        ("arrow", Self::ArrowStream),
        ("arrows", Self::ArrowStream),
        ("feather", Self::Arrow),
        ("parquet", Self::Parquet),
        ("fgb", Self::FlatGeobuf),
        ("gpkg", Self::GeoPackage),
        ("zip", Self::ZippedShapefile),
    ];

    /// The format that the extension of `path` names. Fails if it names none.
    pub fn of(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (file, layer) = split_layer(path);
        if crate::as_url(path).is_some() {
            return Err(Fault::new("a URL cannot be written to; write a file, and upload that")
                .in_file(&crate::shown_name(path)));
        }
        Ok(match extension(file).as_str() {
            "sj" if layer.is_some() => Self::Layer,
            "gz" if extension(&file.with_extension("")) == "csv" => Self::GzippedCsv,
            "shp" => Self::Shapefile,
            "zip" => Self::ZippedShapefile,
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
        !matches!(
            self,
            Self::Parquet | Self::Arrow | Self::ArrowStream | Self::Csv | Self::GzippedCsv
        )
    }

    /// Whether it is CSV, compressed or not.
    pub fn is_csv(self) -> bool {
        matches!(self, Self::Csv | Self::GzippedCsv)
    }

    /// Whether it is text that a terminal can show.
    pub fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::GeoJson | Self::GeoJsonLines)
    }
}

/// The file and the layer of `FILE.gpkg:LAYER` or `DB.sj:LAYER`. A colon in the name of a file or a folder that
/// exists is part of that name.
pub(super) fn split_layer(name: &Path) -> (&Path, Option<&OsStr>) {
    let existing = name.ancestors().find(|part| part.exists());
    let start = existing.map_or(0, |part| part.as_os_str().len());
    let mut splits = at_colons(name).filter(|(file, _)| file.as_os_str().len() >= start);
    match splits.find(|(file, _)| matches!(&*extension(file), "gpkg" | "sj")) {
        Some((file, layer)) => (file, Some(layer).filter(|layer| !layer.is_empty())),
        None => (name, None),
    }
}

/// The file that an output's name stands for: without the layer of a GeoPackage or a database.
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
