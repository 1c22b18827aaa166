//! The choice of a collector, and what is recorded of every match before it gets there.

use std::ops::Range;

use super::best::BestPairs;
use super::collector::{Arrival, Collector};
use super::pairs::AllPairs;
use super::totals::{RowTotals, ScatteredTotals};
use crate::error::Result;
use crate::executor::join::matches::Matches;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::request::Keep;

pub(crate) struct Matching<'a> {
    join: &'a JoinState<'a>,
    pub(crate) collector: Box<dyn Collector + 'a>,
}

impl<'a> Matching<'a> {
    pub(crate) fn new(join: &'a JoinState<'a>, arrival: Arrival<'a>) -> Result<Self> {
        let collector: Box<dyn Collector> =
            match (&join.context.projection.summary, join.request.keep) {
                (Some(summary), _) if arrival.by_left_id => {
                    Box::new(RowTotals::new(join, summary, arrival))
                }
                (Some(summary), _) => Box::new(ScatteredTotals::new(join, summary, arrival)?),
                (None, Keep::All) => Box::new(AllPairs::new(join, arrival, arrival.output(join))),
                (None, _) => Box::new(BestPairs::new(join, arrival)),
            };
        Ok(Self { join, collector })
    }

    /// As [`Collector::add`].
    pub(crate) fn add(
        &self,
        probe: ProbeContext,
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let matched = &self.join.matched;
        matched[probe.side].insert_ascending(&matches.rows);
        matches.partners.iter().for_each(|&row| matched[probe.side.other()].insert(row));
        self.collector.add(probe, matches, complete)
    }
}
