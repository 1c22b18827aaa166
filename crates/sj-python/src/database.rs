//! Changes to a database. Each call opens it anew, so nothing is held between calls.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use sj_exec::{Changed, Editor, IndexSpec, Resources, RowFilter};
use sj_store::{JOIN_BITMAP, Packing, PagedTree, PoolOptions};

use crate::allowance::Allowance;
use crate::failure::{Failure, Outcome, warn};
use crate::input::{self, Input};
use crate::request::{self, named};
use crate::{job, report};

#[pyclass(frozen, module = "sjoin._sjoin")]
struct Store {
    path: PathBuf,
    allowance: Allowance,
}

/// `None` for a join bitmap.
fn kind(given: &str) -> Outcome<Option<IndexSpec>> {
    let kinds = IndexSpec::named().map(|(name, spec)| (name, Some(spec)));
    named("kind", given, kinds.chain([(JOIN_BITMAP, None)]))
}

fn tuned(spec: IndexSpec, packing: Option<&str>, fanout: Option<usize>) -> Outcome<IndexSpec> {
    let packing = packing.map(|given| named("packing", given, Packing::NAMED.iter().copied()));
    let (least, most) = (PagedTree::MIN_FANOUT, PagedTree::MAX_FANOUT);
    match (spec, packing.transpose()?, fanout) {
        (_, None, None) => Ok(spec),
        (IndexSpec::RTree { .. }, _, Some(fanout)) if !(least..=most).contains(&fanout) => {
            Err(Failure::value(format!("fanout={fanout}: give a number from {least} to {most}")))
        }
        (IndexSpec::RTree { packing, fanout, .. }, own_packing, own_fanout) => {
            Ok(IndexSpec::rtree(own_packing.unwrap_or(packing), own_fanout.unwrap_or(fanout)))
        }
        _ => Err(Failure::value("packing and fanout go with rtree")),
    }
}

impl Store {
    fn edit<T: Send + 'static>(
        &self,
        py: Python,
        edit: impl Fn(Editor, &Resources) -> Outcome<T> + Send + Sync + 'static,
    ) -> PyResult<T> {
        let path = self.path.clone();
        job::transact(py, &self.allowance, move |resources| {
            edit(Editor::open(&path, resources)?, resources)
        })
    }
}

fn rows(py: Python, changed: Changed) -> PyResult<u64> {
    warn(py, &changed.warnings).map(|()| changed.rows)
}

#[pymethods]
impl Store {
    #[new]
    fn new(path: PathBuf, allowance: Allowance) -> Self {
        Self { path, allowance }
    }

    #[expect(clippy::too_many_arguments, reason = "they are the keywords of the Python method")]
    fn load(
        &self,
        py: Python,
        source: Input,
        layer: String,
        indexes: Vec<String>,
        replace: bool,
        to_crs: Option<&str>,
        filter: Vec<String>,
        planar: bool,
    ) -> PyResult<u64> {
        let indexes = indexes.iter().map(|given| named("index", given, IndexSpec::named()));
        let (indexes, inputs) = (indexes.collect::<Outcome<Vec<_>>>()?, [source]);
        let path = self.path.clone();
        let to_crs = to_crs.map(input::parse_crs).transpose()?;
        let store = if replace { Editor::replace } else { Editor::load };
        let load = move |resources: &Resources| {
            let editor = Editor::open_or_create(&path, resources)?.planar(planar);
            let mut editor = filter.iter().fold(editor, Editor::filter);
            if let Some(crs) = &to_crs {
                editor = editor.to_crs(crs.clone());
            }
            Ok(store(&editor, &input::open(&inputs, resources)?[0], &layer, &indexes)?)
        };
        rows(py, job::transact(py, &self.allowance, load)?)
    }

    fn insert(
        &self,
        py: Python,
        source: Input,
        layer: String,
        key: Option<Vec<String>>,
        filter: Vec<String>,
        planar: bool,
    ) -> PyResult<u64> {
        let inputs = [source];
        let changed = self.edit(py, move |editor, resources| {
            let mut editor = filter.iter().fold(editor.planar(planar), Editor::filter);
            if let Some(key) = &key {
                editor = editor.key(key);
            }
            Ok(editor.insert(&input::open(&inputs, resources)?[0], &layer)?)
        });
        rows(py, changed?)
    }

    #[expect(clippy::too_many_arguments, reason = "they are the keywords of the Python method")]
    fn delete(
        &self,
        py: Python,
        layer: String,
        equals: Vec<(String, String)>,
        any_in: Vec<(String, PathBuf)>,
        conditions: Vec<String>,
        window: Option<[f64; 4]>,
        planar: bool,
    ) -> PyResult<u64> {
        let filter = request::window(window)
            .map_or_else(RowFilter::default, |window| RowFilter::default().window(window));
        let filter = conditions.into_iter().fold(filter, RowFilter::holds);
        let filter = equals.into_iter().fold(filter, |all, (name, value)| all.equals(name, value));
        let filter = any_in.into_iter().fold(filter, |all, (name, file)| all.any_in(name, file));
        rows(
            py,
            self.edit(py, move |editor, _| Ok(editor.planar(planar).delete(&layer, &filter)?))?,
        )
    }

    fn index(
        &self,
        py: Python,
        layer: String,
        given: &str,
        partner: Option<String>,
        packing: Option<&str>,
        fanout: Option<usize>,
    ) -> PyResult<()> {
        match (kind(given)?, partner) {
            (Some(spec), None) => {
                let spec = tuned(spec, packing, fanout)?;
                self.edit(py, move |editor, _| Ok(editor.create_index(&layer, spec)?))
            }
            (None, Some(partner)) => {
                tuned(IndexSpec::LEVELS, packing, fanout)?;
                self.edit(py, move |editor, _| Ok(editor.create_join_bitmap(&layer, &partner)?))
            }
            (Some(_), Some(_)) => Err(Failure::value("partner goes with sjb").into()),
            (None, None) => Err(Failure::value("a join bitmap needs a partner layer").into()),
        }
    }

    fn drop_index(
        &self,
        py: Python,
        layer: String,
        given: &str,
        partner: Option<String>,
    ) -> PyResult<()> {
        let spec = kind(given)?;
        self.edit(py, move |editor, _| match (spec, &partner) {
            (Some(_), Some(_)) => Err(Failure::value("partner goes with sjb")),
            (None, Some(partner)) => Ok(editor.drop_join_bitmap(&layer, partner)?),
            (_, None) => {
                Ok(editor.drop_index(&layer, spec.map_or(JOIN_BITMAP, |spec| spec.kind()))?)
            }
        })
    }

    fn drop_layer(&self, py: Python, layer: String) -> PyResult<()> {
        self.edit(py, move |editor, _| Ok(editor.drop_layer(&layer)?))
    }

    fn compact(&self, py: Python) -> PyResult<()> {
        self.edit(py, |editor, _| Ok(editor.compact()?))
    }

    fn check(&self, py: Python) -> PyResult<()> {
        let path = self.path.clone();
        job::run(py, &self.allowance, move |resources| {
            let census = Editor::open(&path, resources)?.check()?;
            sj_cli::slot_damage(&path, &census).map(Failure::damage).map_or(Ok(()), Err)
        })
    }

    fn layers<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let path = self.path.clone();
        let layers = job::run(py, &self.allowance, move |_| {
            let commit = sj_store::Database::open(&path, PoolOptions::pages(64))?.read()?;
            commit.names().iter().map(|name| Ok(commit.layer(name)?)).collect::<Outcome<Vec<_>>>()
        })?;
        let all = PyDict::new(py);
        layers
            .iter()
            .try_for_each(|layer| all.set_item(layer.name(), report::layer(py, layer)?))?;
        Ok(all)
    }
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Store>()
}
