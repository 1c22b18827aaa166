//! Plans for a request that has been filled in whole.

use crate::error::Result;
use crate::operator::Registry;
use crate::planner::{JoinPlan, MultiPlan, Planned, QueryPlan};
use crate::request::Request;
use crate::resources::Resources;
use crate::sink::Plan;
use crate::source::Source;

impl Request {
    /// Plans it as a join of two `sources` with the built-in operators, or as one of more.
    ///
    /// # Errors
    /// As [`Join::plan`](crate::Join::plan).
    pub fn plan_join(&self, sources: Vec<Source>, resources: &Resources) -> Result<Plan> {
        Plan::new(resources, || match sources.try_into() {
            Ok(both) => {
                Ok(Planned::Join(JoinPlan::new(self, both, Registry::default(), resources)?.into()))
            }
            Err(more) => MultiPlan::new(self, more, resources).map(Planned::Multi),
        })
    }

    /// Plans it as a query of `source`, with the box of each row of any `windows` as a window.
    ///
    /// # Errors
    /// As [`Query::plan`](crate::Query::plan), and if it has an option that only a join takes.
    pub fn plan_query(
        &self,
        source: Source,
        windows: Option<Source>,
        resources: &Resources,
    ) -> Result<Plan> {
        Plan::new(resources, || {
            QueryPlan::new(self, source, windows, resources).map(Planned::Query)
        })
    }
}
