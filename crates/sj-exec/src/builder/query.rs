//! Window queries, their summaries, and exports.

use sj_core::Envelope;

use crate::error::{Error, Result};
use crate::request::{Aggregate, Request};
use crate::resources::Resources;
use crate::sink::Plan;
use crate::source::Source;

/// The rows of a source that intersect a window, each of many, or anywhere. Rows come by window,
/// and then in the source's order. The algorithms are `scan`, `rtree`, `levels`, `dot` and `bitmap`.
///
/// ```
/// use sj_exec::{Envelope, Query, Source};
///
/// let folder = tempfile::tempdir()?;
/// let shops = folder.path().join("shops.csv");
/// std::fs::write(&shops, "shop,x,y\nBakery,1,1\nKiosk,9,9\n")?;
/// let query = Query::new(Source::open(shops)?).window(Envelope::new(0.0, 0.0, 1.0, 1.0));
/// assert_eq!(query.plan()?.count()?.rows, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Query {
    source: Source,
    windows: Option<Source>,
    request: Request,
    resources: Resources,
}

impl Query {
    /// All rows and columns of `source`.
    pub fn new(source: Source) -> Self {
        Self { source, windows: None, request: Request::default(), resources: Resources::default() }
    }

    super::shared::shared_setters!();

    /// Gives only the rows whose geometry intersects `window`, edges included.
    pub fn window(mut self, window: Envelope) -> Self {
        (self.request.window, self.windows) = (Some(window), None);
        self
    }

    /// Takes the box of each row of `windows` as a window. A first column, `window`, has that row's
    /// number, from 0. A null or empty geometry there finds nothing. Rows in another CRS are
    /// reprojected before their boxes are taken.
    pub fn windows(mut self, windows: Source) -> Self {
        (self.request.window, self.windows) = (None, Some(windows));
        self
    }

    /// Gives one row for each window, with these totals over its rows. A window that finds nothing
    /// stays, with a count of 0. With no window there is one row, for the whole source.
    pub fn summarise(mut self, list: impl IntoIterator<Item = Aggregate>) -> Self {
        self.request.summary = Some(list.into_iter().collect());
        self
    }

    /// Has the summary give a row for each window and each value of these columns, in ascending
    /// order with nulls last.
    pub fn by(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.by = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Gives only the rows that pass this SQL condition; each call adds one.
    pub fn filter(mut self, condition: impl Into<String>) -> Self {
        self.request.filter.push(condition.into());
        self
    }

    /// Chooses the algorithm for [`Plan::count`], for which an index spares reading nearly all rows.
    /// The plan can still be run in any way.
    pub fn for_count(mut self, for_count: bool) -> Self {
        self.request.for_count = for_count;
        self
    }

    /// Checks the options, and chooses an algorithm.
    pub fn plan(self) -> Result<Plan, Error> {
        self.request.plan_query(self.source, self.windows, &self.resources)
    }
}
