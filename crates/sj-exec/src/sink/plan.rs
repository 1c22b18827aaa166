//! A checked join or query with its algorithm, ready to run.

use std::fmt;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parking_lot::Mutex;
use sj_core::{CancelToken, Message};
use sj_rows::{BoxError, Sink, row_widths};

use crate::error::{Error, Result};
use crate::executor::{AnySink, execute};
use crate::planner::Planned;
use crate::report::{Explanation, Report};
use crate::resources::Resources;

/// A join or a query that can be run, any number of times. Clones share it.
#[derive(Clone)]
pub struct Plan {
    planned: Arc<Planned>,
    pub(super) resources: Resources,
    picture: Arc<Mutex<Option<Vec<u8>>>>,
}

/// Hands each batch to a function.
struct Batches<F>(Mutex<F>);

impl<F: FnMut(RecordBatch) -> Result<(), Error> + Send> Sink for Batches<F> {
    type Encoded = RecordBatch;

    fn encode(&self, batch: RecordBatch) -> Result<(RecordBatch, usize), BoxError> {
        let widths = row_widths(batch.columns().iter().map(AsRef::as_ref), batch.num_rows());
        Ok((batch, widths.into_iter().map(|width| width as usize).sum()))
    }

    fn append(&self, batch: RecordBatch) -> Result<(), BoxError> {
        Ok(self.0.lock()(batch)?)
    }
}

impl Plan {
    /// Calls `plan` on the threads of `resources`.
    pub(crate) fn new(
        resources: &Resources,
        plan: impl FnOnce() -> Result<Planned, Error> + Send,
    ) -> Result<Self, Error> {
        let planned = Arc::new(resources.run_on(usize::MAX, plan)?);
        Ok(Self { planned, resources: resources.clone(), picture: Arc::default() })
    }

    fn run(&self, sink: Option<&dyn AnySink>) -> Result<Report, Error> {
        let (report, picture) = execute(&self.planned, sink, &self.resources)?;
        *self.picture.lock() = picture;
        Ok(report)
    }

    /// The same plan, whose runs `token` cancels in place of the one that its resources had. A
    /// token stays set, so a plan that is to run again after that needs a new one.
    #[must_use]
    pub fn with_cancel_token(&self, token: CancelToken) -> Self {
        Self { resources: self.resources.clone().cancel_token(token), ..self.clone() }
    }

    /// The result's columns. Geometries are WKB in `BinaryView` arrays.
    pub fn schema(&self) -> &SchemaRef {
        &self.planned.resolved().projection.schema
    }

    /// The name of the algorithm that will run.
    pub fn algorithm(&self) -> &str {
        self.planned.algorithm()
    }

    /// Assumptions that the user should know of.
    pub fn warnings(&self) -> &[Message] {
        &self.planned.resolved().warnings.opening
    }

    /// What the user should know of besides, now that it has run: that reprojected rows lay where
    /// the datum shift is less accurate, and how many bad geometries were taken as null.
    pub fn closing_warnings(&self) -> Vec<Message> {
        self.planned.resolved().warnings.closing()
    }

    /// The picture that the last run drew, if it is of a join that was asked to
    /// [`plot`](crate::Join::plot).
    pub fn take_picture(&self) -> Option<Vec<u8>> {
        self.picture.lock().take()
    }

    /// What each algorithm would cost. It may read a sample of each file.
    pub fn explain(&self) -> Explanation {
        // Without threads of its own, as after a cancellation, the answer is the same.
        self.resources.run(|| self.planned.explain()).unwrap_or_else(|_| self.planned.explain())
    }

    /// Runs it into `sink`, such as a [`Writer`](crate::Writer) with this plan's
    /// [`schema`](Self::schema). The caller finishes the sink.
    pub fn write(&self, sink: &impl Sink) -> Result<Report, Error> {
        self.run(Some(sink))
    }

    /// Runs it and hands its batches to `receive`, one at a time and in order.
    pub fn for_each_batch(
        &self,
        receive: impl FnMut(RecordBatch) -> Result<(), Error> + Send,
    ) -> Result<Report, Error> {
        self.write(&Batches(Mutex::new(receive)))
    }

    /// Runs it and returns all of its result.
    pub fn collect(&self) -> Result<(Vec<RecordBatch>, Report), Error> {
        let mut batches = Vec::new();
        let report = self.for_each_batch(|batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok((batches, report))
    }

    /// Runs it for its [`Report`] alone, reading no attribute.
    pub fn count(&self) -> Result<Report, Error> {
        self.run(None)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Plan").field("algorithm", &self.algorithm()).finish_non_exhaustive()
    }
}
