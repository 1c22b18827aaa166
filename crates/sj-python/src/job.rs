//! Work on threads of its own, which Python waits for without its lock and can stop.
//!
//! No thread outlives its job, so a process can be forked between any two calls.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::allowance::Allowance;
use crate::failure::{Failure, Outcome};

/// How often a waiting thread lets Python handle signals.
const POLL: Duration = Duration::from_millis(25);
/// How long a job that has been told to stop is waited for. It then stops in the background.
const PATIENCE: Duration = Duration::from_millis(500);
/// So many batches may wait for their reader.
const AHEAD: usize = 2;

static RUNNING: Mutex<Vec<Arc<Control>>> = Mutex::new(Vec::new());
/// This process is a fork of one in which jobs ran, and has the locks that their threads held.
static FORKED_MID_JOB: AtomicBool = AtomicBool::new(false);
static EXITING: AtomicBool = AtomicBool::new(false);

const FORKED: &str = "this process was forked while a join was running, and its threads were not copied; read or close every result before the fork, or start processes with \"spawn\" or \"forkserver\"";

thread_local! {
    static CURRENT: RefCell<Option<Arc<Control>>> = const { RefCell::new(None) };
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct State {
    batches: Vec<RecordBatch>,
    is_stopping: bool,
    has_ended: bool,
}

/// What a job shares with its owner.
#[derive(Default)]
pub(crate) struct Control {
    state: Mutex<State>,
    changed: Condvar,
}

impl Control {
    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = change(&mut lock(&self.state));
        self.changed.notify_all();
        outcome
    }

    /// Whether `holds` came true within `time`.
    fn wait(&self, time: Duration, holds: impl Fn(&State) -> bool) -> bool {
        let waited = self.changed.wait_timeout_while(lock(&self.state), time, |own| !holds(own));
        holds(&waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    fn stop(&self) {
        self.change(|state| state.is_stopping = true);
    }

    /// Hands a batch to the reader, once it has room.
    pub(crate) fn send(&self, batch: RecordBatch) -> Result<(), sj_exec::Error> {
        let may_go_on = |state: &State| state.is_stopping || state.batches.len() < AHEAD;
        while !self.wait(Duration::from_secs(3600), may_go_on) {}
        self.change(|state| match state.is_stopping {
            true => Err(sj_exec::Error::Stopped),
            false => {
                state.batches.push(batch);
                Ok(())
            }
        })
    }
}

struct Stopped;

/// Leaves the current job if it has been told to stop. The engine calls this as its progress
/// report, which cannot fail, so it unwinds, without the message of a panic.
pub(crate) fn checkpoint() {
    if CURRENT.with_borrow(|own| own.as_ref().is_some_and(|own| lock(&own.state).is_stopping)) {
        resume_unwind(Box::new(Stopped));
    }
}

fn unwound(cause: Box<dyn Any + Send>) -> Failure {
    let text = cause.downcast_ref::<String>().map(String::as_str);
    match text.or(cause.downcast_ref::<&str>().copied()) {
        Some(text) => Failure::runtime(format!("this is a bug in sjoin: {text}")),
        None => sj_exec::Error::Stopped.into(),
    }
}

fn on_pool<T: Send>(
    allowance: &Allowance,
    control: &Arc<Control>,
    work: &(impl Fn(&Control) -> Outcome<T> + Sync),
) -> Outcome<T> {
    let _watch = sj_cli::Watch::of_growth(allowance.memory, allowance.threads);
    let worker = |thread: rayon::ThreadBuilder| {
        CURRENT.set(Some(control.clone()));
        thread.run();
    };
    let run = |pool: &rayon::ThreadPool| pool.install(|| work(control));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(allowance.threads);
    let outcome = catch_unwind(AssertUnwindSafe(|| pool.build_scoped(worker, run)));
    outcome.map_err(unwound)?.map_err(no_threads)?
}

fn no_threads(cause: impl std::fmt::Display) -> Failure {
    Failure::runtime(format!("cannot start threads: {cause}; ask for fewer"))
}

/// Dropping it tells it to stop.
pub(crate) struct Job<T> {
    control: Arc<Control>,
    thread: Option<JoinHandle<Outcome<T>>>,
    process: u32,
}

impl<T: Send + 'static> Job<T> {
    pub(crate) fn start(
        allowance: &Allowance,
        work: impl Fn(&Control) -> Outcome<T> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        if FORKED_MID_JOB.load(SeqCst) {
            return Err(Failure::runtime(FORKED));
        }
        let (control, allowance) = (Arc::new(Control::default()), allowance.clone());
        let (own, mut running) = (control.clone(), lock(&RUNNING));
        let thread = std::thread::Builder::new().name("sjoin".to_owned()).spawn(move || {
            let outcome = on_pool(&allowance, &own, &work);
            // Releasing a table may take Python's lock, which is fatal once Python is shutting down.
            if EXITING.load(SeqCst) {
                std::mem::forget(work)
            } else {
                drop(work)
            }
            lock(&RUNNING).retain(|other| !Arc::ptr_eq(other, &own));
            own.change(|state| state.has_ended = true);
            outcome
        });
        let thread = Some(thread.map_err(no_threads)?);
        running.push(control.clone());
        Ok(Self { control, thread, process: std::process::id() })
    }

    /// Waits a moment for a batch or the end. `Some(None)` is the end, and [`finish`](Self::finish)
    /// then tells how it went.
    pub(crate) fn poll(&self) -> Option<Option<RecordBatch>> {
        if self.is_inherited() {
            return Some(None);
        }
        let take = |state: &mut State| (!state.batches.is_empty()).then(|| state.batches.remove(0));
        let is_ready = self.control.wait(POLL, |own| own.has_ended || !own.batches.is_empty());
        is_ready.then(|| self.control.change(take))
    }

    pub(crate) fn finish(&mut self) -> Outcome<T> {
        let is_own = !self.is_inherited();
        let thread = self.thread.take_if(|_| is_own).ok_or_else(|| Failure::runtime(FORKED))?;
        thread.join().map_err(unwound)?
    }

    /// Waits for the next batch or the end, and stops the job if a signal's handler raises.
    pub(crate) fn next(&self, py: Python) -> PyResult<Option<RecordBatch>> {
        loop {
            py.check_signals().inspect_err(|_| self.stop(py))?;
            if let Some(batch) = py.detach(|| self.poll()) {
                return Ok(batch);
            }
        }
    }

    /// Tells it to stop, and gives it a moment to do so.
    pub(crate) fn stop(&self, py: Python) {
        if !self.is_inherited() {
            self.control.stop();
            py.detach(|| self.control.wait(PATIENCE, |state| state.has_ended));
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
            std::mem::forget(self.thread.take());
        } else {
            self.control.stop();
            drop(self.control.change(|state| std::mem::take(&mut state.batches)));
        }
    }
}

/// Runs `work` to its end, or until Ctrl-C.
pub(crate) fn run<T: Send + 'static>(
    py: Python,
    allowance: &Allowance,
    work: impl Fn() -> Outcome<T> + Send + Sync + 'static,
) -> PyResult<T> {
    let mut job = Job::start(allowance, move |_| work())?;
    job.next(py)?;
    Ok(py.detach(|| job.finish())?)
}

/// As [`run`], for a transaction: after Ctrl-C it waits to tell whether the change was made.
pub(crate) fn transact<T: Send + 'static>(
    py: Python,
    allowance: &Allowance,
    work: impl Fn() -> Outcome<T> + Send + Sync + 'static,
) -> PyResult<T> {
    let mut job = Job::start(allowance, move |_| work())?;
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
        let is_settled = |state: &State| state.has_ended || !state.is_stopping;
        py.detach(|| running.iter().all(|job| job.wait(4 * PATIENCE, is_settled)));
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
        lock(&RUNNING).iter().for_each(|job| job.stop());
        settle(py);
    }
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    let py = module.py();
    let hooks = [
        ("before", wrap_pyfunction!(settle, module)?),
        ("after_in_child", wrap_pyfunction!(after_fork, module)?),
    ];
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks.into_py_dict(py)?))?;
    py.import("atexit")?.call_method1("register", (wrap_pyfunction!(at_exit, module)?,)).map(drop)
}
