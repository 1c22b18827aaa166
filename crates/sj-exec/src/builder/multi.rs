//! Joins of more than two sources.

use sj_core::Envelope;
use sj_filter::Tuning;
use sj_geom::Predicate;

use crate::error::{Error, Result};
use crate::planner::{MultiPlan, Planned};
use crate::request::{Relation, Request};
use crate::resources::Resources;
use crate::sink::Plan;
use crate::source::Source;

/// The tuples, with one row of each source, in which every two geometries intersect. They come by
/// the first source's row, then the second's, and so on.
///
/// The columns are each source's attributes and then `geometry`, the first source's. Names that
/// clash get `_1`, `_2` and so on. The sources may be in different CRSs, and the output is in
/// the first one's.
///
/// The algorithm `pq` reads the R-trees that the sources have, and `sssj` sorts them all. By default
/// it is `pq` if there is any tree.
#[derive(Clone)]
#[must_use]
pub struct MultiJoin {
    sources: Vec<Source>,
    request: Request,
    resources: Resources,
}

impl MultiJoin {
    /// A join of from 2 to 28 sources.
    pub fn new(sources: impl IntoIterator<Item = Source>) -> Self {
        Self {
            sources: sources.into_iter().collect(),
            request: Request::default(),
            resources: Resources::default(),
        }
    }

    super::shared::shared_setters!();

    /// [`Predicate::Intersects`], which is the default, or [`Predicate::Bbox`].
    pub fn predicate(mut self, predicate: Predicate) -> Self {
        self.request.relation = Relation::Predicate(predicate);
        self
    }

    /// Overrides the axis or the strips of the sweeps.
    pub fn tuning(mut self, tuning: Tuning) -> Self {
        self.request.tuning = tuning;
        self
    }

    /// Lets only the rows whose geometry intersects `window` take part.
    pub fn window(mut self, window: Envelope) -> Self {
        self.request.window = Some(window);
        self
    }

    /// Checks the options. Where CRSs differ, it may read the geometries of a source.
    pub fn plan(self) -> Result<Plan, Error> {
        let Self { sources, request, resources } = self;
        Plan::new(&resources, || MultiPlan::new(&request, sources, &resources).map(Planned::Multi))
    }
}
