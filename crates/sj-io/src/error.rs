//! What can go wrong with a file.

use sj_core::{Message, Role, message};
use std::fmt::Display;
use std::io;

/// A fault, with the file and the row where it was found.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error("{file}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file's name.
        file: String,
        /// The system's error.
        source: io::Error,
    },
    /// The file's contents are broken, or are something that cannot be read or written.
    #[error("{}", self.message())]
    #[non_exhaustive]
    Data {
        /// The file's name.
        file: String,
        /// The row, from 0. The message counts from 1, and never counts a header.
        row: Option<u64>,
        /// What is wrong, and the way out where there is one.
        cause: Message,
    },
    /// The file cannot be opened within [`ReadOptions::memory`](crate::ReadOptions::memory).
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    TooLarge {
        /// The file's name.
        file: String,
        /// The most bytes that it takes to keep it open and to read one part.
        needed: u64,
        /// What takes them, such as "a row has 190 MB".
        cause: String,
    },
    /// The name of an output file does not tell a format that can be written.
    #[error(
        "{0}: cannot tell the format to write from this name; end it in .parquet, .arrow, .csv, .csv.gz, .geojson, .geojsonl, .fgb, .gpkg, .shp or .zip, or name a layer as DB.sj:LAYER"
    )]
    OutputFormat(String),
    /// The text names no known CRS.
    #[error(transparent)]
    UnknownCrs(#[from] sj_crs::UnknownCrs),
}

impl Error {
    /// An [`Error::Io`].
    pub fn io(file: impl Display, source: io::Error) -> Self {
        Self::Io { file: file.to_string(), source }
    }

    /// An [`Error::Data`] in this row, which counts from 0.
    pub fn in_row(file: impl Display, row: u64, cause: impl Display) -> Self {
        Self::at(file, row, cause.to_string().into())
    }

    /// The same, with a cause that may name options.
    #[doc(hidden)]
    pub fn at(file: impl Display, row: u64, cause: Message) -> Self {
        Self::Data { file: file.to_string(), row: Some(row), cause }
    }

    /// Its text, with the options that it names as values.
    pub fn message(&self) -> Message {
        match self {
            Self::Data { file, row: None, cause } => message!("{file}: ", cause),
            Self::Data { file, row: Some(row), cause } => {
                message!(format!("{file}, row {}: ", row + 1), cause)
            }
            other => other.to_string().into(),
        }
    }
}

/// An [`Error`] before the file's name is known. A row counts from the start of its part.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    Data { row: Option<u64>, cause: Message },
    TooLarge { needed: u64, cause: String },
}

impl Fault {
    pub(crate) fn new(cause: impl Into<Message>) -> Self {
        Self::Data { row: None, cause: cause.into() }
    }

    pub(crate) fn at(row: usize, cause: impl Into<Message>) -> Self {
        Self::Data { row: Some(row as u64), cause: cause.into() }
    }

    pub(crate) fn after_rows(self, rows: u64) -> Self {
        match self {
            Self::Data { row, cause } => Self::Data { row: row.map(|row| row + rows), cause },
            io => io,
        }
    }

    /// The same fault, said of `member`: one of the files that make up a source.
    pub(crate) fn within(self, member: impl Display) -> Self {
        match self {
            Self::Io(source) => Self::Io(io::Error::new(source.kind(), Error::io(member, source))),
            Self::Data { row, cause } => Self::Data { row, cause: message!("{member}: ", cause) },
            Self::TooLarge { needed, cause } => {
                Self::TooLarge { needed, cause: format!("{member}: {cause}") }
            }
        }
    }

    /// The same fault, found in `row`.
    pub(crate) fn in_row(self, row: usize) -> Self {
        match self {
            Self::Data { cause, .. } => Self::at(row, cause),
            io => io,
        }
    }

    /// The same fault, with its advice said of the source that has this `role`.
    pub(crate) fn for_role(self, role: Role) -> Self {
        match self {
            Self::Data { row, cause } => Self::Data { row, cause: cause.for_role(role) },
            other => other,
        }
    }

    pub(crate) fn in_file(self, file: &str) -> Error {
        let file = file.to_owned();
        match self {
            Self::Io(source) => Error::Io { file, source },
            Self::Data { row, cause } => Error::Data { file, row, cause },
            Self::TooLarge { needed, cause } => Error::TooLarge { file, needed, cause },
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<arrow_schema::ArrowError> for Fault {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::new(error.to_string())
    }
}

#[cfg(feature = "parquet")]
impl From<parquet::errors::ParquetError> for Fault {
    fn from(error: parquet::errors::ParquetError) -> Self {
        match error {
            parquet::errors::ParquetError::External(inner) => match inner.downcast() {
                Ok(io) => Self::Io(*io),
                Err(other) => Self::new(other.to_string()),
            },
            other => Self::new(other.to_string()),
        }
    }
}

impl From<sj_geom::Error> for Fault {
    fn from(error: sj_geom::Error) -> Self {
        Self::new(error.to_string())
    }
}

#[cfg(feature = "geopackage")]
impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::new(format!("SQLite reports: {error}"))
    }
}
