//! How to open a source.

use std::path::PathBuf;
use std::sync::Arc;

use crate::ColumnType;
use sj_core::{CancelToken, Role};

/// How to open a source. What is left as `None` is found from the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Where a pipe, a download, or text that is compressed or not in UTF-8, is spooled; by default the
    /// system's temporary folder.
    pub temp_dir: Option<PathBuf>,
    /// Reads a plain table: every column is an attribute, and every geometry is null.
    pub without_geometry: bool,
    /// The column that holds the geometry, as WKT, WKB or GeoJSON.
    pub geometry: Option<String>,
    /// The columns that hold a point's x and y: the longitude or easting first.
    pub xy: Option<(String, String)>,
    /// The two columns that hold a point's coordinates, or the one that holds both.
    pub point: Option<PointColumns>,
    /// What separates a CSV's fields: one ASCII character, `\t`, or a name such as `tab`.
    pub delimiter: Option<String>,
    /// A text file's encoding, such as `utf-8`, `utf-16le`, `windows-1250` or `shift_jis`.
    pub encoding: Option<String>,
    /// How many lines of a text file come before its header or its first feature.
    pub skip_lines: Option<usize>,
    /// The types of these columns, in place of those that would be found.
    pub types: Vec<(String, ColumnType)>,
    /// What becomes of a geometry that cannot be read or placed.
    pub bad_geometry: BadGeometry,
    /// Which of a job's sources it is, for messages that advise an option.
    pub role: Role,
    /// The memory budget that opening it must keep to, and by default none.
    pub memory: Option<u64>,
    /// Stops the opening of a file that must be read whole for that.
    pub cancel: CancelToken,
    /// Lets a bucket's client ask this machine's metadata service for credentials, if the
    /// environment has none. Otherwise it then reads anonymously.
    pub instance_credentials: bool,
    /// Is told how the fetching of a URL gets on.
    pub fetch_progress: Option<FetchProgress>,
}

/// A function that is called, from any thread, with the bytes of a source that have been fetched and
/// those that have been asked for so far.
#[derive(Clone)]
pub struct FetchProgress(pub Arc<dyn Fn(u64, u64) + Send + Sync>);

impl std::fmt::Debug for FetchProgress {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("FetchProgress")
    }
}

/// Where a table keeps its points: one column's name, or two with a comma between them. A name may
/// stand in double quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PointColumns {
    /// The longitude or easting comes first.
    Xy(String),
    /// The latitude or northing comes first.
    Yx(String),
}

/// What becomes of a geometry that cannot be read, or that is nowhere in its CRS.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BadGeometry {
    /// It is an error that names its row.
    #[default]
    Error,
    /// It is null, so it matches nothing, and it is counted.
    Null,
}

impl BadGeometry {
    /// Each with the name that the command gives it.
    pub const NAMED: &[(&str, Self)] = &[("error", Self::Error), ("null", Self::Null)];
}
