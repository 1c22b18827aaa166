//! The formats that are read, and how a file tells which it has.

use super::unread;
use crate::error::Fault;

pub(super) const SHAPEFILE_MAGIC: &[u8] = b"\0\0\x27\x0a";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Arrow,
    FlatGeobuf,
    Gdal(Driver),
    GeoPackage,
    /// Excel's format before 2007.
    OldWorkbook,
    Parquet,
    Shapefile,
    Text,
    Zip,
}

/// A format that is read through the user's GDAL.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Driver {
    Dxf,
    FileGeodatabase,
    Gml,
    MapInfo,
}

impl Driver {
    fn of(head: &[u8], extension: &str) -> Option<Self> {
        let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
        match extension {
            "dxf" => Some(Self::Dxf),
            "gml" => Some(Self::Gml),
            "mif" => Some(Self::MapInfo),
            // The same extension is used for text with tabs.
            "tab" if text.get(..6)?.eq_ignore_ascii_case(b"!table") => Some(Self::MapInfo),
            _ => None,
        }
    }
}

impl Format {
    /// The format that an extension stands for, unless it is text.
    pub(super) fn named(extension: &str) -> Option<Self> {
        Some(match extension {
            "arrow" | "arrows" | "feather" | "ipc" => Self::Arrow,
            "fgb" => Self::FlatGeobuf,
            "gpkg" => Self::GeoPackage,
            "parquet" | "geoparquet" | "parq" | "pq" => Self::Parquet,
            "shp" => Self::Shapefile,
            "zip" | "kmz" | "xlsx" | "xlsm" | "xlsb" | "ods" => Self::Zip,
            _ => return None,
        })
    }

    /// The start of a file decides. Its name only tells what a damaged one was meant to be.
    pub(super) fn of(head: &[u8], extension: &str) -> Result<Self, Fault> {
        let is_text = extension == "csv" && !head.contains(&0);
        Ok(match Self::named(extension) {
            _ if head.starts_with(b"PAR1") && !is_text => Self::Parquet,
            _ if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") => Self::Zip,
            _ if head.starts_with(b"SQLite format 3\0") => Self::GeoPackage,
            _ if head.starts_with(SHAPEFILE_MAGIC) => Self::Shapefile,
            _ if head.starts_with(b"fgb") && head.get(4..7) == Some(b"fgb") => Self::FlatGeobuf,
            _ if head.starts_with(b"ARROW1\0") || head.starts_with(&[0xff; 4]) => Self::Arrow,
            _ if head.starts_with(b"\xd0\xcf\x11\xe0") => Self::OldWorkbook,
            _ if let Some(driver) = Driver::of(head, extension) => Self::Gdal(driver),
            _ if let Some(refusal) = unread::recognise(head, extension) => return Err(refusal),
            _ if head.is_empty() => Self::Text,
            None => Self::Text,
            Some(format @ (Self::Parquet | Self::Arrow)) => format,
            Some(_) => {
                return Err(Fault::new(format!(
                    "it does not start as a .{extension} does: it is cut short, damaged, or what a failed download left"
                )));
            }
        })
    }
}
