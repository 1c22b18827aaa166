//! What can go wrong with a file.

use std::fmt::Display;
use std::io;

use crate::{ReadOptions, respell_options};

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
    #[error("{file}{}: {cause}", .row.map(|row| format!(", row {}", row + 1)).unwrap_or_default())]
    #[non_exhaustive]
    Data {
        /// The file's name.
        file: String,
        /// The row, from 0. The message counts from 1, and never counts a header.
        row: Option<u64>,
        /// What is wrong, and the way out where there is one.
        cause: String,
    },
    /// The name of an output file does not tell a format that can be written.
    #[error(
        "{0}: cannot tell the format to write from this name; end it in .parquet, .arrow, .csv, .geojson, .geojsonl, .fgb or .gpkg"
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
        Self::Data { file: file.to_string(), row: Some(row), cause: cause.to_string() }
    }
}

/// An [`Error`] before the file's name is known. A row counts from the start of its part.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    Data { row: Option<u64>, cause: String },
}

impl Fault {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self::Data { row: None, cause: cause.to_string() }
    }

    pub(crate) fn at(row: usize, cause: impl Display) -> Self {
        Self::Data { row: Some(row as u64), cause: cause.to_string() }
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
            Self::Io(error) => Self::new(format!("{member}: {error}")),
            Self::Data { row, cause } => Self::Data { row, cause: format!("{member}: {cause}") },
        }
    }

    /// The same fault, found in `row`.
    pub(crate) fn in_row(self, row: usize) -> Self {
        match self {
            Self::Data { cause, .. } => Self::at(row, cause),
            io => io,
        }
    }

    /// The same fault, with the options that it advises as its source takes them.
    pub(crate) fn advising(self, options: &ReadOptions) -> Self {
        self.with_prefix(&options.prefix)
    }

    /// The same fault, with `prefix` before the name of each option that it advises.
    pub(crate) fn with_prefix(self, prefix: &str) -> Self {
        let advice = |cause: &str| respell_options(cause, |name| format!("--{prefix}{name}"));
        match self {
            Self::Data { row, cause } => Self::Data { row, cause: advice(&cause) },
            io => io,
        }
    }

    pub(crate) fn in_file(self, file: &str) -> Error {
        let file = file.to_owned();
        match self {
            Self::Io(source) => Error::Io { file, source },
            Self::Data { row, cause } => Error::Data { file, row, cause },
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
        Self::new(error)
    }
}

impl From<parquet::errors::ParquetError> for Fault {
    fn from(error: parquet::errors::ParquetError) -> Self {
        match error {
            parquet::errors::ParquetError::External(inner) => match inner.downcast() {
                Ok(io) => Self::Io(*io),
                Err(other) => Self::new(other),
            },
            other => Self::new(other),
        }
    }
}

impl From<sj_geom::Error> for Fault {
    fn from(error: sj_geom::Error) -> Self {
        Self::new(error)
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::new(format!("SQLite reports: {error}"))
    }
}
