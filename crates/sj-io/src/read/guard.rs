//! Turns a panic of a Parquet or Arrow decoder, which some damaged files cause, into an error.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::error::Fault;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `decode`, and words whatever goes wrong in it as damage to `what`.
pub(super) fn guarded<T, E: Into<Fault>>(
    what: impl Fn() -> String,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        // Only the panics that are caught below go unreported.
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                report(info);
            }
        }));
    });
    let outer = GUARDED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    let cause = match result.map(|result| result.map_err(Into::into)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(Fault::Data { cause, .. })) => cause,
        Ok(Err(Fault::Io(error))) => error.to_string(),
        Err(_) => "its lengths do not agree".to_owned(),
    };
    Err(Fault::new(format!("{} ({cause})", what())))
}
