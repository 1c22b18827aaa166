//! The progress bar.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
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
        let style =
            ProgressStyle::with_template("{spinner} {wide_bar} {human_pos} rows read, {elapsed}");
        let bar = ProgressBar::no_length()
            .with_style(style.expect("a sound template"))
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        Self(bar)
    }

    /// The same resources, reporting to this bar.
    pub(crate) fn watching(&self, resources: Resources) -> Resources {
        let bar = self.0.downgrade();
        resources.progress(move |done, total| {
            if let Some(bar) = bar.upgrade() {
                bar.update(|state| {
                    state.set_len(total);
                    state.set_pos(done);
                });
            }
        })
    }

    pub(crate) fn suspend(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }
}
