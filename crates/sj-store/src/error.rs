//! Why a database could not be read or changed.

use sj_core::{Message, Setting, message};

/// A failure, with the file that it concerns: the database, or the source of the rows.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
#[non_exhaustive]
pub struct Error {
    /// The file's name.
    pub file: String,
    /// What went wrong.
    pub cause: Cause,
}

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The file of pages is damaged or busy, or the disk failed.
    #[error(transparent)]
    Storage(#[from] sj_buffer::Error),
    /// The database has no layer of this name.
    #[error("there is no layer {name:?}; {}", listed("layers", .known))]
    #[non_exhaustive]
    NoLayer {
        /// The name that was asked for.
        name: String,
        /// The layers that there are.
        known: Vec<String>,
    },
    /// The database already has a layer of this name.
    #[error("{}", self.message())]
    LayerExists(String),
    /// The layer has no index of this kind.
    #[error("the layer {layer:?} has no {kind} index")]
    #[non_exhaustive]
    NoIndex {
        /// The layer's name.
        layer: String,
        /// The kind that was asked for.
        kind: String,
    },
    /// The layer has an index that this release cannot keep up, so it can only be read.
    #[error(
        "the layer {layer:?} has an index of the kind {kind:?}, which this release does not know; it can be read, and a newer release can change or check it"
    )]
    #[non_exhaustive]
    UnknownIndex {
        /// The layer's name.
        layer: String,
        /// The index's kind.
        kind: String,
    },
    /// The rows have other columns or another CRS than the layer.
    #[error("its rows do not fit the layer {layer:?}: {difference}")]
    #[non_exhaustive]
    Mismatch {
        /// The layer's name.
        layer: String,
        /// How they differ.
        difference: String,
    },
    /// A row cannot be stored.
    #[error("{cause}")]
    #[non_exhaustive]
    Row {
        /// Its number in its source, from 0.
        row: u64,
        /// What is wrong with it.
        cause: Message,
    },
    /// The layer would have more rows than a row id can number.
    #[error(
        "a layer may have {} rows, deleted ones included; compact it, or use another",
        u32::MAX
    )]
    TooManyRows,
    /// Every page is sound, and what they hold does not agree.
    #[error("the layer {layer:?} is damaged: {fault}")]
    #[non_exhaustive]
    Inconsistent {
        /// The layer's name.
        layer: String,
        /// What does not agree.
        fault: String,
    },
    /// There is no room on the disk for work that would make room.
    #[error(
        "{source}; {purpose}, first free {megabytes} MB on its disk, or move it to another. No row is lost"
    )]
    #[non_exhaustive]
    NoRoom {
        /// The write that failed.
        source: sj_buffer::Error,
        /// What was to be done.
        purpose: &'static str,
        /// How much is enough.
        megabytes: u64,
    },
    /// A call does not make sense, or a column cannot be stored.
    #[error("{0}")]
    Invalid(String),
}

fn listed(what: &str, names: &[String]) -> String {
    match names {
        [] => format!("there are no {what}"),
        _ => format!("the {what} are {}", names.join(", ")),
    }
}

impl Error {
    /// Its text, with the options that it names as values.
    pub fn message(&self) -> Message {
        let row = match self.cause {
            Cause::Row { row, .. } => format!(", row {}", row + 1),
            _ => String::new(),
        };
        message!(&*self.file, "{row}: ", self.cause.message())
    }

    /// The same error, and if it is a lack of room, that so many pages would do for `purpose`.
    pub(crate) fn needing(self, purpose: &'static str, pages: u32) -> Self {
        let megabytes = (u64::from(pages) * sj_buffer::PAGE_BYTES as u64).div_ceil(1 << 20);
        match self.cause {
            Cause::Storage(source) if source.is_out_of_space() => {
                Self { cause: Cause::NoRoom { source, purpose, megabytes }, ..self }
            }
            _ => self,
        }
    }
}

impl Cause {
    fn message(&self) -> Message {
        match self {
            Self::Storage(error) => error.message(),
            Self::Row { cause, .. } => cause.clone(),
            Self::LayerExists(name) => message!(
                "there is already a layer {name:?}; insert into it, or use ",
                Setting::Replace
            ),
            other => other.to_string().into(),
        }
    }

    pub(crate) fn in_file(self, file: &str) -> Error {
        Error { file: file.to_owned(), cause: self }
    }
}

impl From<sj_btree::Error> for Cause {
    fn from(error: sj_btree::Error) -> Self {
        match error {
            sj_btree::Error::Pages(error) => Self::Storage(error),
            other => Self::Invalid(other.to_string()),
        }
    }
}

impl From<sj_bitmap::Error> for Cause {
    fn from(error: sj_bitmap::Error) -> Self {
        match error {
            sj_bitmap::Error::Pages(error) => Self::Storage(error),
            other => Self::Invalid(other.to_string()),
        }
    }
}

impl From<std::io::Error> for Cause {
    fn from(error: std::io::Error) -> Self {
        Self::Storage(error.into())
    }
}

impl From<arrow_schema::ArrowError> for Cause {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::Invalid(format!("a column cannot be stored: {error}"))
    }
}

impl From<sj_core::pipeline::Stopped> for Cause {
    fn from(_: sj_core::pipeline::Stopped) -> Self {
        Self::Storage(sj_buffer::Error::Aborted)
    }
}

/// A result before the file's name is known.
pub(crate) type Outcome<T> = Result<T, Cause>;
