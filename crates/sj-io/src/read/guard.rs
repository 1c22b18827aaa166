//! Turns a panic of a Parquet or Arrow decoder, which some damaged files cause, into an error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use crate::error::Fault;
use sj_core::message;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread now would become an error. A program's panic hook can then keep
/// quiet about it.
pub fn is_catching_panics() -> bool {
    GUARDED.get()
}

/// Runs `decode`, and words whatever goes wrong in it as damage to `what`.
pub(super) fn guarded<T, E: Into<Fault>>(
    what: impl Fn() -> String,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T, Fault> {
    let outer = GUARDED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    let cause = match result.map(|result| result.map_err(Into::into)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(Fault::Data { cause, .. })) => cause,
        Ok(Err(Fault::Io(error))) => error.to_string().into(),
        Ok(Err(other)) => return Err(other),
        Err(_) => "its lengths do not agree".into(),
    };
    Err(Fault::new(message!(what(), " (", cause, ")")))
}
