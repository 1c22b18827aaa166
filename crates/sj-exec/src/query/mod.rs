//! Window queries, their summaries, and exports.

mod algorithm;
mod answer;
mod costs;
mod plan;
mod run;
mod search;
mod windows;

use plan::QueryPlan;
use sj_core::Envelope;

use crate::selection::Selection;
use crate::{Aggregate, Crs, Error, OutputFormat, Plan, Resources, Source};

/// The rows of a source that intersect a window, each of many, or anywhere. Rows come by window,
/// and then in the source's order.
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
    windows: Windows,
    selection: Selection,
    summary: Option<Vec<Aggregate>>,
    planar: bool,
    to_crs: Option<Crs>,
    for_count: bool,
    unordered: bool,
    algorithm: Option<String>,
    resources: Resources,
}

#[derive(Clone)]
enum Windows {
    None,
    One(Envelope),
    Boxes(Box<Source>),
}

impl Query {
    /// All rows and columns of `source`.
    pub fn new(source: Source) -> Self {
        let resources = Resources::default();
        Self {
            source,
            windows: Windows::None,
            selection: Selection::default(),
            summary: None,
            planar: false,
            to_crs: None,
            for_count: false,
            unordered: false,
            algorithm: None,
            resources,
        }
    }

    /// Gives only the rows whose geometry intersects `window`, edges included.
    pub fn window(self, window: Envelope) -> Self {
        Self { windows: Windows::One(window), ..self }
    }

    /// Takes the box of each row of `windows` as a window. A first column, `window`, has that row's
    /// number, from 0. A null or empty geometry there finds nothing. Rows in another CRS are
    /// reprojected before their boxes are taken.
    pub fn windows(self, windows: Source) -> Self {
        Self { windows: Windows::Boxes(windows.into()), ..self }
    }

    /// Gives only these columns, and reads no other attribute.
    pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.names = Some(columns.into_iter().map(Into::into).collect());
        self
    }

    /// Suits the result to its format, as [`Join::output_format`](crate::Join::output_format) does.
    pub fn output_format(mut self, format: OutputFormat) -> Self {
        self.selection.format = Some(format);
        self
    }

    /// Gives one row for each window, with these totals over its rows. A window that finds nothing
    /// stays, with a count of 0. With no window there is one row, for the whole source.
    pub fn summarise(self, list: impl IntoIterator<Item = Aggregate>) -> Self {
        Self { summary: Some(list.into_iter().collect()), ..self }
    }

    /// Chooses the algorithm for [`Plan::count`], for which an index spares reading nearly all rows.
    /// The plan can still be run in any way.
    pub fn for_count(self, for_count: bool) -> Self {
        Self { for_count, ..self }
    }

    /// Takes the coordinates as plain x and y: no wrapping of longitudes, no curved edges, and no
    /// check that they fit the CRS.
    pub fn planar(self, planar: bool) -> Self {
        Self { planar, ..self }
    }

    /// Gives the output in this CRS, with straight edges. It has no effect on which rows there are.
    pub fn to_crs(self, crs: Crs) -> Self {
        Self { to_crs: Some(crs), ..self }
    }

    /// Lets rows come in any order, which can spare a sort.
    pub fn unordered(self, unordered: bool) -> Self {
        Self { unordered, ..self }
    }

    /// Runs `scan`, `rtree`, `levels`, `dot` or `bitmap`, rather than the one that is estimated to
    /// cost the least.
    pub fn algorithm(self, name: impl Into<String>) -> Self {
        Self { algorithm: Some(name.into()), ..self }
    }

    /// Sets the memory budget, the temporary folder and the progress report.
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// Checks the options, and chooses an algorithm.
    pub fn plan(self) -> Result<Plan, Error> {
        QueryPlan::plan(self)
    }
}
