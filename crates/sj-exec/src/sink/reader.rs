//! A plan whose batches are pulled.

use std::task::Poll;
use std::time::Duration;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::plan::Plan;
use super::task::Task;
use crate::error::Result;
use crate::report::Report;

/// A run whose batches are made as they are read, at most a few ahead. An error ends it, as an
/// [`ArrowError::ExternalError`] that holds the [`crate::Error`]. Dropping it cancels the run, and waits
/// until that has stopped.
#[derive(Debug)]
pub struct PlanReader {
    schema: SchemaRef,
    task: Task<Result<Report>>,
    report: Option<Report>,
}

impl Plan {
    /// Starts a run on a thread of its own, and returns its batches as a [`RecordBatchReader`]. It
    /// works on the threads of its [`Resources`](crate::Resources), or else on the global `rayon` pool.
    ///
    /// # Errors
    /// If no thread can be started.
    pub fn reader(&self) -> Result<PlanReader> {
        let plan = self.clone();
        let task = Task::start(self.resources.token(), move |channel| {
            plan.with_cancel_token(channel.token().clone())
                .for_each_batch(|batch| channel.send(batch))
        })?;
        Ok(PlanReader { schema: self.schema().clone(), task, report: None })
    }
}

impl PlanReader {
    /// The run's counts, once all its batches have been read.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_ref()
    }
}

impl Iterator for PlanReader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.task.poll(Duration::from_secs(3600)) {
                Poll::Pending => {}
                Poll::Ready(Some(batch)) => return Some(Ok(batch)),
                Poll::Ready(None) => break,
            }
        }
        match self.task.finish()?.unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
            Ok(report) => self.report = Some(report),
            Err(error) => return Some(Err(ArrowError::ExternalError(error.into()))),
        }
        None
    }
}

impl RecordBatchReader for PlanReader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

impl Drop for PlanReader {
    fn drop(&mut self) {
        self.task.channel().cancel();
        drop(self.task.finish());
    }
}
