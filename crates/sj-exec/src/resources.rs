//! What a job may use.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_buffer::{PAGE_BYTES, PoolOptions};
use sj_core::Budget;

/// The memory, the temporary folder and the progress report of a job. Its threads are those of the
/// current `rayon` pool.
#[derive(Clone, Default)]
#[must_use]
pub struct Resources {
    memory: Option<u64>,
    pub(crate) temp_dir: Option<PathBuf>,
    buffer_pages: Option<usize>,
    progress: Option<Arc<dyn Fn(u64, u64) + Send + Sync>>,
}

impl Resources {
    /// Sets the budget. A job holds at most this and 64 MB more, and spills the rest. The default
    /// is half the memory that the machine or its cgroup allows.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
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
    /// A join also calls it between batches of candidates, with the same numbers again.
    pub fn progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    pub(crate) fn limit(&self) -> u64 {
        self.memory.unwrap_or_else(|| Budget::default().limit())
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

    /// A function to tell of each further number of rows that is read, out of `total`.
    pub(crate) fn counter(&self, total: u64) -> impl Fn(u64) + Sync + use<'_> {
        let read = AtomicU64::new(0);
        move |rows| {
            let done = (read.fetch_add(rows, Relaxed) + rows).min(total);
            self.progress.iter().for_each(|tell| tell(done, total));
        }
    }
}
