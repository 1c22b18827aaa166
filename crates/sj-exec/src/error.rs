//! Why a job could not be planned or run.

use std::path::Path;

use sj_core::OverBudget;

use crate::Source;

/// A failed join, query or change.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A source could not be read, or the output could not be written.
    #[error(transparent)]
    File(#[from] sj_io::Error),
    /// A database could not be read or changed.
    #[error(transparent)]
    Store(#[from] sj_store::Error),
    /// The options do not go together, or one has a bad value.
    #[error("{0}")]
    Options(String),
    /// The data does not allow what was asked, such as the sum of a column of text.
    #[error("{0}")]
    Unsuitable(String),
    /// A selected column is not among the output's.
    #[error("there is no column {name:?}; the columns are {}{}", .known.join(", "), suggestion(.name, .known))]
    #[non_exhaustive]
    UnknownColumn {
        /// The name that was asked for.
        name: String,
        /// The names that can be selected.
        known: Vec<String>,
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
    /// What an operator asked to hold does not fit the budget. Those that are built in go on
    /// without it.
    #[error("the operator needs more memory: {0}; raise --memory, or use another algorithm")]
    Memory(#[from] OverBudget),
    /// The budget is too small to do anything.
    #[error("the memory budget is {:.1} MB, and {cause}; give --memory {}MB or more, or read fewer columns", *.limit as f64 / 1048576.0, .needed.div_ceil(1 << 20))]
    #[non_exhaustive]
    Budget {
        /// The budget in bytes.
        limit: u64,
        /// One that would do.
        needed: u64,
        /// What does not fit.
        cause: String,
    },
    /// A temporary file could not be used, or a page of an index could not be read.
    #[error(transparent)]
    Storage(#[from] sj_buffer::Error),
    /// The output's columns could not be put together.
    #[error("cannot assemble the result: {0}")]
    Arrow(#[from] arrow_schema::ArrowError),
    /// An operator failed, or broke its contract.
    #[error("the join's operator failed: {0}")]
    Operator(Box<dyn std::error::Error + Send + Sync>),
    /// Work was cut short because other work failed. A join returns that failure instead.
    #[error("the job was stopped")]
    Stopped,
}

impl Error {
    /// Its text, with the options that it names as values.
    pub fn message(&self) -> sj_core::Message {
        match self {
            Self::File(e) => e.message(),
            Self::Store(e) => e.message(),
            Self::Storage(e) => e.message(),
            other => other.to_string().into(),
        }
    }

    pub(crate) fn no_layer_named(database: &Path, layers: &[String]) -> Self {
        let database = database.display();
        Self::Options(match layers.first() {
            Some(first) => format!(
                "{database} is a database; name a layer, as in {database}:{first} (it has {})",
                layers.join(", ")
            ),
            None => format!("{database} is a database with no layers"),
        })
    }

    /// Gives a failure on an index page the name of its database.
    pub(crate) fn in_layers(self, sources: &[Source]) -> Self {
        let mut layers = sources.iter().filter_map(Source::layer);
        match (self, layers.next()) {
            (Self::Storage(cause), Some(first))
                if !matches!(cause, sj_buffer::Error::Spill { .. }) =>
            {
                let mut error = first.error(cause);
                for other in layers.filter(|other| other.file() != first.file()) {
                    error.file += &format!(" or {}", other.file());
                }
                error.into()
            }
            (other, _) => other,
        }
    }
}

/// "; did you mean …?" with the known name that is closest to a wrong one, if any is close.
pub(crate) fn suggestion(name: &str, known: &[String]) -> String {
    let name = name.trim().to_lowercase();
    let slips = |other: &String| {
        let other = other.to_lowercase();
        // A clash gives a name a suffix.
        let is_suffixed = other.rsplit_once('_').is_some_and(|(stem, _)| stem == name);
        if is_suffixed { 1 } else { strsim::osa_distance(&name, &other) }
    };
    let closest = known.iter().min_by_key(|other| slips(other));
    let close = closest.filter(|other| slips(other) <= (name.chars().count() + 1) / 3);
    close.map_or_else(String::new, |other| format!("; did you mean {other:?}?"))
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
