//! The engine's errors and warnings, as Python's.

use std::io;

use arrow_schema::ArrowError;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use sj_core::{Message, Setting};
use sj_store::Cause;

pub(crate) type Outcome<T> = Result<T, Failure>;

/// An exception that any thread can make, and that can also go through an Arrow stream.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Value,
    Memory,
    /// With the system's number for it, if it has one.
    System(io::ErrorKind, Option<i32>),
    Runtime,
}

impl Kind {
    fn of_system(error: &io::Error) -> Self {
        Self::System(error.kind(), error.raw_os_error())
    }

    fn of_file(error: &sj_io::Error) -> Self {
        match error {
            sj_io::Error::Io { source, .. } => Self::of_system(source),
            _ => Self::Value,
        }
    }

    fn of_pages(error: &sj_buffer::Error) -> Self {
        use sj_buffer::Error::{Busy, Exclusive, InUse, Io, NewerFormat, NotADatabase};
        match error {
            Io(error) => Self::of_system(error),
            NotADatabase | NewerFormat(_) => Self::Value,
            Busy | Exclusive | InUse => Self::System(io::ErrorKind::WouldBlock, None),
            _ => Self::System(io::ErrorKind::Other, None),
        }
    }
}

impl Failure {
    pub(crate) fn value(message: impl Into<String>) -> Self {
        Self { kind: Kind::Value, message: message.into() }
    }

    pub(crate) fn runtime(message: impl Into<String>) -> Self {
        Self { kind: Kind::Runtime, message: message.into() }
    }

    pub(crate) fn damage(message: String) -> Self {
        Self { kind: Kind::System(io::ErrorKind::Other, None), message }
    }
}

impl From<sj_exec::Error> for Failure {
    fn from(error: sj_exec::Error) -> Self {
        use sj_exec::Error::{
            Budget, Cancelled, File, Memory, Operator, Stopped, Storage, Store, Threads,
        };
        let kind = match &error {
            File(error) => Kind::of_file(error),
            Store(sj_store::Error {
                cause: Cause::Storage(error) | Cause::NoRoom { source: error, .. },
                ..
            })
            | Storage(error) => Kind::of_pages(error),
            Store(sj_store::Error { cause: Cause::Inconsistent { .. }, .. }) => {
                Kind::System(io::ErrorKind::Other, None)
            }
            Memory(_) | Budget { .. } => Kind::Memory,
            Operator(_) | Threads(_) | Cancelled | Stopped => Kind::Runtime,
            _ => Kind::Value,
        };
        Self { kind, message: with_keywords(&error.message()) }
    }
}

impl From<sj_io::Error> for Failure {
    fn from(error: sj_io::Error) -> Self {
        sj_exec::Error::from(error).into()
    }
}

impl From<sj_store::Error> for Failure {
    fn from(error: sj_store::Error) -> Self {
        sj_exec::Error::from(error).into()
    }
}

impl From<ArrowError> for Failure {
    fn from(error: ArrowError) -> Self {
        Self::value(error.to_string())
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { kind, message }: Failure) -> Self {
        match kind {
            Kind::Value => PyValueError::new_err(message),
            Kind::Memory => PyMemoryError::new_err(message),
            // Python picks the subclass by the number.
            Kind::System(_, Some(number)) => PyOSError::new_err((number, message)),
            Kind::System(kind, None) => io::Error::new(kind, message).into(),
            Kind::Runtime => PyRuntimeError::new_err(message),
        }
    }
}

impl From<Failure> for ArrowError {
    /// A stream carries only one of four codes, and a C string.
    fn from(Failure { kind, message }: Failure) -> Self {
        let message = message.replace('\0', "\\0");
        match kind {
            Kind::Memory => Self::MemoryError(message),
            Kind::System(kind, _) => Self::IoError(message, kind.into()),
            Kind::Value | Kind::Runtime => Self::ExternalError(message.into()),
        }
    }
}

/// `message` with each hint as a keyword: `left_crs="EPSG:4326"` or `planar=True`.
pub(crate) fn with_keywords(message: &Message) -> String {
    message.worded(|hint| {
        let name = hint.full_name().replace('-', "_");
        match (hint.setting, &hint.value) {
            (Setting::Planar | Setting::Geodesic | Setting::InstanceCredentials, _) => {
                format!("{name}=True")
            }
            (_, None) => name,
            (Setting::SkipLines, Some(number)) => format!("{name}={number}"),
            (_, Some(value)) => format!("{name}={value:?}"),
        }
    })
}

/// Issues each as an `SjoinWarning`, which the caller's filters may turn into an exception.
pub(crate) fn warn(py: Python, warnings: &[Message]) -> PyResult<()> {
    warnings.iter().try_for_each(|warning| {
        py.import("sjoin._warnings")?.call_method1("warn", (with_keywords(warning),)).map(drop)
    })
}
