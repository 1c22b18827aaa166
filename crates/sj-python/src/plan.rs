//! A planned join or query, and the ways to run it.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sj_cli::side_file::SideFile;
use sj_exec::{OutputFormat, Report, Resources, Source, Writer};
use sj_io::{Compression, WriteOptions};

use crate::allowance::Allowance;
use crate::capsule::{self, Capsule};
use crate::failure::{Failure, Outcome, warn};
use crate::input::{self, Input};
use crate::job::{self, lock};
use crate::request::named;
use crate::stream::{Batches, Reader};
use crate::{plain, report};

/// Plans on the opened sources, for an output of some format or for Python's own batches.
pub(crate) trait Planner:
    Fn(&[Source], Resources, Option<OutputFormat>) -> Outcome<sj_exec::Plan> + Send + Sync + 'static
{
}

impl<F> Planner for F where
    F: Fn(&[Source], Resources, Option<OutputFormat>) -> Outcome<sj_exec::Plan>
        + Send
        + Sync
        + 'static
{
}

/// What every run of a plan shares.
pub(crate) struct Planned {
    plan: sj_exec::Plan,
    planner: Arc<dyn Planner>,
    /// Of the batches that Python gets.
    pub(crate) schema: SchemaRef,
    pub(crate) allowance: Allowance,
    sources: Vec<Source>,
    picture: Option<PathBuf>,
    /// Whether a run that matches nothing warns of the likely reason.
    gives_hints: AtomicBool,
    last_run: Mutex<Option<(Report, Duration)>>,
}

impl Planned {
    /// Makes one run through `run`, and gives its rows and its closing warnings.
    pub(crate) fn run(
        &self,
        run: impl FnOnce(&sj_exec::Plan) -> Result<Report, sj_exec::Error>,
    ) -> Outcome<(u64, Vec<String>)> {
        self.run_into(&self.plan, (), |plan, ()| run(plan), |()| Ok(Vec::new()))
    }

    /// The same with one of its plans and an output, which `finish` completes before the picture appears.
    fn run_into<O>(
        &self,
        plan: &sj_exec::Plan,
        output: O,
        run: impl FnOnce(&sj_exec::Plan, &O) -> Result<Report, sj_exec::Error>,
        finish: impl FnOnce(O) -> Outcome<Vec<String>>,
    ) -> Outcome<(u64, Vec<String>)> {
        let started = Instant::now();
        self.picture.iter().try_for_each(|path| self.check_output(path))?;
        let mut picture = self.picture.as_deref().map(SideFile::create).transpose()?;
        let report = run(plan, &output)?;
        job::checkpoint();
        if let Some((file, bytes)) = picture.as_mut().zip(plan.take_picture()) {
            file.write(&bytes)?;
        }
        let (rows, mut warnings) =
            (report.rows, [plan.closing_warnings(), finish(output)?].concat());
        warnings.extend(report.hint.clone().filter(|_| self.gives_hints.load(Relaxed)));
        picture.map(SideFile::commit).transpose()?;
        *lock(&self.last_run) = Some((report, started.elapsed()));
        Ok((rows, warnings))
    }

    fn write(&self, path: &Path, options: &WriteOptions) -> Outcome<(u64, Vec<String>)> {
        // Parquet and Arrow take the result as Python gets it.
        let format =
            Some(OutputFormat::of(path)?).filter(|own| own.is_map() || *own == OutputFormat::Csv);
        let suited =
            format.map(|_| (self.planner)(&self.sources, self.allowance.resources(), format));
        let suited = suited.transpose()?;
        let plan = suited.as_ref().unwrap_or(&self.plan);
        let untold = plan.warnings().iter().filter(|own| !self.plan.warnings().contains(own));
        let writer = Writer::create(path, plan.schema().clone(), options)?;
        self.run_into(plan, writer, sj_exec::Plan::write, |writer| {
            Ok(untold.cloned().chain(writer.finish()?.warnings).collect())
        })
    }

    fn check_output(&self, path: &Path) -> Outcome<()> {
        match self.sources.iter().any(|source| source.is_replaced_by(path)) {
            true => Err(Failure::value(format!(
                "{} is one of the inputs; write to another file or layer",
                path.display()
            ))),
            false => Ok(()),
        }
    }
}

#[pyclass(frozen, module = "sjoin._sjoin")]
pub(crate) struct Plan(Arc<Planned>);

impl Plan {
    /// Opens the inputs, has `planner` plan on them, and issues the plan's warnings.
    pub(crate) fn new(
        py: Python,
        inputs: Vec<Input>,
        picture: Option<PathBuf>,
        allowance: Allowance,
        planner: impl Planner,
    ) -> PyResult<Self> {
        let (resources, planner) = (allowance.resources(), Arc::new(planner));
        let make = planner.clone();
        let (plan, sources) = job::run(py, &allowance, move || {
            let sources = input::open(&inputs, &resources)?;
            Ok((make(&sources, resources.clone(), None)?, sources))
        })?;
        warn(py, plan.warnings())?;
        Ok(Self(Arc::new(Planned {
            schema: plain::schema(plan.schema()),
            plan,
            planner,
            allowance,
            sources,
            picture,
            gives_hints: AtomicBool::new(true),
            last_run: Mutex::default(),
        })))
    }

    fn complete(
        &self,
        py: Python,
        run: impl Fn(&Planned) -> Outcome<(u64, Vec<String>)> + Send + Sync + 'static,
    ) -> PyResult<u64> {
        let planned = self.0.clone();
        let (rows, warnings) = job::run(py, &self.0.allowance, move || run(&planned))?;
        warn(py, &warnings).map(|()| rows)
    }
}

#[pymethods]
impl Plan {
    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Capsule<'py>> {
        capsule::of_schema(py, &self.0.schema)
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Capsule<'py>> {
        capsule::of_stream(py, Reader::new(self.0.clone()))
    }

    fn omit_hints(&self) {
        self.0.gives_hints.store(false, Relaxed);
    }

    fn batches(&self) -> PyResult<Batches> {
        Ok(Batches::start(&self.0)?)
    }

    fn count(&self, py: Python) -> PyResult<u64> {
        self.complete(py, |planned| planned.run(sj_exec::Plan::count))
    }

    fn write(
        &self,
        py: Python,
        path: PathBuf,
        compression: &str,
        escape_formulas: bool,
    ) -> PyResult<u64> {
        let mut options = WriteOptions::default();
        options.compression =
            named("compression", compression, Compression::NAMED.iter().copied())?;
        options.escape_formulas = escape_formulas;
        self.complete(py, move |planned| {
            planned.check_output(&path)?;
            planned.write(&path, &options)
        })
    }

    fn explain<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let planned = self.0.clone();
        report::explanation(
            py,
            &job::run(py, &self.0.allowance, move || Ok(planned.plan.explain()))?,
        )
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let last = lock(&self.0.last_run).clone();
        last.map(|(report, time)| report::stats(py, &report, time)).transpose()
    }
}
