//! Why a job could not be planned or run.

use std::io;

use sj_core::{Cancelled, Message, OverBudget, Setting, message};
use sj_rows::BoxError;
use sj_rows::names::suggestion;

use crate::system;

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
    Options(Message),
    /// The data does not allow what was asked, such as the sum of a column of text.
    #[error("{0}")]
    Unsuitable(Message),
    /// The algorithm that was asked for cannot run this job.
    #[error("the algorithm {algorithm} cannot run this {job}: {reason}")]
    #[non_exhaustive]
    Declined {
        /// Its name.
        algorithm: String,
        /// `join` or `query`.
        job: &'static str,
        /// Why not, and the way out where there is one.
        reason: Message,
    },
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
    #[error("{file} has {rows} rows, and a source may have {}; split it", u32::MAX)]
    #[non_exhaustive]
    TooManyRows {
        /// The source's name.
        file: String,
        /// Its rows.
        rows: u64,
    },
    /// What an operator asked to hold does not fit the budget. Those that are built in go on
    /// without it.
    #[error("{}", self.message())]
    Memory(#[from] OverBudget),
    /// The budget is too small to do anything.
    #[error("{}", self.message())]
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
    /// The sink failed.
    #[error(transparent)]
    Sink(BoxError),
    /// The system refused to start a thread.
    #[error("{}", self.message())]
    Threads(String),
    /// The job's [`CancelToken`](crate::CancelToken) has been set.
    #[error("the job was cancelled")]
    Cancelled,
    /// Work was cut short because other work failed. A join returns that failure instead.
    #[error("the job was stopped")]
    Stopped,
}

impl Error {
    /// Its text, with the options that it names as values, for a front to word in its own way.
    pub fn message(&self) -> Message {
        let message = match self {
            Self::File(error) => error.message(),
            Self::Store(error) => error.message(),
            Self::Storage(error) => error.message(),
            Self::Options(message) | Self::Unsuitable(message) => message.clone(),
            Self::Declined { algorithm, job, reason } => {
                message!("the algorithm {algorithm} cannot run this {job}: ", reason)
            }
            Self::Memory(over) => message!(
                "the operator needs more memory: {over}; raise ",
                Setting::Memory,
                ", or use another algorithm"
            ),
            Self::Budget { limit, needed, cause } => {
                let megabytes = *limit as f64 / 1048576.0;
                let advice = Setting::Memory.to(format!("{}MB", needed.div_ceil(1 << 20)));
                message!(
                    "the memory budget is {megabytes:.1} MB, and {cause}; give ",
                    advice,
                    " or more, or read fewer columns"
                )
            }
            Self::Threads(cause) => message!(
                "cannot start threads: {cause}; memory or a `ulimit` may have run out, so give fewer ",
                Setting::Threads,
                " and less ",
                Setting::Memory
            ),
            other => other.to_string().into(),
        };
        // Any call to the system may run into these limits of the process.
        let is_out_of_memory =
            |code| io::Error::from_raw_os_error(code).kind() == io::ErrorKind::OutOfMemory;
        match self.os_code() {
            Some(code) if system::is_out_of_files(code) => message!(
                message,
                "; raise the limit with `ulimit -n`, or use fewer ",
                Setting::Threads
            ),
            Some(code) if is_out_of_memory(code) => message!(
                message,
                "; the memory has run out, so keep ",
                Setting::Memory,
                " well below ",
                system::MEMORY_LIMITS
            ),
            _ => message,
        }
    }

    /// The system's number for the failure behind this one.
    fn os_code(&self) -> Option<i32> {
        let first: &(dyn std::error::Error + 'static) = match self {
            Self::Store(sj_store::Error { cause: sj_store::Cause::Storage(error), .. })
            | Self::Storage(error) => return error.os_code(),
            other => other,
        };
        std::iter::successors(Some(first), |error| error.source())
            .find_map(|error| error.downcast_ref::<io::Error>()?.raw_os_error())
    }

    pub(crate) fn options(message: impl Into<Message>) -> Self {
        Self::Options(message.into())
    }

    pub(crate) fn unsuitable(message: impl Into<Message>) -> Self {
        Self::Unsuitable(message.into())
    }

    /// For an operator that has not kept to what its trait asks.
    pub(crate) fn broken_contract(what: &str) -> Self {
        Self::Operator(what.into())
    }

    /// What a sink has returned: one of the engine's own errors if it is such.
    pub(crate) fn of_sink(error: BoxError) -> Self {
        (error.downcast::<Self>().map(|error| *error))
            .or_else(|other| other.downcast().map(|error| Self::File(*error)))
            .unwrap_or_else(Self::Sink)
    }
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
