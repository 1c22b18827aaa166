//! One run of a plan: all that comes after the filter, written once for every operator.
//!
//! ```text
//! source ─▶ blocks ─▶ entries ─▶ operator ─▶ candidates ─▶ refine ─▶ matches ─▶ assemble ─▶ output
//! ```

mod assemble;
mod clock;
mod nearest;
mod offered;
mod output;
mod refine;
mod streamed;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use clock::Clock;
pub(crate) use output::Destination;
use output::Output;
use sj_core::Budget;
pub use streamed::Partners;

use crate::columns::{Columns, Origin};
use crate::error::Result;
use crate::join::Condition;
use crate::operator::{Chosen, Job, Outlook};
use crate::rows::{Boxing, Input, RowSet};
use crate::side::Both;
use crate::sort::{Sorter, Spill};
use crate::{Error, Join, Predicate, Report, Side, SourceReport};

pub(crate) struct Run<'a> {
    join: &'a Join,
    columns: &'a Columns,
    pub(crate) outlook: Outlook,
    pub(crate) budget: &'a Budget,
    pub(crate) spill: &'a Spill,
    inputs: Both<Input<'a>>,
    matched: Both<RowSet>,
    /// Candidates that were offered in no order, by right row.
    offered: Sorter<'a>,
    has_offers: AtomicBool,
    has_streamed: AtomicBool,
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
}

pub(crate) fn run(
    join: &Join,
    columns: &Columns,
    operator: &Chosen,
    destination: Destination,
) -> Result<Report> {
    let outlook = Outlook::new(join, columns);
    let budget = &Budget::new(outlook.memory());
    let spill = &Spill::new(join.temp_dir.clone().unwrap_or_else(std::env::temp_dir));
    let (read, total) = (AtomicU64::new(0), outlook.rows(Side::Left) + outlook.rows(Side::Right));
    let progress = |rows| {
        join.progress.iter().for_each(|tell| tell(read.fetch_add(rows, Relaxed) + rows, total))
    };
    let input = |side| {
        let outputs_geometry = columns.has(Origin::Geometry(side));
        Input::new(
            &join.sources[side],
            &columns.read[side],
            outputs_geometry,
            boxing(join.condition, side),
            &progress,
        )
    };
    let run = Run {
        join,
        columns,
        budget,
        spill,
        inputs: Both::from_fn(input),
        matched: Both::from_fn(|side| RowSet::new(outlook.rows(side), budget)),
        offered: Sorter::new(&Default::default(), budget, spill),
        has_offers: AtomicBool::new(false),
        has_streamed: AtomicBool::new(false),
        output: Output::new(destination, &columns.schema, budget, spill),
        counters: Counters::default(),
        clock: Clock::default(),
        outlook,
    };
    run.clock.operator(|| match (operator, join.condition) {
        (Chosen::Filter(operator), _) => operator.run(&Job { run: &run }),
        (Chosen::Nearest(operator), Condition::Nearest { k, cap }) => {
            run.nearest(&**operator, k, cap)
        }
        (Chosen::Nearest(_), _) => {
            unreachable!("the planner matches the operator to the condition")
        }
    })?;
    if !run.has_streamed.load(Relaxed) {
        run.refine_offered()?;
    }
    run.output.finish()?;
    Ok(run.report(operator.name()))
}

fn boxing(condition: Condition, side: Side) -> Boxing {
    match condition {
        // A little more than the distance, which is rounded.
        Condition::Within(distance) if side == Side::Left => {
            Boxing { margin: distance * (1.0 + 1e-12), by_parts: true }
        }
        Condition::Predicate(Predicate::Bbox) | Condition::Nearest { .. } => {
            Boxing { margin: 0.0, by_parts: false }
        }
        _ => Boxing { margin: 0.0, by_parts: true },
    }
}

fn broken_contract(what: &str) -> Error {
    Error::Operator(what.into())
}

impl Run<'_> {
    /// Says, before the first row, that pairs will not be found in the order of their left rows.
    fn expect_pairs_out_of_order(&self) {
        if self.join.how.gives_pairs() && !self.join.unordered {
            self.output.sort_rows();
        }
    }

    fn report(&self, algorithm: &str) -> Report {
        let source = |side| {
            let (rows, survey) = (self.outlook.rows(side), self.inputs[side].survey());
            let unmatched = (side == Side::Left || self.join.how.gives_pairs())
                .then(|| rows - self.matched[side].count());
            SourceReport {
                rows,
                unmatched,
                unusable: survey.unusable,
                extent: Some(survey.extent).filter(|extent| !extent.is_empty()),
            }
        };
        let Counters { rows, candidates, dealt, copies } = &self.counters;
        Report {
            algorithm: algorithm.to_owned(),
            rows: rows.load(Relaxed),
            candidates: candidates.load(Relaxed),
            left: source(Side::Left),
            right: source(Side::Right),
            spilled_bytes: self.spill.bytes(),
            replication: if dealt.load(Relaxed) == 0 {
                1.0
            } else {
                copies.load(Relaxed) as f64 / dealt.load(Relaxed) as f64
            },
            filter_time: self.clock.filter_time(),
        }
    }
}
