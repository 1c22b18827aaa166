//! A run whose batches are made as they are read: by Python, or through Arrow's C stream.

use std::ffi::{c_int, c_void};
use std::sync::Arc;
use std::task::Poll;
use std::thread::{self, ThreadId};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use sj_exec::Message;

use crate::capsule::Batch;
use crate::failure::{Failure, Outcome, warn};
use crate::job::Job;
use crate::plain;
use crate::plan::{Ending, Planned};

type Run = Job<Ending>;

fn start(planned: &Arc<Planned>) -> Outcome<Run> {
    let shared = planned.clone();
    Job::start(&planned.allowance, move |_, channel| {
        shared.run(channel.token(), |plan| {
            plan.for_each_batch(|batch| channel.send(plain::batch(&batch, &shared.schema)?))
        })
    })
}

/// An iterator that raises the exact exception.
#[pyclass(module = "sjoin._sjoin")]
pub(crate) struct Batches(Option<Run>);

impl Batches {
    pub(crate) fn start(planned: &Arc<Planned>) -> Outcome<Self> {
        Ok(Self(Some(start(planned)?)))
    }
}

#[pymethods]
impl Batches {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__(&mut self, py: Python) -> PyResult<Option<Batch>> {
        let Some(mut run) = self.0.take() else { return Ok(None) };
        let batch = run.next(py)?;
        match batch {
            Some(_) => self.0 = Some(run),
            None => warn(py, &py.detach(|| run.finish())?.1)?,
        }
        Ok(batch.map(Batch))
    }
}

/// It starts with the first read, since DuckDB takes a stream only for its schema.
pub(crate) struct Reader {
    schema: SchemaRef,
    stage: Stage,
    /// The Python thread that asked for it. Any other that reads must not wait for Python's lock,
    /// which this one may hold meanwhile.
    asker: ThreadId,
}

enum Stage {
    Planned(Arc<Planned>),
    Running(Run),
    /// A failure is repeated, so that no reader takes it for the end.
    Over(Outcome<()>),
}

impl Reader {
    pub(crate) fn new(planned: Arc<Planned>) -> Self {
        let schema = planned.schema.clone();
        Self { schema, stage: Stage::Planned(planned), asker: thread::current().id() }
    }

    fn read(&mut self) -> Outcome<Option<RecordBatch>> {
        let run = match &mut self.stage {
            Stage::Planned(planned) => {
                self.stage = Stage::Running(start(planned)?);
                return self.read();
            }
            Stage::Running(run) => run,
            Stage::Over(outcome) => return outcome.clone().map(|()| None),
        };
        let in_python = |py: Python| {
            let batch = run.next(py).map_err(|error| passed_on(py, error))?;
            if batch.is_none() {
                warn(py, &py.detach(|| run.finish())?.1).map_err(|error| passed_on(py, error))?;
            }
            Ok(batch)
        };
        let is_asker = thread::current().id() == self.asker;
        is_asker.then(|| Python::try_attach(in_python)).flatten().unwrap_or_else(|| {
            let batch = loop {
                if let Poll::Ready(batch) = run.poll() {
                    break batch;
                }
            };
            if batch.is_none() {
                warn_later(run.finish()?.1);
            }
            Ok(batch)
        })
    }
}

/// A C stream cannot carry an exception. Ctrl-C is raised again as soon as the reader is back in
/// Python, so that a handler for the reader's own error does not swallow it.
fn passed_on(py: Python, error: PyErr) -> Failure {
    let failure = Failure::runtime(format!("the join was stopped by {error}"));
    if error.is_instance_of::<PyKeyboardInterrupt>(py) {
        // SAFETY: it only sets a flag, and may be called at any time.
        #[allow(unsafe_code)]
        unsafe {
            pyo3::ffi::PyErr_SetInterrupt();
        }
    }
    failure
}

/// Has Python's main thread issue the warnings when it next runs.
#[allow(unsafe_code)]
fn warn_later(warnings: Vec<Message>) {
    extern "C" fn issue(warnings: *mut c_void) -> c_int {
        // SAFETY: it is the box that was leaked below, and Python makes each call once.
        let warnings = unsafe { Box::from_raw(warnings.cast::<Vec<Message>>()) };
        let issued =
            Python::try_attach(|py| warn(py, &warnings).map_err(|error| error.restore(py)));
        if issued == Some(Err(())) { -1 } else { 0 }
    }
    if !warnings.is_empty() {
        // SAFETY: any thread may call it, without Python's lock.
        unsafe {
            pyo3::ffi::Py_AddPendingCall(Some(issue), Box::into_raw(Box::new(warnings)).cast())
        };
    }
}

impl Iterator for Reader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let read = self.read();
        if !matches!(read, Ok(Some(_))) {
            self.stage = Stage::Over(read.clone().map(drop));
        }
        read.map_err(ArrowError::from).transpose()
    }
}

impl RecordBatchReader for Reader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
