//! One run of a join: its operator, and then whatever that has left to do.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Candidate, Entry};

use super::nearest::nearest;
use super::offered::Offered;
use super::overlaps::why_nothing_is_measured;
use super::state::JoinState;
use crate::error::{Error, Result};
use crate::executor::context::{RunContext, source_report};
use crate::executor::hints::{try_converse, why_nothing_matched};
use crate::operator::{Chosen, Engine, Held, Job, StreamSearch};
use crate::planner::JoinPlan;
use crate::report::Report;
use crate::request::Condition;
use crate::scan::RowSet;
use crate::side::Side;
use crate::source::Source;

/// The join as its operator drives it.
struct JoinEngine<'a> {
    join: &'a JoinState<'a>,
    offered: Offered<'a>,
    /// A stream does the whole join, so it is the operator's only one and goes with no offer.
    has_streamed: AtomicBool,
}

impl Engine for JoinEngine<'_> {
    fn source(&self, side: Side) -> &Source {
        &self.join.scans[side].source
    }

    fn scan(&self, side: Side, visit: &(dyn Fn(&[Entry]) -> Result<()> + Sync)) -> Result<()> {
        let clock = &self.join.context.clock;
        clock.engine(|| {
            self.join.scans[side].for_each_entry(|entries| clock.callback(|| visit(entries)))
        })
    }

    fn offer(&self, candidates: &[Candidate]) -> Result<()> {
        match self.has_streamed.load(Relaxed) {
            true => Err(Error::broken_contract("it offered candidates after it had streamed")),
            false => self.offered.add(candidates),
        }
    }

    fn hold(&self, side: Side) -> Result<(Held, Vec<Entry>)> {
        super::streamed::hold(self.join, side)
    }

    fn stream(&self, held: &Held, search: &StreamSearch) -> Result<()> {
        match self.has_streamed.swap(true, Relaxed) || !self.offered.is_empty() {
            true => {
                Err(Error::broken_contract("it streamed after it had already offered candidates"))
            }
            false => super::streamed::stream(self.join, held, search),
        }
    }
}

/// Also returns the picture, if the join has one.
pub(crate) fn run_join(plan: &JoinPlan, context: &RunContext) -> Result<(Report, Option<Vec<u8>>)> {
    let _span = tracing::info_span!("join", algorithm = plan.operator.name()).entered();
    let join = &JoinState::new(plan, context);
    let engine =
        JoinEngine { join, offered: Offered::new(join), has_streamed: AtomicBool::new(false) };
    let mut counts = (0, 1.0);
    let filter = || match (&plan.operator, plan.condition) {
        (Chosen::Filter(operator), _) => {
            let job = Job::new(&engine, &plan.outlook, &context.scratch, operator.needs());
            let outcome = operator.run(&job);
            counts = job.counts();
            outcome.map(|()| engine.has_streamed.load(Relaxed))
        }
        (Chosen::Nearest(operator), Condition::Nearest { k, cap }) => {
            nearest(join, &**operator, (k, cap), &engine.offered)
        }
        (Chosen::Nearest(_), _) => {
            unreachable!("the planner matches the operator to the condition")
        }
    };
    let is_done = tracing::info_span!("filter").in_scope(|| context.clock.operator(filter));
    let outcome =
        is_done.and_then(|is_done| if is_done { Ok(()) } else { engine.offered.finish() });
    let (is_whole, (index_pages, replication)) = (context.has_run_through(outcome)?, counts);
    let source = |side| {
        let is_known = is_whole
            && (side == Side::Left
                || !(join.stops_early() || join.has_skipped_matches.load(Relaxed)));
        source_report(&join.scans[side], is_known.then(|| join.matched[side].count()))
    };
    let mut report = context.report(
        plan.operator.name(),
        join.scans.0.iter().map(|scan| &scan.source),
        index_pages + join.index_pages.load(Relaxed),
    );
    (report.sources, report.replication) = (Side::BOTH.map(source).into(), replication);
    report.counted_repeatedly = join.repeated.as_ref().map_or(0, RowSet::count);
    report.hint = match plan.condition {
        _ if !is_whole => None,
        _ if join.matched[Side::Left].count() > 0 => why_nothing_is_measured(join),
        Condition::Predicate(predicate) if join.converse_holds.load(Relaxed) => {
            try_converse(predicate)
        }
        _ => why_nothing_matched(&report, context)?,
    };
    #[cfg(feature = "plot")]
    if let Some(format) = join.request.picture {
        return Ok((report, Some(super::picture::draw(format, join)?)));
    }
    Ok((report, None))
}
