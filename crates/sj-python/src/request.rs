//! Turns the keywords of a join or a query into its plan.

use std::path::PathBuf;

use pyo3::prelude::*;
use sj_exec::operator::Axis;
use sj_exec::{Aggregate, Cut, Envelope, EqualColumns, How, Keep, Picture, Relation, Request};

use crate::allowance::Allowance;
use crate::failure::{Failure, Outcome};
use crate::input::{Input, parse_crs};
use crate::plan::{Call, Plan};

/// What joins and queries have in common.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Rows {
    summarise: Option<Vec<String>>,
    by: Vec<String>,
    filter: Vec<String>,
    limit: Option<u64>,
    window: Option<[f64; 4]>,
    select: Option<Vec<String>>,
    unordered: bool,
    algorithm: String,
    to_crs: Option<String>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Pairs {
    predicate: String,
    how: String,
    distance: Option<String>,
    k: Option<usize>,
    geodesic: bool,
    planar: bool,
    exclude_self: bool,
    distance_column: Option<String>,
    overlap_column: Option<String>,
    cut: Option<String>,
    on: Vec<Equal>,
    when: Vec<String>,
    radius: Option<String>,
    left_where: Vec<String>,
    right_where: Vec<String>,
    left_window: Option<[f64; 4]>,
    right_window: Option<[f64; 4]>,
    keep: String,
    axis: Option<String>,
    strips: Option<u32>,
    partitions: Option<u32>,
    tiles: Option<u32>,
    plot: Option<PathBuf>,
}

#[derive(FromPyObject)]
enum Equal {
    List(String),
    Pair(String, String),
}

/// The value of this name, in any case and with underscores standing for hyphens.
pub(crate) fn named<T>(
    keyword: &str,
    given: &str,
    values: impl IntoIterator<Item = (&'static str, T)>,
) -> Outcome<T> {
    let mut names = Vec::new();
    for (name, value) in values {
        if name.eq_ignore_ascii_case(&given.replace('_', "-")) {
            return Ok(value);
        }
        names.push(name.replace('-', "_"));
    }
    Err(Failure::value(format!("{keyword}={given:?}: give one of {}", names.join(", "))))
}

pub(crate) fn window(bounds: Option<[f64; 4]>) -> Option<Envelope> {
    bounds.map(|[x0, y0, x1, y1]| Envelope::new(x0, y0, x1, y1))
}

impl Rows {
    fn request(self) -> Outcome<Request> {
        let mut request = Request::default();
        if let Some(lists) = &self.summarise {
            let lists = lists.iter().map(|list| Aggregate::parse_list(list));
            request.summary = Some(lists.collect::<Result<Vec<_>, _>>()?.concat());
        }
        request.to_crs = self.to_crs.as_deref().map(parse_crs).transpose()?;
        (request.window, request.select) = (window(self.window), self.select);
        (request.unordered, request.algorithm) = (self.unordered, Some(self.algorithm));
        (request.by, request.filter, request.limit) = (self.by, self.filter, self.limit);
        Ok(request)
    }
}

#[pyfunction]
fn join(
    py: Python,
    inputs: Vec<Input>,
    pairs: Pairs,
    rows: Rows,
    allowance: Allowance,
) -> PyResult<Plan> {
    let mut request = rows.request()?;
    let distance = |text: &str| {
        text.parse().map_err(|cause| Failure::value(format!("distance={text:?}: {cause}")))
    };
    let equal = |given| match given {
        Equal::List(list) => EqualColumns::List(list),
        Equal::Pair(left, right) => EqualColumns::Pair(left, right),
    };
    let axis = |given| named("axis", given, [("x", Axis::X), ("y", Axis::Y)]);
    request.relation = named("predicate", &pairs.predicate, Relation::named())?;
    request.how =
        named("how", &pairs.how, How::NAMED.iter().copied().chain([("outer", How::Full)]))?;
    request.keep = named("keep", &pairs.keep, Keep::NAMED.iter().copied())?;
    request.distance = pairs.distance.as_deref().map(distance).transpose()?;
    request.k = pairs.k;
    (request.when, request.radius) = (pairs.when, pairs.radius);
    (request.left_filter, request.right_filter) = (pairs.left_where, pairs.right_where);
    (request.left_window, request.right_window) =
        (window(pairs.left_window), window(pairs.right_window));
    request.geodesic = pairs.geodesic;
    request.planar = pairs.planar;
    request.exclude_self = pairs.exclude_self;
    request.distance_column = pairs.distance_column;
    request.overlap_column = pairs.overlap_column;
    request.cut =
        pairs.cut.map(|given| named("cut", &given, Cut::NAMED.iter().copied())).transpose()?;
    request.on = pairs.on.into_iter().map(equal).collect();
    request.picture = pairs.plot.as_deref().map(Picture::of).transpose().map_err(Failure::from)?;
    let tuning = &mut request.tuning;
    (tuning.axis, tuning.strips) = (pairs.axis.as_deref().map(axis).transpose()?, pairs.strips);
    (tuning.partitions, tuning.tiles) = (pairs.partitions, pairs.tiles);
    // Before any file is read.
    request.check_join(inputs.len()).map_err(Failure::from)?;
    Plan::new(py, inputs, Call { request, is_query: false, picture: pairs.plot }, allowance)
}

/// A second input has the windows.
#[pyfunction]
fn query(
    py: Python,
    inputs: Vec<Input>,
    rows: Rows,
    planar: bool,
    allowance: Allowance,
) -> PyResult<Plan> {
    let mut request = rows.request()?;
    request.planar = planar;
    Plan::new(py, inputs, Call { request, is_query: true, picture: None }, allowance)
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Plan>()?;
    module.add_function(wrap_pyfunction!(join, module)?)?;
    module.add_function(wrap_pyfunction!(query, module)?)
}
