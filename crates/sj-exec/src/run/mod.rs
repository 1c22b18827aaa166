//! One run of a plan: all that comes after the filter, written once for every operator.
//!
//! ```text
//! source ─▶ blocks ─▶ entries ─▶ operator ─▶ candidates ─▶ refine ─▶ matches ─▶ assemble ─▶ output
//! ```

mod assemble;
mod grouped;
mod keep;
mod matches;
mod nearest;
mod neighbourhood;
mod offered;
mod ranges;
mod ranking;
mod refine;
mod shelf;
mod streamed;
mod summarise;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use keep::Leaders;
use ranges::Spread;
use sj_buffer::Scratch;
use sj_core::Budget;
pub use streamed::Partners;

use crate::clock::Clock;
use crate::columns::Columns;
use crate::error::Result;
use crate::hints::{try_converse, why_nothing_matched};
use crate::join::Condition;
use crate::limits::Limits;
use crate::operator::{Chosen, Job, Outlook};
use crate::output::{Destination, Output};
use crate::report::PageCounts;
use crate::rows::{Blocks, Input, Pairs, Reading, RowSet};
use crate::side::Both;
use crate::summary::Tally;
use crate::{Error, Join, Keep, Report, Side, SourceReport};

/// Offered candidates wait in this share of the budget: one part in so many.
pub(crate) const OFFERS_SHARE: u64 = 8;

pub(crate) struct Run<'a> {
    join: &'a Join,
    columns: &'a Columns,
    pub(crate) outlook: &'a Outlook,
    limits: &'a Limits,
    pub(crate) scratch: &'a Scratch,
    pub(crate) inputs: Both<Input<'a>>,
    matched: Both<RowSet>,
    /// Candidates that were offered in no order, by right row, and how they lie among the left.
    offered: Pairs,
    spread: Spread,
    has_streamed: AtomicBool,
    /// Whether a pair that does not match was seen to match the converse of the predicate.
    converse_holds: AtomicBool,
    /// Whether a left row's first match is enough, as in a semi or anti join that draws no picture.
    stops_early: bool,
    /// What is known so far of left rows whose matches come bit by bit.
    tally: OnceLock<Tally>,
    leaders: OnceLock<Leaders>,
    output: Output<'a>,
    pub(crate) counters: Counters,
    clock: Clock,
}

#[derive(Default)]
pub(crate) struct Counters {
    rows: AtomicU64,
    candidates: AtomicU64,
    pub(crate) dealt: AtomicU64,
    pub(crate) copies: AtomicU64,
    /// The size of the index that was used on each side.
    pub(crate) index_pages: Both<AtomicU64>,
}

/// At the end, `afterwards` gets the inputs and their rows that matched, with all else freed.
pub(crate) fn run(
    join: &Join,
    columns: &Columns,
    outlook: &Outlook,
    operator: &Chosen,
    destination: Destination,
    afterwards: impl FnOnce(&Both<Input>, &Both<RowSet>) -> Result<()>,
) -> Result<Report> {
    let _span = tracing::info_span!("join", algorithm = operator.name()).entered();
    let (limits, sources) = (outlook.limits(), &join.sources);
    let scratch = &limits.scratch();
    let progress = join.resources.counter(sources.0.iter().map(|source| source.rows()).sum());
    let input = |side| {
        let reading = Reading {
            attributes: &columns.read[side],
            outputs_geometry: columns.has_geometry(side),
            // A row takes part with all its parts, also those outside the window.
            boxing: join.boxing(side).whole_if(outlook.window().is_some()),
            window: join.window,
            keys: &columns.keys[side],
        };
        Input::new(&sources[side], reading, limits, &progress)
    };
    let run = Run {
        join,
        columns,
        outlook,
        limits,
        scratch,
        inputs: Both::from_fn(input),
        matched: Both::from_fn(|side| RowSet::new(sources[side].id_end(), scratch.budget())),
        offered: Pairs::new(scratch, limits.memory / OFFERS_SHARE),
        spread: Spread::new(sources[Side::Left].id_end()),
        has_streamed: AtomicBool::new(false),
        converse_holds: AtomicBool::new(false),
        stops_early: !join.how.gives_pairs() && join.picture.is_none(),
        tally: OnceLock::new(),
        leaders: OnceLock::new(),
        output: Output::new(destination, &columns.schema, limits, scratch),
        counters: Counters::default(),
        clock: Clock::default(),
    };
    let filter = || match (operator, join.condition) {
        (Chosen::Filter(operator), _) => operator.run(&Job { run: &run }),
        (Chosen::Nearest(operator), Condition::Nearest { k, cap }) => {
            run.nearest(&**operator, k, cap)
        }
        (Chosen::Nearest(_), _) => {
            unreachable!("the planner matches the operator to the condition")
        }
    };
    tracing::info_span!("filter")
        .in_scope(|| run.clock.operator(filter))
        .map_err(|error| error.in_layers(&sources.0))?;
    if !run.has_streamed.load(Relaxed) {
        tracing::info_span!("refine").in_scope(|| run.refine_offered())?;
    }
    run.output.finish()?;
    let mut report = run.report(operator.name());
    if run.matched[Side::Left].count() == 0 {
        report.hint = run.hint(&report)?;
    }
    let Run { inputs, matched, tally, leaders, output, .. } = run;
    drop((tally, leaders, output));
    afterwards(&inputs, &matched).map(|()| report)
}

fn broken_contract(what: &str) -> Error {
    Error::Operator(what.into())
}

impl Run<'_> {
    fn budget(&self) -> &Budget {
        self.scratch.budget()
    }

    pub(crate) fn has_keys(&self) -> bool {
        !self.join.on.is_empty()
    }

    fn is_nearest(&self) -> bool {
        matches!(self.join.condition, Condition::Nearest { .. })
    }

    /// Whether something other than their right rows orders a left row's matches.
    fn is_ranked(&self) -> bool {
        self.is_nearest() || self.join.keep == Keep::Largest
    }

    /// Says, before the first row, whether pairs will be found in the order of their left ids, and
    /// which left rows are `held`, if any.
    fn begin_output(&self, by_left_id: bool, held: Option<&Blocks>) {
        match &self.columns.summary {
            _ if by_left_id => {}
            Some(summary) => self.begin_tally(summary, held),
            None if self.join.keep != Keep::All && self.output.wants_rows() => {
                self.begin_keeping(held)
            }
            None => {}
        }
        if self.outlook.sorts_output(by_left_id) {
            self.output.sort_rows(self.is_ranked());
        }
    }

    /// A likely reason that nothing matched.
    fn hint(&self, report: &Report) -> Result<Option<String>> {
        let join = self.join;
        match join.condition {
            Condition::Predicate(predicate) if self.converse_holds.load(Relaxed) => {
                Ok(try_converse(predicate))
            }
            _ => why_nothing_matched(
                report,
                &join.sources.0,
                (join.measure.frame.as_ref(), join.window),
                &join.resources,
            ),
        }
    }

    fn report(&self, algorithm: &str) -> Report {
        let source = |side| {
            let knows = side == Side::Left || !self.stops_early;
            let matched = knows.then(|| self.matched[side].count());
            SourceReport::of(&self.inputs[side], self.join.window.is_some(), matched)
        };
        let Counters { rows, candidates, dealt, copies, index_pages } = &self.counters;
        let ([left, right], used) =
            (&self.inputs.0, index_pages.0.each_ref().map(|n| n.load(Relaxed)));
        let used = if left.source.is_same(&right.source) {
            used[0].max(used[1])
        } else {
            used[0] + used[1]
        };
        let kept = if self.join.keep == Keep::All { 0 } else { self.matched[Side::Left].count() };
        Report {
            algorithm: algorithm.to_owned(),
            rows: rows.load(Relaxed) + kept,
            candidates: candidates.load(Relaxed),
            sources: vec![source(Side::Left), source(Side::Right)],
            pages: PageCounts::of(&[left.source.revealed(), right.source.revealed()], used),
            spilled_bytes: self.scratch.spilled_bytes(),
            replication: match dealt.load(Relaxed) {
                0 => 1.0,
                dealt => copies.load(Relaxed) as f64 / dealt as f64,
            },
            filter_time: self.clock.filter_time(),
            hint: None,
        }
    }
}
