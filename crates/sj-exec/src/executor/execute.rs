//! One run of a plan of any kind.

use std::sync::atomic::AtomicU64;

use super::clock::Clock;
use super::context::{AnySink, RunContext};
use super::join::run_join;
use super::limit::Limit;
use super::multi::run_multi;
use super::query::run_query;
use crate::error::Result;
use crate::planner::Planned;
use crate::report::Report;
use crate::resources::Resources;
use crate::source::{Source, name_database};

/// Runs `planned` into `sink`, or with none only for its counts. Also returns any picture.
pub(crate) fn execute(
    planned: &Planned,
    sink: Option<&dyn AnySink>,
    resources: &Resources,
) -> Result<(Report, Option<Vec<u8>>)> {
    let plan = planned.resolved();
    // A run may skip the very part of a file that has changed since the plan was made.
    plan.sources.iter().try_for_each(Source::check_unchanged)?;
    // The rows of a query's windows are not among those that its progress counts.
    let counted = if let Planned::Query(_) = planned { &plan.sources[..1] } else { &plan.sources };
    let for_count = sink.is_none().then(|| plan.projection.for_count());
    let context = RunContext {
        plan,
        projection: for_count.as_ref().unwrap_or(&plan.projection),
        memory: &plan.memory,
        resources,
        sink,
        scratch: resources.scratch(plan.memory.working_bytes),
        progress: resources.progress_of(counted.iter().map(Source::rows).sum()),
        clock: Clock::default(),
        limit: plan.request.limit.map(|rows| Limit::new(rows, plan.request.picture.is_none())),
        rows: AtomicU64::new(0),
        candidates: AtomicU64::new(0),
    };
    let outcome = resources.run_on(plan.memory.workers, || match planned {
        Planned::Join(plan) => run_join(plan, &context),
        Planned::Multi(plan) => Ok((run_multi(plan, &context)?, None)),
        Planned::Query(plan) => Ok((run_query(plan, &context)?, None)),
    });
    // Files are checked with each batch. A change also explains any damage that was met.
    let mut layers = plan.sources.iter().filter(|source| source.stored_rows().is_some());
    layers
        .try_for_each(Source::check_unchanged)
        .and(outcome.map_err(|error| name_database(error, &plan.sources)))
}
