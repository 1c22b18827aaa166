//! A planned join or query, and the ways to run it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sj_exec::{Picture, Report, Resources, Source, Writer};
use sj_io::{Compression, PendingFile, WriteOptions};

use crate::allowance::Allowance;
use crate::capsule::{self, Capsule};
use crate::failure::{Failure, Outcome, warn};
use crate::input::{self, Input};
use crate::job::{self, lock};
use crate::request::named;
use crate::stream::{Batches, Reader};
use crate::{plain, report};

/// What every run of a plan shares.
pub(crate) struct Planned {
    plan: sj_exec::Plan,
    /// Of the batches that Python gets.
    pub(crate) schema: SchemaRef,
    pub(crate) allowance: Allowance,
    sources: Vec<Source>,
    picture: Option<PathBuf>,
    last_run: Mutex<Option<(Report, Duration)>>,
}

pub(crate) fn picture_format(path: &Path) -> Outcome<Picture> {
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    named("plot", &extension, [("png", Picture::Png), ("svg", Picture::Svg)]).map_err(|_| {
        Failure::value(format!("{}: a picture's name must end in .png or .svg", path.display()))
    })
}

fn in_file(path: &Path) -> impl Fn(std::io::Error) -> sj_io::Error {
    move |source| sj_io::Error::Io { file: path.display().to_string(), source }
}

impl Planned {
    /// Makes one run through `run`, and gives its rows and its closing warnings.
    pub(crate) fn run(
        &self,
        run: impl FnOnce(&sj_exec::Plan) -> Result<Report, sj_exec::Error>,
    ) -> Outcome<(u64, Vec<String>)> {
        let started = Instant::now();
        // Before the run, so that a wrong path costs no work.
        let picture = self.picture.as_deref().map(|path| {
            self.check_output(path)?;
            Ok::<_, Failure>((path, PendingFile::create(path).map_err(in_file(path))?))
        });
        let (picture, report) = (picture.transpose()?, run(&self.plan)?);
        job::checkpoint();
        if let Some(((path, (pending, mut file)), bytes)) = picture.zip(self.plan.take_picture()) {
            file.write_all(&bytes).and_then(|()| pending.commit()).map_err(in_file(path))?;
        }
        let rows = report.rows;
        *lock(&self.last_run) = Some((report, started.elapsed()));
        Ok((rows, self.plan.closing_warnings()))
    }

    fn check_output(&self, path: &Path) -> Outcome<()> {
        match self.sources.iter().any(|source| source.is_at(path)) {
            true => Err(Failure::value(format!(
                "{} is one of the inputs; write to another file",
                path.display()
            ))),
            false => Ok(()),
        }
    }
}

#[pyclass(frozen, module = "sjoin._sjoin")]
pub(crate) struct Plan(Arc<Planned>);

impl Plan {
    /// Opens the inputs, has `make` plan on them, and issues the plan's warnings.
    pub(crate) fn new(
        py: Python,
        inputs: Vec<Input>,
        picture: Option<PathBuf>,
        allowance: Allowance,
        make: impl Fn(&[Source], Resources) -> Outcome<sj_exec::Plan> + Send + Sync + 'static,
    ) -> PyResult<Self> {
        let resources = allowance.resources();
        let (plan, sources) = job::run(py, &allowance, move || {
            let sources = input::open(&inputs, &resources)?;
            Ok((make(&sources, resources.clone())?, sources))
        })?;
        warn(py, plan.warnings())?;
        Ok(Self(Arc::new(Planned {
            schema: plain::schema(plan.schema()),
            plan,
            allowance,
            sources,
            picture,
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
            let writer = Writer::create(&path, planned.plan.schema().clone(), &options)?;
            let (rows, mut warnings) = planned.run(|plan| plan.write(&writer))?;
            warnings.extend(writer.finish()?.warnings);
            Ok((rows, warnings))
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
