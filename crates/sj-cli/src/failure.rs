//! How a command ends when it cannot do its job.

use std::io::{self, Write};

use rustix::io::Errno;

use crate::allocator::OUT_OF_MEMORY;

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
        tell(&format!("error: {}", with_advice(message)));
        status
    }
}

/// Adds the way out to a message that quotes the system on a limit of the process, which any call
/// may run into.
pub fn with_advice(message: String) -> String {
    let quoting = |errno| {
        let cause = io::Error::from(errno).to_string();
        message.find(&cause).map(|at| &message[..at + cause.len()])
    };
    if let Some(start) = quoting(Errno::MFILE) {
        format!("{start}; raise the limit with `ulimit -n`, or use fewer --threads")
    } else if let Some(start) = quoting(Errno::NOMEM) {
        format!("{start}; {OUT_OF_MEMORY}")
    } else {
        message
    }
}

/// Writes a line to standard error, which may be closed.
pub(crate) fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub(crate) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
}

/// Writes a line to standard output.
pub(crate) fn print(line: &str) -> Result<(), Failure> {
    Ok(writeln!(io::stdout(), "{line}")
        .map_err(|source| sj_io::Error::io("standard output", source))?)
}

impl From<sj_io::Error> for Failure {
    fn from(error: sj_io::Error) -> Self {
        match &error {
            sj_io::Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe => {
                Self::ClosedPipe
            }
            sj_io::Error::OutputFormat(_) | sj_io::Error::UnknownCrs(_) => {
                Self::Call(error.to_string())
            }
            _ => Self::Operation(error.message().worded(flag)),
        }
    }
}

/// A hint as the command's option, with its value as a shell takes it.
fn flag(hint: &sj_core::Hint) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-:,.".contains(letter);
    match (hint.full_name(), &hint.value) {
        (name, None) => format!("--{name}"),
        (name, Some(value)) if value.chars().all(is_plain) => format!("--{name} {value}"),
        (name, Some(value)) => format!("--{name} '{}'", value.replace('\'', "'\\''")),
    }
}

impl From<sj_store::Error> for Failure {
    fn from(error: sj_store::Error) -> Self {
        Self::Operation(error.message().worded(flag))
    }
}

impl From<sj_exec::Error> for Failure {
    fn from(error: sj_exec::Error) -> Self {
        match error {
            sj_exec::Error::File(error) => error.into(),
            sj_exec::Error::Options(_) | sj_exec::Error::UnknownColumn { .. } => {
                Self::Call(error.to_string())
            }
            _ => Self::Operation(error.message().worded(flag)),
        }
    }
}
