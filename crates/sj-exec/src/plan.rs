//! A checked join or query with its algorithm, ready to run.

use std::collections::HashSet;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parking_lot::Mutex;
use sj_crs::Transform;

use crate::output::Destination;
use crate::{Error, Explanation, Report, Source, Writer};

/// A join or a query that can be run, any number of times.
pub struct Plan {
    job: Box<dyn Planned>,
    warnings: Warnings,
}

/// What a plan has to tell its user.
pub(crate) struct Warnings {
    pub(crate) opening: Vec<String>,
    /// These may have more to tell once they are read.
    sources: Vec<Source>,
}

impl Warnings {
    /// Adds what is known, before any row is read, of how far reprojected positions may be off.
    pub(crate) fn new(opening: Vec<String>, sources: &[Source]) -> Self {
        let opening =
            once_each(opening.into_iter().chain(of_transforms(sources, Transform::warning)));
        Self { opening, sources: sources.to_vec() }
    }

    pub(crate) fn closing(&self) -> Vec<String> {
        let bad_rows = self.sources.iter().filter_map(Source::closing_warning);
        once_each(of_transforms(&self.sources, Transform::closing_warning).chain(bad_rows))
    }
}

fn of_transforms(
    sources: &[Source],
    ask: fn(&Transform) -> Option<String>,
) -> impl Iterator<Item = String> {
    sources.iter().flat_map(move |source| {
        source.transforms().filter_map(ask).map(|warning| format!("{}: {warning}", source.name()))
    })
}

/// A source that is joined to itself tells all twice.
fn once_each(warnings: impl Iterator<Item = String>) -> Vec<String> {
    let mut told = HashSet::new();
    warnings.filter(|warning| told.insert(warning.clone())).collect()
}

/// What each kind of plan does in its own way.
pub(crate) trait Planned: Send + Sync {
    fn schema(&self) -> &SchemaRef;

    fn algorithm(&self) -> &str;

    fn explain(&self) -> Explanation;

    fn run(&self, destination: Destination) -> Result<Report, Error>;

    fn take_picture(&self) -> Option<Vec<u8>> {
        None
    }
}

impl Plan {
    pub(crate) fn new(job: impl Planned + 'static, warnings: Warnings) -> Self {
        Self { job: Box::new(job), warnings }
    }

    fn run(&self, destination: Destination) -> Result<Report, Error> {
        // A run may skip the very part of a file that has changed since the plan was made.
        let sources = &self.warnings.sources;
        sources.iter().try_for_each(Source::check_unchanged)?;
        let outcome = self.job.run(destination);
        // Files are checked with each batch. A change also explains any damage that was met.
        let mut layers = sources.iter().filter(|source| source.stored_rows().is_some());
        layers.try_for_each(Source::check_unchanged).and(outcome)
    }

    /// The result's columns. Geometries are WKB in `BinaryView` arrays.
    pub fn schema(&self) -> &SchemaRef {
        self.job.schema()
    }

    /// The name of the algorithm that will run.
    pub fn algorithm(&self) -> &str {
        self.job.algorithm()
    }

    /// Assumptions that the user should know of.
    pub fn warnings(&self) -> &[String] {
        &self.warnings.opening
    }

    /// What the user should know of besides, now that it has run: that reprojected rows lay where
    /// the datum shift is less accurate, and how many bad geometries were taken as null.
    pub fn closing_warnings(&self) -> Vec<String> {
        self.warnings.closing()
    }

    /// The picture that the last run drew, if it is of a join that was asked to
    /// [`plot`](crate::Join::plot).
    pub fn take_picture(&self) -> Option<Vec<u8>> {
        self.job.take_picture()
    }

    /// What each algorithm would cost. It may read a sample of each file.
    pub fn explain(&self) -> Explanation {
        self.job.explain()
    }

    /// Runs it into `writer`, which has this plan's [`schema`](Self::schema). The caller finishes
    /// the writer.
    pub fn write(&self, writer: &Writer) -> Result<Report, Error> {
        self.run(Destination::Writer(writer))
    }

    /// Runs it and hands its batches to `receive`, one at a time and in order.
    pub fn for_each_batch(
        &self,
        receive: impl FnMut(RecordBatch) -> Result<(), Error> + Send,
    ) -> Result<Report, Error> {
        let receive = Mutex::new(receive);
        self.run(Destination::Function(&|batch| receive.lock()(batch)))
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
        self.run(Destination::Nowhere)
    }
}

pub(crate) fn check_window(window: Option<sj_core::Envelope>) -> Result<(), String> {
    match window {
        Some(window) if window.is_empty() => Err(format!(
            "the window {},{},{},{} holds no point; give the lowest x and y, and then the highest",
            window.min_x, window.min_y, window.max_x, window.max_y
        )),
        _ => Ok(()),
    }
}
