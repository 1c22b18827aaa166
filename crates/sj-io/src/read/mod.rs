//! The readers. A format turns a file into a [`Layout`], and [`open()`] picks the one for a file.

#[cfg(feature = "arrow")]
mod arrow;
pub(crate) mod budget;
mod cells;
mod conversion;
mod crs;
#[cfg(feature = "csv")]
mod csv;
mod detect;
mod encoding;
#[cfg(feature = "esri-json")]
mod esri_json;
mod external;
#[cfg(any(feature = "esri-json", feature = "gpx", feature = "kml"))]
mod features;
mod file;
mod finish;
mod fit;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
#[cfg(feature = "parquet")]
mod folder;
/// Without Parquet, a folder or a glob may still stand for a single file.
#[cfg(not(feature = "parquet"))]
mod folder {
    mod list;
    pub(super) use list::*;
}
mod format;
#[cfg(feature = "gdal")]
mod gdal;
mod geo;
mod geoarrow;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "gpx")]
mod gpx;
mod guard;
mod identity;
mod infer;
#[cfg(feature = "kml")]
mod kml;
mod layers;
mod numbering;
mod open;
#[cfg(feature = "parquet")]
mod parquet;
mod plain;
mod records;
#[cfg(feature = "remote")]
mod remote;
#[cfg(any(feature = "esri-json", feature = "shapefile"))]
mod rings;
#[cfg(feature = "shapefile")]
mod shapefile;
pub(crate) mod skipping;
pub(crate) mod srid;
mod text;
#[cfg(feature = "topojson")]
mod topojson;
mod transfers;
mod unread;
mod unreadable;
mod version;
mod wide_integers;
#[cfg(feature = "workbook")]
mod workbook;
#[cfg(any(feature = "gdal", feature = "gpx", feature = "kml", feature = "workbook"))]
mod xml;
#[cfg(feature = "zip")]
mod zip;

use std::path::Path;

use self::skipping::{FieldPath, Grain, RowRanges, Stretches};
pub(crate) use crate::system::Identity;
use arrow_buffer::BooleanBuffer;
use arrow_schema::Fields;
pub(crate) use conversion::{Conversion, is_of_type};
pub(crate) use detect::{find_geometry, unknown_column};
pub(crate) use encoding::Encoding;
pub(crate) use external::{InMemory, open_external};
use file::SharedFile;
pub(crate) use finish::Finish;
#[cfg(feature = "gdal")]
pub use gdal::set_gdal_stand_in;
pub use guard::is_catching_panics;
pub use identity::is_same_file;
pub use infer::Doubt;
pub(crate) use infer::{DecimalMark, Seen, respell};
pub(crate) use open::{open, open_url};
use sj_core::Envelope;
pub(crate) use skipping::Columns;
pub(crate) use transfers::Transfers;
pub(crate) use version::Watch;

use crate::Spelling;
use crate::error::Fault;

/// A file, and some of its bytes.
pub(crate) type FileRanges = (SharedFile, Vec<std::ops::Range<u64>>);

/// Columns of a format, in parts.
pub(crate) trait Table: Send + Sync {
    /// `columns` is ascending and not empty. A format that can cuts its batches at `batch_bytes`.
    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault>;

    /// As [`read`](Self::read), but of the part's rows it need give only those that are `wanted`.
    /// Any others that it gives may have any values.
    fn read_some(
        &self,
        part: usize,
        columns: &[usize],
        batch_bytes: u64,
        wanted: &BooleanBuffer,
    ) -> Result<(Columns, RowRanges), Fault> {
        skipping::all_or_none(wanted, || self.read(part, columns, batch_bytes))
    }

    /// If it is remote: the file and the bytes there that reading `columns` of a part takes.
    fn remote_bytes(&self, _part: usize, _columns: &[usize]) -> Result<Option<FileRanges>, Fault> {
        Ok(None)
    }

    /// Starts to fetch what [`remote_bytes`](Self::remote_bytes) must read to answer for a part.
    fn request_index(&self, _part: usize) {}

    /// What is known of a field's values in a part without reading them.
    fn statistics(&self, _part: usize, _field: FieldPath, _grain: Grain) -> Option<Stretches> {
        None
    }

    /// The memory that reading a part takes. An upper bound below `negligible` may be returned
    /// as it is, with no more work to tighten it.
    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, negligible: u64) -> u64;

    /// The index of an extra column with the original text of `column`, if its type was guessed.
    fn spelling(&self, _column: usize, _spelling: Spelling) -> Option<usize> {
        None
    }

    /// Whether `column` is text though it has nothing but numbers and words for null.
    fn is_numeric_text(&self, _column: usize) -> bool {
        false
    }

    /// A box around the geometries of a part, if one is known without reading it.
    fn bounds(&self, _part: usize, _geometry: Encoding) -> Option<Envelope> {
        None
    }

    /// An estimate of the size of these columns in memory, over all parts.
    fn decoded_bytes(&self, columns: &[usize]) -> u64;

    /// The memory that it keeps while it is open, such as a footer.
    fn held_bytes(&self) -> u64 {
        0
    }

    /// Fails if any file of a many-file table has been added, removed or changed.
    fn check_unchanged(&self) -> Result<(), Fault> {
        Ok(())
    }

    /// In a table of many files, the name of that which holds `row`, and its first row.
    fn file_of(&self, _row: u64) -> Option<(String, u64)> {
        None
    }
}

/// An opened file.
pub(crate) struct Layout {
    pub(crate) format: &'static str,
    pub(crate) table: Box<dyn Table>,
    /// Whether the types of the columns were guessed from their values.
    pub(crate) guesses_types: bool,
    /// The decimal mark of numbers that are stored as text.
    pub(crate) decimal_mark: DecimalMark,
    /// Columns that the format declares to be geometries are marked as such.
    pub(crate) fields: Fields,
    /// The number of rows in each part; none is zero.
    pub(crate) part_rows: Vec<u64>,
    /// The geometry column, if the format names one.
    pub(crate) primary: Option<usize>,
    /// Columns that users do not see, such as a bounding-box covering.
    pub(crate) hidden: Vec<usize>,
    /// A feature key that only numbers the rows. It is an attribute on request.
    pub(crate) row_number_key: Option<usize>,
    pub(crate) warnings: Vec<sj_core::Message>,
    /// All the files that it is read from.
    pub(crate) files: Vec<Identity>,
    /// The files that are checked for changes after each batch.
    pub(crate) watched: Vec<Watch>,
    /// Which layer it is, in a file that may have several.
    pub(crate) layer: Option<String>,
    /// Whether it says that it is one page of a longer answer.
    pub(crate) is_one_page: bool,
    /// Whether its reader has applied the options that name the geometry, and made `primary` of it.
    pub(crate) has_made_geometry: bool,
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
            guesses_types: false,
            decimal_mark: DecimalMark::Point,
            fields,
            part_rows,
            primary: None,
            hidden: Vec::new(),
            row_number_key: None,
            warnings: Vec::new(),
            files: Vec::new(),
            watched: Vec::new(),
            layer: None,
            is_one_page: false,
            has_made_geometry: false,
        }
    }
}

/// The extension of `path` in lower case, and empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
