//! The progress bar.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{DecimalBytes, HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use sj_exec::Resources;

use crate::args::ResultArguments;

/// Shown on a terminal, and cleared when dropped.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    /// Hidden if the rows of `result` are going to the screen themselves.
    pub(crate) fn start(result: Option<&ResultArguments>) -> Self {
        let prints_rows = result.is_some_and(|result| result.output.is_none() && !result.count);
        if (prints_rows && std::io::stdout().is_terminal()) || !std::io::stderr().is_terminal() {
            return Self(ProgressBar::hidden());
        }
        let style = ProgressStyle::with_template("{spinner} {wide_bar} {prefix}{msg}{elapsed}");
        let bar = ProgressBar::no_length()
            .with_style(style.expect("a sound template"))
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        Self(bar)
    }

    /// The same resources, reporting to this bar.
    pub(crate) fn watching(&self, resources: Resources) -> Resources {
        // The bar is that of the downloads, until the first rows are read.
        let (bar, for_fetching, has_rows) =
            (self.0.downgrade(), self.0.downgrade(), Arc::new(AtomicBool::new(false)));
        let shows_rows = has_rows.clone();
        let resources = resources.progress(move |done, total| {
            if let Some(bar) = bar.upgrade().filter(|bar| !bar.is_hidden()) {
                has_rows.store(true, Relaxed);
                bar.set_prefix(format!("{} rows read, ", HumanCount(done)));
                show(&bar, done, total);
            }
        });
        resources.fetch_progress(move |done, asked| {
            if let Some(bar) = for_fetching.upgrade().filter(|bar| !bar.is_hidden()) {
                bar.set_message(format!("{} fetched, ", DecimalBytes(done)));
                if !shows_rows.load(Relaxed) {
                    show(&bar, done, asked);
                }
            }
        })
    }

    pub(crate) fn suspend(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }
}

fn show(bar: &ProgressBar, done: u64, total: u64) {
    bar.update(|state| {
        state.set_len(total);
        state.set_pos(done);
    });
}
