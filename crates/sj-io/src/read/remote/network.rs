//! The threads and connections of one remote source, and the temporary file that keeps what it has
//! fetched.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use sj_buffer::system::{read_at, write_all_at};
use sj_core::{Setting, message};
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;

use crate::ReadOptions;
use crate::error::Fault;
use crate::read::file::temp_folder;
use crate::read::transfers::Transfers;

/// How often a thread that waits looks whether its job has been cancelled.
pub(super) const POLL: Duration = Duration::from_millis(50);
const TIMEOUT_VARIABLE: &str = "SJ_HTTP_TIMEOUT";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// A request in flight holds up to half a megabyte, so the budget affords one for each so many bytes.
const BYTES_PER_REQUEST: u64 = 8 << 20;

/// Dropping it abandons its requests.
pub(super) struct Network {
    /// None only while it is dropped.
    runtime: Option<Runtime>,
    process: u32,
    pub(super) link: Arc<Link>,
}

/// The part of a [`Network`] that its own tasks hold.
pub(super) struct Link {
    pub(super) client: reqwest::Client,
    /// How long a server may be silent.
    pub(super) timeout: Duration,
    /// One for each request in flight. They are given out in the order of asking.
    pub(super) permits: Semaphore,
    pub(super) cache: Cache,
    pub(super) transfers: Arc<Transfers>,
}

/// A nameless file in which each request gets room of its own.
pub(super) struct Cache {
    pub(super) folder: PathBuf,
    file: File,
    end: AtomicU64,
}

impl Cache {
    fn new(folder: PathBuf) -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile_in(&folder)?, folder, end: AtomicU64::new(0) })
    }

    /// The position of room for so many bytes.
    pub(super) fn reserve(&self, bytes: u64) -> u64 {
        self.end.fetch_add(bytes, Relaxed)
    }

    pub(super) fn write(&self, position: u64, bytes: &[u8]) -> io::Result<()> {
        write_all_at(&self.file, bytes, position)
    }

    pub(super) fn read(&self, position: u64, buffer: &mut [u8]) -> io::Result<usize> {
        read_at(&self.file, buffer, position)
    }
}

fn timeout() -> Result<Duration, Fault> {
    let Ok(given) = std::env::var(TIMEOUT_VARIABLE) else { return Ok(DEFAULT_TIMEOUT) };
    let seconds = given.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| {
        Fault::new(format!("{TIMEOUT_VARIABLE} is {given:?}; give a number of seconds, as in 120"))
    })
}

/// What to say of a server that has been silent for too long.
pub(super) fn silence(timeout: Duration) -> String {
    let seconds = timeout.as_secs_f64();
    format!("the server sent nothing for {seconds} s; set {TIMEOUT_VARIABLE} to wait longer")
}

impl Network {
    pub(super) fn start(options: &ReadOptions, transfers: Arc<Transfers>) -> Result<Self, Fault> {
        let (folder, timeout) = (temp_folder(options.temp_dir.as_deref()), timeout()?);
        let cache = Cache::new(folder.clone()).map_err(|error| {
            let folder = folder.display();
            Fault::new(message!(
                "cannot download it to {folder}: {error}; give another ",
                Setting::TempDir
            ))
        })?;
        // This fails if the program has chosen its cryptography already, which then serves.
        #[allow(deprecated, reason = "the other provider takes minutes to build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = reqwest::Client::builder()
            .user_agent(concat!("sj/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(timeout)
            .read_timeout(timeout)
            // It would tell the target of a redirect the query that signs the first URL.
            .referer(false)
            // HTTP/2 would put all requests on one connection, and stores limit each.
            .http1_only()
            .build()
            .map_err(|error| Fault::new(super::failure::root_cause(&error)))?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(rayon::current_num_threads().div_ceil(4).min(4))
            .thread_name("sj-fetch")
            .enable_all()
            .build()?;
        let requests = (options.memory.unwrap_or(u64::MAX) / BYTES_PER_REQUEST).clamp(4, 24);
        let permits = Semaphore::new(requests as usize);
        let link = Arc::new(Link { client, timeout, permits, cache, transfers });
        Ok(Self { runtime: Some(runtime), process: std::process::id(), link })
    }

    /// Fails in a fork of the process that started it, which has none of its threads.
    pub(super) fn check_process(&self) -> io::Result<()> {
        match self.process == std::process::id() {
            true => Ok(()),
            false => Err(io::Error::other("it was opened before a fork; open it again after")),
        }
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some(runtime) = self.runtime.as_ref().filter(|_| self.check_process().is_ok()) {
            runtime.spawn(task);
        }
    }

    /// Waits for `task`, until the opening of the source is cancelled.
    pub(super) fn run<T: Send + 'static>(
        &self,
        task: impl Future<Output = T> + Send + 'static,
    ) -> io::Result<T> {
        let (sender, outcome) = mpsc::channel();
        self.spawn(async move { drop(sender.send(task.await)) });
        loop {
            match outcome.recv_timeout(POLL) {
                Err(mpsc::RecvTimeoutError::Timeout) => self.link.transfers.check_cancelled()?,
                other => return other.map_err(|_| io::Error::other("its request broke off")),
            }
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        match self.runtime.take() {
            Some(runtime) if self.check_process().is_ok() => runtime.shutdown_background(),
            inherited => std::mem::forget(inherited),
        }
    }
}
