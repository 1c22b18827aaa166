//! Tells the operator's time from the engine's, though each calls the other.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

#[derive(Default)]
pub(crate) struct Clock {
    nanoseconds: AtomicI64,
}

impl Clock {
    fn time<T>(&self, share: f64, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.nanoseconds.fetch_add((start.elapsed().as_nanos() as f64 * share) as i64, Relaxed);
        result
    }

    /// Times the operator's whole run.
    pub(crate) fn operator<T>(&self, work: impl FnOnce() -> T) -> T {
        self.time(1.0, work)
    }

    /// Takes off what the engine does for the operator, on all threads.
    pub(crate) fn engine<T>(&self, work: impl FnOnce() -> T) -> T {
        self.time(-1.0, work)
    }

    /// Adds back a call into the operator from one of those threads.
    pub(crate) fn callback<T>(&self, work: impl FnOnce() -> T) -> T {
        self.time(1.0 / rayon::current_num_threads() as f64, work)
    }

    /// Takes off what the engine does inside such a call.
    pub(crate) fn engine_in_callback<T>(&self, work: impl FnOnce() -> T) -> T {
        self.time(-1.0 / rayon::current_num_threads() as f64, work)
    }

    pub(crate) fn filter_time(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Relaxed).max(0) as u64)
    }
}
