//! The choice of a collector, and what is recorded of every match before it gets there.

use std::ops::Range;

use super::best::BestPairs;
use super::collector::{Arrival, Collector};
use super::cut_rows::CutRows;
use super::pairs::AllPairs;
use super::totals::{RowTotals, ScatteredTotals};
use crate::error::Result;
use crate::executor::join::cuts::{having_common_parts, with_common_parts};
use crate::executor::join::matches::Matches;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::request::{Cut, Keep};
use crate::side::Side;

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
                (None, _) if join.request.cuts_rows() => Box::new(CutRows::new(join, arrival)),
                (None, Keep::All) => Box::new(AllPairs::new(join, arrival, arrival.output(join))),
                (None, _) => Box::new(BestPairs::new(join, arrival)),
            };
        Ok(Self { join, collector })
    }

    /// As [`Collector::add`].
    pub(crate) fn add(
        &self,
        probe: ProbeContext,
        mut matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let join = self.join;
        // Only rows that have a common part are a pair, so the cut comes before all else.
        match (join.request.cut, join.request.keep) {
            (Some(Cut::Intersection), Keep::All) => {
                // A row's matches may be spread over several pieces.
                matches.order_partners(probe.partners, join.plan.condition.is_nearest());
                with_common_parts(join, probe, (&matches, complete), |piece, complete| {
                    self.record(probe, piece, complete)
                })
            }
            (Some(Cut::Intersection), _) => {
                self.record(probe, having_common_parts(join, probe, &matches)?, complete)
            }
            _ => self.record(probe, matches, complete),
        }
    }

    fn record(
        &self,
        probe: ProbeContext,
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let matched = &self.join.matched;
        if let Some(repeated) = &self.join.repeated {
            let rights = matches.ids(probe.side, 0..matches.rows.len())[Side::Right];
            rights
                .iter()
                .filter(|&&row| matched[Side::Right].replace(row))
                .for_each(|&row| repeated.insert(row));
        }
        matched[probe.side].insert_ascending(&matches.rows);
        matches.partners.iter().for_each(|&row| matched[probe.side.other()].insert(row));
        self.collector.add(probe, matches, complete)
    }
}
