//! Keeps one input for each place that panics, and goes on, so that one finding hides no other.

use std::backtrace::Backtrace;
use std::panic::{self, UnwindSafe};
use std::path::Path;
use std::sync::Mutex;

/// The name of the latest panic's finding, if that is new.
static FINDING: Mutex<Option<String>> = Mutex::new(None);

/// Replaces libFuzzer's hook, which aborts.
pub(crate) fn watch() {
    panic::set_hook(Box::new(|info| {
        let place = info.location().map(ToString::to_string).unwrap_or_default();
        let name = format!("findings/panic-{}", place.replace(['/', ':'], "-"));
        if !Path::new(&name).exists() {
            eprintln!("{info}\n{}", Backtrace::force_capture());
            *FINDING.lock().expect("the lock is not poisoned") = Some(name);
        }
    }));
}

pub(crate) fn record(input: &[u8], work: impl FnOnce() + UnwindSafe) {
    if panic::catch_unwind(work).is_err()
        && let Some(name) = FINDING.lock().expect("the lock is not poisoned").take()
    {
        std::fs::write(name, input).expect("the finding is written");
    }
}
