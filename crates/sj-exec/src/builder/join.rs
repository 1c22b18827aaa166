//! A join of two sources.

use sj_core::Envelope;
use sj_filter::Tuning;
use sj_geom::Predicate;

use crate::error::{Error, Result};
use crate::operator::Registry;
use crate::planner::{JoinPlan, Planned};
use crate::request::{
    Aggregate, Cut, Distance, EqualColumns, How, Keep, Picture, Relation, Request,
};
use crate::resources::Resources;
use crate::sink::Plan;
use crate::source::Source;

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
    sources: [Source; 2],
    registry: Registry,
    request: Request,
    resources: Resources,
}

impl Join {
    /// A join of `left` and `right`.
    pub fn new(left: Source, right: Source) -> Self {
        Self {
            sources: [left, right],
            registry: Registry::default(),
            request: Request::default(),
            resources: Resources::default(),
        }
    }

    super::shared::shared_setters!();

    /// Pairs rows where `left predicate right` holds.
    pub fn predicate(self, predicate: Predicate) -> Self {
        self.related(Relation::Predicate(predicate), None, None)
    }

    /// Pairs rows that are at most `distance` apart, in the left CRS's unit of length or
    /// [`in_metres`](Self::in_metres). On longitude and latitude it is otherwise in degrees, and the
    /// plan refuses one of 1 or more unless the join is [`planar`](Self::planar).
    pub fn dwithin(self, distance: f64) -> Self {
        self.related(Relation::DWithin, Some(distance), None)
    }

    /// As [`dwithin`](Self::dwithin), with each row's own reach from a column of either side. It is
    /// named as in the output, and may have a unit, as in `range:km`. A null matches nothing.
    pub fn radius(self, column: impl Into<String>) -> Self {
        let mut join = self.related(Relation::DWithin, None, None);
        join.request.radius = Some(column.into());
        join
    }

    /// Pairs each left row with its `k` nearest right rows and all that tie with the last, but
    /// with none farther than `cap`. On longitude and latitude, distances are in metres, and a cap
    /// needs [`in_metres`](Self::in_metres) or [`planar`](Self::planar).
    pub fn nearest(self, k: usize, cap: Option<f64>) -> Self {
        self.related(Relation::Nearest, cap, Some(k))
    }

    fn related(mut self, relation: Relation, length: Option<f64>, k: Option<usize>) -> Self {
        self.request.distance = length.map(|length| Distance { length, has_unit: false });
        (self.request.relation, self.request.k, self.request.radius) = (relation, k, None);
        self
    }

    /// Takes and gives all distances in metres, whatever the CRS's unit. The sources need a CRS.
    pub fn in_metres(mut self, in_metres: bool) -> Self {
        self.request.in_metres = in_metres;
        self
    }

    /// Sets the join type.
    pub fn how(mut self, how: How) -> Self {
        self.request.how = how;
        self
    }

    /// Pairs only rows in which these two columns are equal too; each call adds such a condition.
    /// A null or a NaN equals nothing, numbers compare by value, and text equals the integer whose
    /// plain spelling it is. `nearest` ranks only the rows that pass.
    pub fn on(mut self, left: impl Into<String>, right: impl Into<String>) -> Self {
        self.request.on.push(EqualColumns::Pair(left.into(), right.into()));
        self
    }

    /// As [`on`](Self::on), for `COLUMN` or `LEFT=RIGHT`, or several with commas between them. A
    /// name may stand in double quotes, and text that is exactly a column's name is that column.
    pub fn on_list(mut self, list: impl Into<String>) -> Self {
        self.request.on.push(EqualColumns::List(list.into()));
        self
    }

    /// Pairs only rows of which this SQL condition holds too; each call adds one. It uses the
    /// output's names. `nearest` ranks only the rows that pass.
    pub fn when(mut self, condition: impl Into<String>) -> Self {
        self.request.when.push(condition.into());
        self
    }

    /// Lets only the left rows that pass this SQL condition take part; each call adds one.
    pub fn left_where(mut self, condition: impl Into<String>) -> Self {
        self.request.left_filter.push(condition.into());
        self
    }

    /// The same for the right rows.
    pub fn right_where(mut self, condition: impl Into<String>) -> Self {
        self.request.right_filter.push(condition.into());
        self
    }

    /// Gives only one match for each left row, in an inner or a left join.
    pub fn keep(mut self, keep: Keep) -> Self {
        self.request.keep = keep;
        self
    }

    /// Gives each left row once, matched or not, with these aggregates of its matches in place of
    /// the right columns. They may name right attributes, and the distance and overlap columns.
    pub fn summarise(mut self, aggregates: impl IntoIterator<Item = Aggregate>) -> Self {
        self.request.summary = Some(aggregates.into_iter().collect());
        self
    }

    /// Has the summary give a row for each left row and each value of these right columns, in
    /// ascending order with nulls last. A left row with no match has one row.
    pub fn by(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.by = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Skips each row's pair with itself. Both sides must be the same source.
    pub fn exclude_self(mut self, exclude_self: bool) -> Self {
        self.request.exclude_self = exclude_self;
        self
    }

    /// Adds a column with each pair's distance.
    pub fn distance_column(mut self, name: impl Into<String>) -> Self {
        self.request.distance_column = Some(name.into());
        self
    }

    /// Adds a column with each pair's overlap: the area in common if both shapes have area, and
    /// otherwise the length. It is in square metres or metres, unless the join is
    /// [`planar`](Self::planar) or has no CRS.
    pub fn overlap_column(mut self, name: impl Into<String>) -> Self {
        self.request.overlap_column = Some(name.into());
        self
    }

    /// Gives a part of the left geometry in place of all of it. With [`Cut::Clip`] and
    /// [`Cut::Difference`] each left row comes once, with only its own columns. One with nothing
    /// left is dropped, or in a left join has a null.
    pub fn cut(mut self, cut: Cut) -> Self {
        self.request.cut = Some(cut);
        self
    }

    /// Has each run draw both sources, matched and unmatched, for [`Plan::take_picture`].
    pub fn plot(mut self, format: Picture) -> Self {
        self.request.picture = Some(format);
        self
    }

    /// Chooses among these operators.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Overrides the choices of the tuning rules.
    pub fn tuning(mut self, tuning: Tuning) -> Self {
        self.request.tuning = tuning;
        self
    }

    /// Lets only the rows whose geometry intersects `window` take part, on both sides. It is in the
    /// left CRS.
    pub fn window(mut self, window: Envelope) -> Self {
        self.request.window = Some(window);
        self
    }

    /// As [`window`](Self::window), for the left rows alone.
    pub fn left_window(mut self, window: Envelope) -> Self {
        self.request.left_window = Some(window);
        self
    }

    /// As [`window`](Self::window), for the right rows alone. It too is in the left CRS.
    pub fn right_window(mut self, window: Envelope) -> Self {
        self.request.right_window = Some(window);
        self
    }

    /// Checks the options, and chooses an operator. It may read a sample of a file or, where CRSs
    /// differ, all its geometries.
    pub fn plan(self) -> Result<Plan, Error> {
        let Self { sources, registry, request, resources } = self;
        Plan::new(&resources, || {
            Ok(Planned::Join(JoinPlan::new(&request, sources, registry, &resources)?.into()))
        })
    }
}
