//! What the requests for one remote source have in common, as the rest of the crate sees it.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sj_core::CancelToken;

use crate::ReadOptions;
use crate::options::FetchProgress;

/// For so long after a request has been given up, the others fail at once and with its cause. After
/// that, a job may be tried again.
const FAILURE_LASTS: Duration = Duration::from_secs(5);

pub(crate) struct Transfers {
    fetched: AtomicU64,
    /// The bytes that have been asked for, as far as their number is known.
    asked: AtomicU64,
    progress: Option<FetchProgress>,
    failure: Mutex<Option<(Instant, io::ErrorKind, String)>>,
    /// Stops any wait while the source is being opened. Later each job brings a token of its own.
    opening: Mutex<CancelToken>,
}

impl Transfers {
    pub(crate) fn new(options: &ReadOptions) -> Self {
        Self {
            fetched: AtomicU64::new(0),
            asked: AtomicU64::new(0),
            progress: options.fetch_progress.clone(),
            failure: Mutex::new(None),
            opening: Mutex::new(options.cancel.clone()),
        }
    }

    pub(crate) fn fetched(&self) -> u64 {
        self.fetched.load(Relaxed)
    }

    pub(super) fn add_asked(&self, bytes: u64) {
        self.asked.fetch_add(bytes, Relaxed);
    }

    pub(super) fn add_fetched(&self, bytes: u64) {
        let fetched = self.fetched.fetch_add(bytes, Relaxed) + bytes;
        if let Some(progress) = &self.progress {
            (progress.0)(fetched, self.asked.load(Relaxed).max(fetched));
        }
    }

    /// Notes that a request has been given up, unless that follows from an earlier one.
    pub(super) fn fail(&self, error: &io::Error) {
        if self.check().is_ok() {
            *self.failure.lock() = Some((Instant::now(), error.kind(), error.to_string()));
        }
    }

    /// Fails if a request has just been given up.
    pub(crate) fn check(&self) -> io::Result<()> {
        match &*self.failure.lock() {
            Some((at, kind, cause)) if at.elapsed() < FAILURE_LASTS => {
                Err(io::Error::new(*kind, cause.clone()))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_cancelled(&self) -> io::Result<()> {
        self.opening.lock().check().map_err(io::Error::other)
    }

    /// Fails if any request has been given up, since a look at the first rows may have passed over that.
    pub(crate) fn end_opening(&self) -> io::Result<()> {
        *self.opening.lock() = CancelToken::default();
        let failure = self.failure.lock().take();
        failure.map_or(Ok(()), |(_, kind, cause)| Err(io::Error::new(kind, cause)))
    }
}
