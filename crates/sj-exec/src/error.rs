//! Why a join could not be planned or run.

use std::path::PathBuf;

use sj_core::OverBudget;

use crate::Source;

/// A failed join.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A source could not be read, or the output could not be written.
    #[error(transparent)]
    File(#[from] sj_io::Error),
    /// The join's options do not go together, or one has a bad value.
    #[error("{0}")]
    Options(String),
    /// A selected column is not among the output's.
    #[error("there is no column {name:?}; the columns are {}", .known.join(", "))]
    #[non_exhaustive]
    UnknownColumn {
        /// The name that was asked for.
        name: String,
        /// The names that can be selected.
        known: Vec<String>,
    },
    /// The sources are in different CRSs.
    #[error(
        "{} is in {} and {} is in {}; reproject one of them, or correct a wrong CRS with --left-crs or --right-crs",
        .left.name(), crs_name(.left), .right.name(), crs_name(.right)
    )]
    #[non_exhaustive]
    DifferentCrs {
        /// The left source.
        left: Box<Source>,
        /// The right source.
        right: Box<Source>,
    },
    /// A source has more rows than a row id can number.
    #[error("{file} has {rows} rows, and a source may have {}; split it", crate::rows::MAX_ROWS)]
    #[non_exhaustive]
    TooManyRows {
        /// The source's name.
        file: String,
        /// Its rows.
        rows: u64,
    },
    /// What must be in memory does not fit the budget.
    #[error(
        "the smaller source (for nearest, the right one) does not fit in memory: {0}; select fewer columns, or split it"
    )]
    Memory(#[from] OverBudget),
    /// A temporary file could not be written or read.
    #[error("cannot use a temporary file in {}: {cause}; free some space, or choose another folder with --temp-dir", .folder.display())]
    #[non_exhaustive]
    Spill {
        /// The temporary folder.
        folder: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// The output's columns could not be put together.
    #[error("cannot assemble the result: {0}")]
    Arrow(#[from] arrow_schema::ArrowError),
    /// An operator failed, or broke its contract.
    #[error("the join's operator failed: {0}")]
    Operator(Box<dyn std::error::Error + Send + Sync>),
    /// Work was cut short because other work failed. A join returns that failure instead.
    #[error("the join was stopped")]
    Stopped,
}

fn crs_name(source: &Source) -> String {
    source.crs().map_or_else(|| "no CRS".to_owned(), ToString::to_string)
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
