//! A planned join or query, and the ways to run it.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sj_cli::side_file::SideFile;
use sj_exec::{
    Address, CancelToken, Editor, Message, OutputFormat, Report, Request, Resources, Source, Writer,
};
use sj_io::{Compression, WriteOptions};

use crate::allowance::Allowance;
use crate::capsule::{self, Capsule};
use crate::failure::{Failure, Outcome, warn};
use crate::input::{self, Input};
use crate::job::{self, lock};
use crate::request::named;
use crate::stream::{Batches, Reader};
use crate::{plain, report};

/// A join or a query, whose sources are opened apart from it.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) request: Request,
    /// A query's second source has its windows.
    pub(crate) is_query: bool,
    pub(crate) picture: Option<PathBuf>,
}

impl Call {
    /// `change` suits the request to one use.
    fn plan(
        &self,
        sources: &[Source],
        resources: &Resources,
        change: impl FnOnce(&mut Request),
    ) -> Outcome<sj_exec::Plan> {
        let mut request = self.request.clone();
        change(&mut request);
        Ok(match self.is_query {
            true => request.plan_query(sources[0].clone(), sources.get(1).cloned(), resources),
            false => request.plan_join(sources.to_vec(), resources),
        }?)
    }
}

/// A run's rows, and its closing warnings.
pub(crate) type Ending = (u64, Vec<Message>);

/// What every run of a plan shares.
pub(crate) struct Planned {
    plan: sj_exec::Plan,
    call: Arc<Call>,
    /// Of the batches that Python gets.
    pub(crate) schema: SchemaRef,
    pub(crate) allowance: Allowance,
    sources: Vec<Source>,
    /// Whether a run that matches nothing warns of the likely reason.
    gives_hints: AtomicBool,
    last_run: LastRun,
}

type LastRun = Arc<Mutex<Option<(Report, Duration)>>>;

impl Planned {
    /// Makes one run through `run`, which `token` stops.
    pub(crate) fn run(
        &self,
        token: &CancelToken,
        run: impl FnOnce(&sj_exec::Plan) -> Result<Report, sj_exec::Error>,
    ) -> Outcome<Ending> {
        self.run_into(&self.plan, token, (), |plan, ()| run(plan), |()| Ok(Vec::new()))
    }

    /// The same with one of its plans and an output, which `finish` completes before the picture appears.
    fn run_into<O>(
        &self,
        plan: &sj_exec::Plan,
        token: &CancelToken,
        output: O,
        run: impl FnOnce(&sj_exec::Plan, &O) -> Result<Report, sj_exec::Error>,
        finish: impl FnOnce(O) -> Outcome<Vec<Message>>,
    ) -> Outcome<Ending> {
        let started = Instant::now();
        self.call.picture.iter().try_for_each(|path| self.check_output(path))?;
        let mut picture = self.call.picture.as_deref().map(SideFile::create).transpose()?;
        let report = run(&plan.with_cancel_token(token.clone()), &output)?;
        token.check().map_err(sj_exec::Error::from)?;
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

    fn write(&self, path: &Path, options: &WriteOptions, token: &CancelToken) -> Outcome<Ending> {
        let resources = self.allowance.resources.clone().cancel_token(token.clone());
        // Parquet and Arrow take the result as Python gets it.
        let format =
            Some(OutputFormat::of(path)?).filter(|format| format.is_map() || format.is_csv());
        let suited = format
            .map(|_| self.call.plan(&self.sources, &resources, |request| request.format = format));
        let suited = suited.transpose()?;
        let plan = suited.as_ref().unwrap_or(&self.plan);
        let untold =
            plan.warnings().iter().filter(|warning| !self.plan.warnings().contains(warning));
        if let Address::Layer(database, layer) = Address::new(path) {
            let (editor, told) =
                (Editor::open_or_create(database, &resources)?, RefCell::new(Vec::new()));
            let store = |plan: &sj_exec::Plan, (): &()| {
                editor.store_result(plan, &layer).map(|(report, changed)| {
                    told.replace(changed.warnings);
                    report
                })
            };
            return self.run_into(plan, token, (), store, |()| {
                Ok(untold.cloned().chain(told.take()).collect())
            });
        }
        let writer = Writer::create(path, plan.schema().clone(), options)?;
        self.run_into(plan, token, writer, sj_exec::Plan::write, |writer| {
            Ok(untold
                .cloned()
                .chain(writer.finish()?.warnings.into_iter().map(Message::from))
                .collect())
        })
    }

    /// A count has a plan of its own, since it reads no attribute and may read no row.
    fn count(&self, token: &CancelToken) -> Outcome<Ending> {
        let resources = self.allowance.resources.clone().cancel_token(token.clone());
        let plan = self.call.plan(&self.sources, &resources, |request| {
            (request.count_only, request.select) = (true, None)
        })?;
        self.run_into(&plan, token, (), |plan, ()| plan.count(), |()| Ok(Vec::new()))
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
    /// Opens the inputs, plans `call` on them, and issues the plan's warnings.
    pub(crate) fn new(
        py: Python,
        inputs: Vec<Input>,
        call: Call,
        allowance: Allowance,
    ) -> PyResult<Self> {
        let call = Arc::new(call);
        let shared = call.clone();
        let (plan, sources) = job::run(py, &allowance, move |resources| {
            let sources = input::open(&inputs, resources)?;
            Ok((shared.plan(&sources, resources, |_| ())?, sources))
        })?;
        warn(py, plan.warnings())?;
        Ok(Self(Arc::new(Planned {
            schema: plain::schema(plan.schema()),
            plan,
            call,
            allowance,
            sources,
            gives_hints: AtomicBool::new(true),
            last_run: Arc::default(),
        })))
    }

    fn replanned(
        &self,
        py: Python,
        call: Call,
        sources: Vec<Source>,
        last_run: LastRun,
    ) -> PyResult<Self> {
        let (old, call) = (&self.0, Arc::new(call));
        let (shared, read) = (call.clone(), sources.clone());
        let plan =
            job::run(py, &old.allowance, move |resources| shared.plan(&read, resources, |_| ()))?;
        let (schema, gives_hints) =
            (plain::schema(plan.schema()), AtomicBool::new(old.gives_hints.load(Relaxed)));
        Ok(Self(Arc::new(Planned {
            schema,
            plan,
            call,
            allowance: old.allowance.clone(),
            sources,
            gives_hints,
            last_run,
        })))
    }

    fn complete(
        &self,
        py: Python,
        run: impl Fn(&Planned, &CancelToken) -> Outcome<Ending> + Send + Sync + 'static,
    ) -> PyResult<u64> {
        let planned = self.0.clone();
        let (rows, warnings) =
            job::run(py, &self.0.allowance, move |resources| run(&planned, resources.token()))?;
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

    /// The same plan with one more column, `name`, that numbers the rows of the source at `place`.
    fn numbered(&self, py: Python, place: usize, name: String) -> PyResult<Self> {
        let (mut call, mut sources) = (Call::clone(&self.0.call), self.0.sources.clone());
        sources[place] = sources[place].with_row_numbers(&name);
        call.request.select.iter_mut().for_each(|names| names.push(name.clone()));
        self.replanned(py, call, sources, self.0.last_run.clone())
    }

    /// The same plan for a look at its first rows. Its runs draw no picture and leave no counters.
    fn first_rows(&self, py: Python, rows: u64) -> PyResult<Self> {
        let mut call = Call { picture: None, ..Call::clone(&self.0.call) };
        (call.request.limit, call.request.picture) =
            (Some(rows.min(call.request.limit.unwrap_or(rows))), None);
        self.replanned(py, call, self.0.sources.clone(), Arc::default())
    }

    fn omit_hints(&self) {
        self.0.gives_hints.store(false, Relaxed);
    }

    fn batches(&self) -> PyResult<Batches> {
        Ok(Batches::start(&self.0)?)
    }

    fn count(&self, py: Python) -> PyResult<u64> {
        self.complete(py, Planned::count)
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
        self.complete(py, move |planned, token| {
            planned.check_output(&path)?;
            planned.write(&path, &options, token)
        })
    }

    fn explain<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let planned = self.0.clone();
        report::explanation(
            py,
            &job::run(py, &self.0.allowance, move |_| Ok(planned.plan.explain()))?,
        )
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let last = lock(&self.0.last_run).clone();
        last.map(|(report, time)| report::stats(py, &report, time)).transpose()
    }
}
