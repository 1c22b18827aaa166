//! Work on threads of its own, which Python waits for without its lock and can stop.
//!
//! No thread outlives its job, so a process can be forked between any two calls.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::Duration;

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;
use sj_exec::{CancelToken, Channel, Resources, Task};

use crate::allowance::Allowance;
use crate::failure::{Failure, Outcome};

/// How often a waiting thread lets Python handle signals.
const POLL: Duration = Duration::from_millis(25);
/// How long a job that has been told to stop is waited for. It then stops in the background.
const PATIENCE: Duration = Duration::from_millis(500);

/// The jobs that have not ended, each with a number of its own.
static RUNNING: Mutex<Vec<(u64, Channel)>> = Mutex::new(Vec::new());
/// This process is a fork of one in which jobs ran, and has the locks that their threads held.
static FORKED_MID_JOB: AtomicBool = AtomicBool::new(false);
static EXITING: AtomicBool = AtomicBool::new(false);

const FORKED: &str = "this process was forked while a join was running, and its threads were not copied; read or close every result before the fork, or start processes with \"spawn\" or \"forkserver\"";

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes a job off the list of those that run, also after a panic.
struct Listed(u64);

impl Drop for Listed {
    fn drop(&mut self) {
        lock(&RUNNING).retain(|(number, _)| *number != self.0);
    }
}

/// Dropping it tells it to stop.
pub(crate) struct Job<T> {
    /// None only while it is dropped.
    task: Option<Task<Outcome<T>>>,
    process: u32,
}

impl<T: Send + 'static> Job<T> {
    /// `work` gets the allowance's resources, with the token that stops this job.
    pub(crate) fn start(
        allowance: &Allowance,
        work: impl Fn(&Resources, &Channel) -> Outcome<T> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        static STARTED: AtomicU64 = AtomicU64::new(0);
        if FORKED_MID_JOB.load(SeqCst) {
            return Err(Failure::runtime(FORKED));
        }
        let (resources, number, mut running) =
            (allowance.resources.clone(), STARTED.fetch_add(1, SeqCst), lock(&RUNNING));
        let task = Task::start(&CancelToken::default(), move |channel| {
            let (_listed, resources) =
                (Listed(number), resources.cancel_token(channel.token().clone()));
            let outcome = resources.run(|| work(&resources, channel));
            // Releasing a table may take Python's lock, which is fatal once Python is shutting down.
            if EXITING.load(SeqCst) {
                std::mem::forget(work)
            } else {
                drop(work)
            }
            outcome?
        })?;
        running.push((number, task.channel().clone()));
        Ok(Self { task: Some(task), process: std::process::id() })
    }

    fn task(&self) -> Option<&Task<Outcome<T>>> {
        self.task.as_ref().filter(|_| !self.is_inherited())
    }

    /// Waits a moment for a batch or the end, after which [`finish`](Self::finish) tells how it went.
    pub(crate) fn poll(&self) -> Poll<Option<RecordBatch>> {
        self.task().map_or(Poll::Ready(None), |task| task.poll(POLL))
    }

    pub(crate) fn finish(&mut self) -> Outcome<T> {
        let is_own = !self.is_inherited();
        let outcome = self.task.as_mut().filter(|_| is_own).and_then(Task::finish);
        outcome.ok_or_else(|| Failure::runtime(FORKED))?.map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
            Failure::runtime(format!("this is a bug in sjoin: {text}"))
        })?
    }

    /// Waits for the next batch or the end, and stops the job if a signal's handler raises.
    pub(crate) fn next(&self, py: Python) -> PyResult<Option<RecordBatch>> {
        loop {
            py.check_signals().inspect_err(|_| self.stop(py))?;
            if let Poll::Ready(batch) = py.detach(|| self.poll()) {
                return Ok(batch);
            }
        }
    }

    /// Tells it to stop, and gives it a moment to do so.
    pub(crate) fn stop(&self, py: Python) {
        if let Some(channel) = self.task().map(Task::channel) {
            channel.cancel();
            py.detach(|| channel.wait_for_end(PATIENCE));
        }
    }
}

impl<T> Job<T> {
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        if self.is_inherited() {
            // Its thread was not copied, and may have held its locks.
            std::mem::forget(self.task.take());
        }
    }
}

/// Runs `work` to its end, or until Ctrl-C.
pub(crate) fn run<T: Send + 'static>(
    py: Python,
    allowance: &Allowance,
    work: impl Fn(&Resources) -> Outcome<T> + Send + Sync + 'static,
) -> PyResult<T> {
    let mut job = Job::start(allowance, move |resources, _| work(resources))?;
    job.next(py)?;
    Ok(py.detach(|| job.finish())?)
}

/// As [`run`], for a transaction: after Ctrl-C it waits to tell whether the change was made.
pub(crate) fn transact<T: Send + 'static>(
    py: Python,
    allowance: &Allowance,
    work: impl Fn(&Resources) -> Outcome<T> + Send + Sync + 'static,
) -> PyResult<T> {
    let mut job = Job::start(allowance, move |resources, _| work(resources))?;
    let Err(interrupt) = job.next(py) else { return Ok(py.detach(|| job.finish())?) };
    job.next(py)?;
    let note = match py.detach(|| job.finish()) {
        Ok(_) => "The change was too far along to be stopped, and has been made.",
        Err(_) => "The database has not been changed.",
    };
    interrupt.add_note(py, note)?;
    Err(interrupt)
}

/// Gives the jobs that have been told to stop a moment to end.
#[pyfunction]
fn settle(py: Python) {
    if !FORKED_MID_JOB.load(SeqCst) {
        let running = lock(&RUNNING).clone();
        let mut stopping = running.iter().filter(|(_, job)| job.token().is_cancelled());
        py.detach(|| stopping.all(|(_, job)| job.wait_for_end(4 * PATIENCE)));
    }
}

#[pyfunction]
fn after_fork() {
    FORKED_MID_JOB.fetch_or(!RUNNING.try_lock().is_ok_and(|jobs| jobs.is_empty()), SeqCst);
}

#[pyfunction]
fn at_exit(py: Python) {
    EXITING.store(true, SeqCst);
    if !FORKED_MID_JOB.load(SeqCst) {
        lock(&RUNNING).iter().for_each(|(_, job)| job.cancel());
        settle(py);
    }
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    let py = module.py();
    let hooks = [
        ("before", wrap_pyfunction!(settle, module)?),
        ("after_in_child", wrap_pyfunction!(after_fork, module)?),
    ];
    if cfg!(unix) {
        py.import("os")?.call_method("register_at_fork", (), Some(&hooks.into_py_dict(py)?))?;
    }
    py.import("atexit")?.call_method1("register", (wrap_pyfunction!(at_exit, module)?,)).map(drop)
}
