//! Joins of more than two sources.

mod order;
mod plan;
mod run;
mod stage;
mod tuples;

use sj_core::Envelope;

use crate::operator::Tuning;
use crate::selection::Selection;
use crate::{Crs, Error, OutputFormat, Plan, Predicate, Resources, Source};

/// The tuples, with one row of each source, in which every two geometries intersect. They come by
/// the first source's row, then the second's, and so on.
///
/// The columns are each source's attributes and then `geometry`, the first source's. Names that
/// clash get `_1`, `_2` and so on. The sources may be in different CRSs, and the output is in
/// the first one's.
#[derive(Clone)]
#[must_use]
pub struct MultiJoin {
    sources: Vec<Source>,
    predicate: Predicate,
    selection: Selection,
    planar: bool,
    to_crs: Option<Crs>,
    unordered: bool,
    algorithm: Option<String>,
    tuning: Tuning,
    window: Option<Envelope>,
    resources: Resources,
}

impl MultiJoin {
    /// A join of from 2 to 28 sources.
    pub fn new(sources: impl IntoIterator<Item = Source>) -> Self {
        Self {
            sources: sources.into_iter().collect(),
            predicate: Predicate::Intersects,
            selection: Selection::default(),
            planar: false,
            to_crs: None,
            unordered: false,
            algorithm: None,
            tuning: Tuning::default(),
            window: None,
            resources: Resources::default(),
        }
    }

    /// [`Predicate::Intersects`], which is the default, or [`Predicate::Bbox`].
    pub fn predicate(self, predicate: Predicate) -> Self {
        Self { predicate, ..self }
    }

    /// Gives only these columns, and reads no others. `geometry_1`, `geometry_2` and so on may be
    /// among them.
    pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.names = Some(columns.into_iter().map(Into::into).collect());
        self
    }

    /// Suits the result to its format, as [`Join::output_format`](crate::Join::output_format) does.
    pub fn output_format(mut self, format: OutputFormat) -> Self {
        self.selection.format = Some(format);
        self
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

    /// Lets rows come in any order, which spares a sort.
    pub fn unordered(self, unordered: bool) -> Self {
        Self { unordered, ..self }
    }

    /// `pq` reads the R-trees that the sources have, and `sssj` sorts them all. By default it is
    /// `pq` if there is any tree.
    pub fn algorithm(self, name: impl Into<String>) -> Self {
        Self { algorithm: Some(name.into()), ..self }
    }

    /// Overrides the axis or the strips of the sweeps.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Lets only the rows whose geometry intersects `window` take part.
    pub fn window(self, window: Envelope) -> Self {
        Self { window: Some(window), ..self }
    }

    /// Sets the memory budget, the temporary folder and the progress report.
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// Checks the options. Where CRSs differ, it may read the geometries of a source.
    pub fn plan(self) -> Result<Plan, Error> {
        plan::plan(self)
    }
}
