//! What a join is asked to do.

mod equal;
mod how;
mod measure;
mod metric;
mod plan;

use equal::Equal;
pub(crate) use equal::key_columns;
pub use how::{How, Keep};
pub(crate) use measure::{Measure, Surface};
pub(crate) use metric::Metric;
use sj_core::Envelope;

use crate::operator::{Registry, Tuning};
use crate::selection::Selection;
use crate::side::Both;
use crate::{Aggregate, Crs, Error, OutputFormat, Picture, Plan, Predicate, Resources, Source};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Condition {
    Predicate(Predicate),
    Within(f64),
    Nearest { k: usize, cap: f64 },
}

/// A join of two sources, built up option by option. By default it is an inner join on
/// `intersects` that gives all columns.
///
/// Rows come by left row, then for `nearest` by distance, then by right row; unmatched right rows
/// come last. The sources may be in different CRSs, and the output is in the left one's.
///
/// Lengths and areas are those on the ground: on the WGS84 ellipsoid, unless the left CRS is a map
/// whose scale is true to 0.5%, or there is none.
#[derive(Clone)]
#[must_use]
pub struct Join {
    pub(crate) sources: Both<Source>,
    pub(crate) condition: Condition,
    pub(crate) in_metres: bool,
    pub(crate) planar: bool,
    pub(crate) to_crs: Option<Crs>,
    /// Settled by the plan, which puts the condition's distance in its terms.
    pub(crate) measure: Measure,
    /// Whether entries outside the window may be dropped, which the plan also settles.
    pub(crate) window_bounds_entries: bool,
    pub(crate) how: How,
    pub(crate) on: Vec<Equal>,
    pub(crate) keep: Keep,
    pub(crate) summary: Option<Vec<Aggregate>>,
    pub(crate) exclude_self: bool,
    pub(crate) selection: Selection,
    pub(crate) distance_column: Option<String>,
    pub(crate) picture: Option<Picture>,
    pub(crate) unordered: bool,
    pub(crate) algorithm: Option<String>,
    pub(crate) registry: Registry,
    pub(crate) tuning: Tuning,
    pub(crate) window: Option<Envelope>,
    pub(crate) resources: Resources,
}

impl Join {
    /// A join of `left` and `right`.
    pub fn new(left: Source, right: Source) -> Self {
        Self {
            sources: Both([left, right]),
            condition: Condition::Predicate(Predicate::Intersects),
            in_metres: false,
            planar: false,
            to_crs: None,
            measure: Measure::default(),
            window_bounds_entries: true,
            how: How::Inner,
            on: Vec::new(),
            keep: Keep::All,
            summary: None,
            exclude_self: false,
            selection: Selection::default(),
            distance_column: None,
            picture: None,
            unordered: false,
            algorithm: None,
            registry: Registry::default(),
            tuning: Tuning::default(),
            window: None,
            resources: Resources::default(),
        }
    }

    /// Pairs rows where `left predicate right` holds.
    pub fn predicate(self, predicate: Predicate) -> Self {
        Self { condition: Condition::Predicate(predicate), ..self }
    }

    /// Pairs rows that are at most `distance` apart, in the left CRS's unit of length or
    /// [`in_metres`](Self::in_metres). On longitude and latitude it is otherwise in degrees, and the
    /// plan refuses one of 1 or more unless the join is [`planar`](Self::planar).
    pub fn dwithin(self, distance: f64) -> Self {
        Self { condition: Condition::Within(distance), ..self }
    }

    /// Pairs each left row with its `k` nearest right rows and all that tie with the last, but
    /// with none farther than `cap`. On longitude and latitude, distances are in metres, and a cap
    /// needs [`in_metres`](Self::in_metres) or [`planar`](Self::planar).
    pub fn nearest(self, k: usize, cap: Option<f64>) -> Self {
        Self { condition: Condition::Nearest { k, cap: cap.unwrap_or(f64::INFINITY) }, ..self }
    }

    /// Takes and gives all distances in metres, whatever the CRS's unit. The sources need a CRS.
    pub fn in_metres(self, in_metres: bool) -> Self {
        Self { in_metres, ..self }
    }

    /// Takes the coordinates as plain x and y: no ellipsoid, no wrapping of longitudes, no curved
    /// edges, and no check that they fit the CRS. Sources in another CRS are still reprojected.
    pub fn planar(self, planar: bool) -> Self {
        Self { planar, ..self }
    }

    /// Gives the output in this CRS, with straight edges. It has no effect on which rows match.
    pub fn to_crs(self, crs: Crs) -> Self {
        Self { to_crs: Some(crs), ..self }
    }

    /// Sets the join type.
    pub fn how(self, how: How) -> Self {
        Self { how, ..self }
    }

    /// Pairs only rows in which these two columns are equal too; each call adds such a condition.
    /// A null or a NaN equals nothing, numbers compare by value, and text equals the integer whose
    /// plain spelling it is. `nearest` ranks only the rows that pass.
    pub fn on(mut self, left: impl Into<String>, right: impl Into<String>) -> Self {
        self.on.push(Equal::Pair(Both([left.into(), right.into()])));
        self
    }

    /// As [`on`](Self::on), for `COLUMN` or `LEFT=RIGHT`, or several with commas between them. A
    /// name may stand in double quotes, and text that is exactly a column's name is that column.
    pub fn on_list(mut self, list: impl Into<String>) -> Self {
        self.on.push(Equal::List(list.into()));
        self
    }

    /// Gives only one match for each left row, in an inner or a left join.
    pub fn keep(self, keep: Keep) -> Self {
        Self { keep, ..self }
    }

    /// Gives each left row once, matched or not, with these aggregates of its matches in place of
    /// the right columns. They may name right attributes and the distance column.
    pub fn summarise(self, aggregates: impl IntoIterator<Item = Aggregate>) -> Self {
        Self { summary: Some(aggregates.into_iter().collect()), ..self }
    }

    /// Skips each row's pair with itself. Both sides must be the same source.
    pub fn exclude_self(self, exclude_self: bool) -> Self {
        Self { exclude_self, ..self }
    }

    /// Gives only these columns, by their output names, and reads no others. `geometry_left` and
    /// `geometry_right` may be among them.
    pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.names = Some(columns.into_iter().map(Into::into).collect());
        self
    }

    /// Suits the result to the format that it will be written in. CSV gets the values of a CSV as
    /// they were typed, a map format always gets a geometry, and GeoJSON is in WGS 84 unless
    /// [`to_crs`](Self::to_crs) is given.
    pub fn output_format(mut self, format: OutputFormat) -> Self {
        self.selection.format = Some(format);
        self
    }

    /// Adds a column with each pair's distance.
    pub fn distance_column(self, name: impl Into<String>) -> Self {
        Self { distance_column: Some(name.into()), ..self }
    }

    /// Has each run draw both sources, matched and unmatched, for [`Plan::take_picture`].
    pub fn plot(self, format: Picture) -> Self {
        Self { picture: Some(format), ..self }
    }

    /// Lets rows come in any order, which can spare a sort.
    pub fn unordered(self, unordered: bool) -> Self {
        Self { unordered, ..self }
    }

    /// Runs the operator of this name, rather than the one that estimates the least cost.
    pub fn algorithm(self, name: impl Into<String>) -> Self {
        Self { algorithm: Some(name.into()), ..self }
    }

    /// Chooses among these operators.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Overrides the choices of the tuning rules.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Lets only the rows whose geometry intersects `window` take part, on both sides. It is in the
    /// left CRS.
    pub fn window(self, window: Envelope) -> Self {
        Self { window: Some(window), ..self }
    }

    /// Sets the memory budget, the temporary folder and the progress report.
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// Checks the options, and chooses an operator. It may read a sample of a file or, where CRSs
    /// differ, all its geometries.
    pub fn plan(self) -> Result<Plan, Error> {
        plan::plan(self)
    }
}
