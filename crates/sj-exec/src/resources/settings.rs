//! The settings, and the threads on which a job runs under them.

use std::cell::Cell;
use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use sj_buffer::{PAGE_BYTES, Scratch};
use sj_core::{Budget, CancelToken};
use sj_store::PoolOptions;

use super::watchdog::Watchdog;
use crate::error::{Error, Result};
use crate::system::release_freed_memory;

/// The memory, the threads, the temporary folder and the progress report of a job, and the token
/// that cancels it.
#[derive(Clone, Default)]
#[must_use]
pub struct Resources {
    memory: Option<u64>,
    threads: Option<usize>,
    temp_dir: Option<PathBuf>,
    buffer_pages: Option<usize>,
    progress: Option<Arc<ProgressFn>>,
    pub(crate) fetch_progress: Option<Arc<ProgressFn>>,
    pub(crate) asks_instance: bool,
    token: CancelToken,
}

type ProgressFn = dyn Fn(u64, u64) + Send + Sync;

/// Each thread has a heap and a stack of its own, even while it has no rows in hand. So a budget
/// affords three threads, and one more for each so many bytes.
const BYTES_PER_THREAD: u64 = 8 << 20;

thread_local! {
    /// Whether this thread is within [`Resources::run`].
    static IS_IN_JOB: Cell<bool> = const { Cell::new(false) };
}

impl Resources {
    /// Sets the budget. A job holds at most this and 64 MB more, and spills the rest. The default
    /// is half the memory that the machine or its cgroup allows.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Gives each job so many threads of its own, or with 0 one for each core. They end with it.
    /// By default it works on the current `rayon` pool. Either way it uses fewer if its budget
    /// does not hold what they would take.
    pub fn threads(self, threads: usize) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Self { threads: Some(if threads == 0 { cores() } else { threads }), ..self }
    }

    /// Spills to this folder rather than the system's temporary one.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// Sets the size of the buffer pool of each database that is opened. The default is a
    /// sixteenth of the budget, and at most 64 MB.
    pub fn buffer_pages(self, pages: usize) -> Self {
        Self { buffer_pages: Some(pages), ..self }
    }

    /// Calls `progress`, from any thread, with the rows read so far and the rows of all sources.
    pub fn progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// Calls `progress`, from any thread, with the bytes that have been fetched of the URLs that are
    /// opened together, and those that have been asked for so far.
    pub fn fetch_progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { fetch_progress: Some(Arc::new(progress)), ..self }
    }

    /// Lets a bucket's client ask this machine's metadata service for credentials, if the environment
    /// has none. By default it then reads anonymously.
    pub fn instance_credentials(self, asks_instance: bool) -> Self {
        Self { asks_instance, ..self }
    }

    /// Has a job fail with [`Error::Cancelled`] soon after `token` is set. A change to a database is
    /// then not made, unless it is being committed already.
    pub fn cancel_token(self, token: CancelToken) -> Self {
        Self { token, ..self }
    }

    /// Calls `work` on these threads, and meanwhile has freed memory given back to the system
    /// whenever the process has grown by more than the budget. Opening, planning and running each do
    /// so themselves; within one call of this they share the threads.
    ///
    /// # Errors
    /// If no threads can be started, or the token is set already.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        self.run_on(usize::MAX, || Ok(work()))
    }

    /// As [`run`](Self::run), on at most so many threads.
    pub(crate) fn run_on<T: Send>(
        &self,
        most: usize,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        self.token.check()?;
        let (threads, is_nested) = (self.thread_count().min(most), IS_IN_JOB.get());
        let _watchdog = (!is_nested).then(|| Watchdog::start(self.limit(), threads));
        let in_job = || {
            let _mark = JobMark(IS_IN_JOB.replace(true));
            work()
        };
        let may_stay = is_nested || self.threads.is_none();
        let outcome = if may_stay && rayon::current_num_threads() <= threads {
            in_job()
        } else {
            if is_nested {
                // The outer threads now only wait, and no other can take what their heaps have freed.
                rayon::spawn_broadcast(|_| release_freed_memory());
            }
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            pool.build_scoped(rayon::ThreadBuilder::run, |pool| pool.install(in_job))
                .map_err(|error| Error::Threads(error.to_string()))?
        };
        // Each crate below has its own error for work that was cut short.
        outcome.map_err(|error| if self.token.is_cancelled() { Error::Cancelled } else { error })
    }

    pub(crate) fn limit(&self) -> u64 {
        static DEFAULT: LazyLock<u64> = LazyLock::new(|| Budget::default().limit());
        self.memory.unwrap_or_else(|| *DEFAULT)
    }

    /// The threads that were asked for, as far as the budget affords them.
    pub(crate) fn thread_count(&self) -> usize {
        let afforded = 3 + (self.limit() / BYTES_PER_THREAD).min(1024) as usize;
        self.threads.unwrap_or_else(rayon::current_num_threads).min(afforded)
    }

    /// The token that cancels its jobs.
    pub fn token(&self) -> &CancelToken {
        &self.token
    }

    /// The folder for temporary files.
    pub fn folder(&self) -> PathBuf {
        self.temp_dir.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// A fresh account of so many bytes, with the folder to spill to.
    pub(crate) fn scratch(&self, bytes: u64) -> Scratch {
        Scratch::new(Budget::new(bytes), self.folder()).with_cancel_token(self.token.clone())
    }

    pub(crate) fn pool_pages(&self) -> usize {
        let share = || (self.limit() / 16 / PAGE_BYTES as u64).clamp(64, 16_384) as usize;
        self.buffer_pages.unwrap_or_else(share).max(1)
    }

    /// A size that was asked for has one shard, so that the counts of pages repeat.
    pub(crate) fn pool(&self) -> PoolOptions {
        let pool = PoolOptions::pages(self.pool_pages());
        if self.buffer_pages.is_some() { pool.one_shard() } else { pool }
    }

    /// A counter of the rows that are read, out of `total`.
    pub(crate) fn progress_of(&self, total: u64) -> Progress {
        Progress { report: self.progress.clone(), read: AtomicU64::new(0), total }
    }
}

impl fmt::Debug for Resources {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = out.debug_struct("Resources");
        fields.field("memory", &self.memory).field("threads", &self.threads).finish_non_exhaustive()
    }
}

/// Puts [`IS_IN_JOB`] back, also after a panic.
struct JobMark(bool);

impl Drop for JobMark {
    fn drop(&mut self) {
        IS_IN_JOB.set(self.0);
    }
}

pub(crate) struct Progress {
    report: Option<Arc<ProgressFn>>,
    read: AtomicU64,
    total: u64,
}

impl Progress {
    pub(crate) fn add(&self, rows: u64) {
        if let Some(report) = &self.report {
            report((self.read.fetch_add(rows, Relaxed) + rows).min(self.total), self.total);
        }
    }
}
