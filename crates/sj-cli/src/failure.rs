//! How a command ends when it cannot do its job.

use std::io::{self, Write};

use sj_exec::{Error, Hint, Message};

pub(crate) enum Failure {
    /// A wrong call: status 2.
    Call(String),
    /// Bad data or a failed operation: status 1.
    Operation(String),
    /// The reader of standard output has gone, as `head` does once it has enough.
    ClosedPipe,
}

impl Failure {
    /// Tells of it, and gives the exit status.
    pub(crate) fn report(self) -> u8 {
        let (message, status) = match self {
            Self::Call(message) => (message, 2),
            Self::Operation(message) => (message, 1),
            Self::ClosedPipe => return 0,
        };
        tell(&format!("error: {message}"));
        status
    }
}

/// `message` with each hint as the command's option, and its value as a shell takes it.
pub(crate) fn with_flags(message: &Message) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-:,.".contains(letter);
    message.worded(|hint: &Hint| match (hint.full_name(), &hint.value) {
        (name, None) => format!("--{name}"),
        (name, Some(value)) if value.chars().all(is_plain) => format!("--{name} {value}"),
        (name, Some(value)) => format!("--{name} {}", sj_io::quoted_for_shell(value)),
    })
}

/// Writes a line to standard error, which may be closed.
pub(crate) fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub(crate) fn warn(warnings: impl IntoIterator<Item = impl Into<Message>>) {
    for warning in warnings {
        tell(&format!("warning: {}", with_flags(&warning.into())));
    }
}

/// Writes a line to standard output.
pub(crate) fn print(line: &str) -> Result<(), Failure> {
    Ok(writeln!(io::stdout(), "{line}")
        .map_err(|source| sj_io::Error::io("standard output", source))?)
}

impl From<sj_io::Error> for Failure {
    fn from(error: sj_io::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<sj_store::Error> for Failure {
    fn from(error: sj_store::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        use sj_io::Error::{Io, OutputFormat, UnknownCrs};
        let message = with_flags(&error.message());
        match error {
            Error::File(Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => {
                Self::ClosedPipe
            }
            Error::File(OutputFormat(_) | UnknownCrs(_))
            | Error::Options(_)
            | Error::Declined { .. }
            | Error::UnknownColumn { .. } => Self::Call(message),
            _ => Self::Operation(message),
        }
    }
}
