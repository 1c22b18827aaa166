//! The readers. A format turns a file into a [`Layout`]; [`open`] says which format a file is.

mod csv;
mod detect;
mod encoding;
mod file;
mod geojson;
mod infer;
mod memory;
mod parquet;
mod text;
mod types;

use std::path::Path;

use arrow_array::ArrayRef;
use arrow_schema::Fields;
pub(crate) use detect::find_geometry;
pub(crate) use encoding::Encoding;
use file::SharedFile;
pub(crate) use memory::in_memory;

use crate::ReadOptions;
use crate::error::Fault;

/// The batches of one part, as the arrays of the columns that were asked for. A fault's row
/// counts from the start of its batch.
pub(crate) type Columns = Box<dyn Iterator<Item = Result<Vec<ArrayRef>, Fault>> + Send>;

/// Columns of a format, in parts.
pub(crate) trait Table: Send + Sync {
    /// `columns` is ascending and not empty.
    fn read(&self, part: usize, columns: &[usize]) -> Result<Columns, Fault>;

    fn decoded_bytes(&self, columns: &[usize]) -> u64;
}

/// An opened file.
pub(crate) struct Layout {
    pub(crate) format: &'static str,
    pub(crate) table: Box<dyn Table>,
    /// Columns that the format declares to be geometries are marked as such.
    pub(crate) fields: Fields,
    /// The number of rows in each part; none is zero.
    pub(crate) part_rows: Vec<u64>,
    /// The geometry column, if the format names one.
    pub(crate) primary: Option<usize>,
    /// Columns that only serve the format.
    pub(crate) hidden: Vec<usize>,
    pub(crate) warnings: Vec<String>,
}

impl Layout {
    fn new(
        format: &'static str,
        table: impl Table + 'static,
        fields: Fields,
        part_rows: Vec<u64>,
    ) -> Self {
        Self {
            format,
            table: Box::new(table),
            fields,
            part_rows,
            primary: None,
            hidden: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The starts of files that are recognised, to be refused by name.
const UNREAD: [(&[u8], &str); 9] = [
    (b"\x1f\x8b", "gzip: unpack it first"),
    (b"PK\x03\x04", "a zip archive or a workbook: unpack it, or save it as CSV"),
    (b"SQLite format 3\0", "a GeoPackage: convert it to GeoParquet"),
    (b"\0\0\x27\x0a", "a Shapefile: convert it to GeoParquet"),
    (b"fgb\x03", "FlatGeobuf: convert it to GeoParquet"),
    (b"ARROW1", "Arrow IPC: convert it to GeoParquet"),
    (b"\xff\xff\xff\xff", "Arrow IPC: convert it to GeoParquet"),
    (b"\xff\xfe", "UTF-16 text: save it as UTF-8"),
    (b"\xfe\xff", "UTF-16 text: save it as UTF-8"),
];

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Layout, Fault> {
    let file = SharedFile::open(path, options.temp_dir.as_deref())?;
    let head = file.read(0..file.len().min(4096))?;
    let start = if head.starts_with(UTF8_MARK) { UTF8_MARK.len() } else { 0 };
    if let Some((_, what)) = UNREAD.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Fault::new(format!(
            "only GeoParquet, CSV and GeoJSON can be read, and this is {what}"
        )));
    }
    let extension = extension(path);
    // A sequence of no features has no bytes.
    if file.len() == start as u64 && !matches!(&*extension, "geojsonl" | "geojsons") {
        return Err(Fault::new("the file is empty"));
    }
    match (extension.as_str(), head[start..].trim_ascii_start().first()) {
        ("csv" | "tsv", _) if !head.contains(&0) => {
            csv::open(file, start as u64, extension == "tsv")
        }
        ("parquet" | "geoparquet" | "pq", _) => parquet::open(file),
        _ if head.starts_with(b"PAR1") => parquet::open(file),
        _ if head.contains(&0) => {
            Err(Fault::new("this is not GeoParquet, nor CSV or GeoJSON in UTF-8"))
        }
        ("geojson" | "json" | "geojsonl" | "geojsons", _) | (_, Some(b'{' | b'[' | 0x1e)) => {
            geojson::open(file, start as u64)
        }
        _ => csv::open(file, start as u64, false),
    }
}

/// In lower case, and empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
