//! Turns the keywords of a join or a query into its plan.

use std::path::PathBuf;

use pyo3::prelude::*;
use sj_exec::operator::{Axis, Tuning};
use sj_exec::{
    Aggregate, Crs, Envelope, How, Join, Keep, MultiJoin, OutputFormat, Predicate, Query, Source,
};

use crate::allowance::Allowance;
use crate::failure::{Failure, Outcome};
use crate::input::{Input, parse_crs};
use crate::plan::Plan;

/// What joins and queries have in common.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Rows {
    summarise: Option<Vec<String>>,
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
    on: Vec<Equal>,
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

#[derive(Clone, Copy)]
enum Relation {
    Predicate(Predicate),
    DWithin,
    Nearest,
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
    fn output_crs(&self) -> Outcome<Option<Crs>> {
        self.to_crs.as_deref().map(parse_crs).transpose()
    }

    fn summary(&self) -> Outcome<Option<Vec<Aggregate>>> {
        let parse = |lists: &Vec<String>| {
            let lists = lists.iter().map(|list| Aggregate::parse_list(list));
            Ok(lists.collect::<Result<Vec<_>, _>>()?.concat())
        };
        self.summarise.as_ref().map(parse).transpose()
    }
}

impl Pairs {
    fn relation(&self) -> Outcome<Relation> {
        let plain = Predicate::ALL.iter().map(|&own| (own.name(), Relation::Predicate(own)));
        let all = plain.chain([("dwithin", Relation::DWithin), ("nearest", Relation::Nearest)]);
        let relation = named("predicate", &self.predicate, all)?;
        Err(Failure::value(match (relation, &self.distance, self.k) {
            _ if self.planar && self.geodesic => "give planar or geodesic, not both",
            (Relation::DWithin, None, _) => "the predicate dwithin needs a distance",
            (Relation::Predicate(_), Some(_), _) => "distance goes with dwithin or nearest",
            (Relation::Predicate(_) | Relation::DWithin, _, Some(_)) => "k goes with nearest",
            (Relation::Predicate(_), ..) if self.geodesic && self.distance_column.is_none() => {
                "geodesic goes with dwithin or nearest, or with distance_column"
            }
            _ => return Ok(relation),
        }))
    }

    fn how(&self) -> Outcome<How> {
        named("how", &self.how, How::NAMED.iter().copied().chain([("outer", How::Full)]))
    }

    fn keep(&self) -> Outcome<Keep> {
        named("keep", &self.keep, Keep::NAMED.iter().copied())
    }

    fn tuning(&self) -> Outcome<Tuning> {
        let mut tuning = Tuning::default();
        let axis = |given| named("axis", given, [("x", Axis::X), ("y", Axis::Y)]);
        (tuning.axis, tuning.strips) = (self.axis.as_deref().map(axis).transpose()?, self.strips);
        (tuning.partitions, tuning.tiles) = (self.partitions, self.tiles);
        Ok(tuning)
    }

    fn two_way(&self, join: Join, rows: &Rows) -> Outcome<Join> {
        let parse = |text| {
            let wrong = |cause| Failure::value(format!("distance={text:?}: {cause}"));
            sj_cli::distance(text).map_err(wrong)
        };
        let distance = self.distance.as_deref().map(parse).transpose()?;
        let length = distance.map(|own| own.length);
        let join = match self.relation()? {
            Relation::Predicate(predicate) => join.predicate(predicate),
            Relation::DWithin => join.dwithin(length.unwrap_or_default()),
            Relation::Nearest => join.nearest(self.k.unwrap_or(1), length),
        };
        let join = match rows.output_crs()? {
            Some(crs) => join.to_crs(crs),
            None => join,
        };
        let picture = self.plot.as_deref().map(sj_cli::plot::format).transpose()?;
        let join = picture.into_iter().fold(join, Join::plot);
        let join = rows.select.iter().fold(join, Join::select);
        let join = self.distance_column.iter().fold(join, Join::distance_column);
        let join = self.on.iter().fold(join, |join, equal| match equal {
            Equal::List(list) => join.on_list(list),
            Equal::Pair(left, right) => join.on(left, right),
        });
        let join = rows.summary()?.into_iter().fold(join, Join::summarise);
        Ok((window(rows.window).into_iter().fold(join, Join::window))
            .in_metres(self.geodesic || distance.is_some_and(|own| own.has_unit))
            .planar(self.planar)
            .keep(self.keep()?)
            .how(self.how()?)
            .exclude_self(self.exclude_self)
            .unordered(rows.unordered)
            .algorithm(&rows.algorithm)
            .tuning(self.tuning()?))
    }

    fn multi_way(&self, join: MultiJoin, rows: &Rows) -> Outcome<MultiJoin> {
        let is_plain = (self.how()?, self.keep()?) == (How::Inner, Keep::All)
            && self.on.is_empty()
            && !self.exclude_self
            && rows.summarise.is_none()
            && self.plot.is_none()
            && self.distance_column.is_none();
        let (true, Relation::Predicate(predicate @ (Predicate::Intersects | Predicate::Bbox))) =
            (is_plain, self.relation()?)
        else {
            return Err(Failure::value(
                "a join of more than two sources is an inner join on intersects or bbox, without on, keep, summarise, plot, exclude_self or a distance",
            ));
        };
        let join = match rows.output_crs()? {
            Some(crs) => join.to_crs(crs),
            None => join,
        };
        let join = rows.select.iter().fold(join, MultiJoin::select);
        Ok((window(rows.window).into_iter().fold(join, MultiJoin::window))
            .predicate(predicate)
            .planar(self.planar)
            .unordered(rows.unordered)
            .algorithm(&rows.algorithm)
            .tuning(self.tuning()?))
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
    // Before any file is read.
    pairs.relation().and(pairs.how()).and(pairs.keep())?;
    Plan::new(
        py,
        inputs,
        pairs.plot.clone(),
        allowance,
        move |sources: &[Source], resources, format: Option<OutputFormat>| {
            Ok(match sources {
                [left, right] => {
                    let join = Join::new(left.clone(), right.clone()).resources(resources);
                    format.into_iter().fold(pairs.two_way(join, &rows)?, Join::output_format).plan()
                }
                _ => {
                    let join = pairs
                        .multi_way(MultiJoin::new(sources.to_vec()).resources(resources), &rows)?;
                    format.into_iter().fold(join, MultiJoin::output_format).plan()
                }
            }?)
        },
    )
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
    Plan::new(
        py,
        inputs,
        None,
        allowance,
        move |sources: &[Source], resources, format: Option<OutputFormat>| {
            let query = Query::new(sources[0].clone()).planar(planar).resources(resources);
            let query = match rows.output_crs()? {
                Some(crs) => query.to_crs(crs),
                None => query,
            };
            let query = sources[1..].iter().cloned().fold(query, Query::windows);
            let query = window(rows.window).into_iter().fold(query, Query::window);
            let query = rows.summary()?.into_iter().fold(query, Query::summarise);
            let query = format.into_iter().fold(query, Query::output_format);
            let query = rows.select.iter().fold(query, Query::select);
            Ok(query.unordered(rows.unordered).algorithm(&rows.algorithm).plan()?)
        },
    )
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Plan>()?;
    module.add_function(wrap_pyfunction!(join, module)?)?;
    module.add_function(wrap_pyfunction!(query, module)?)
}
