//! One match for each left row.
//!
//! Where a row's matches come bit by bit, the best of each batch goes to the output's sort, which
//! then lets only the first of each left row through.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use sj_core::Reservation;
use sj_geom::Evaluator;

use super::collector::{Arrival, Collector};
use super::pairs::AllPairs;
use crate::error::Result;
use crate::executor::join::cuts::with_common_parts;
use crate::executor::join::matches::Matches;
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::executor::output::Output;
use crate::planner::Surface;
use crate::request::Keep;
use crate::scan::Blocks;
use crate::side::Side;

/// A match's rank and its right row's ordinal. The least is kept.
type Standing = (u64, u32);

pub(super) struct BestPairs<'a> {
    join: &'a JoinState<'a>,
    pairs: AllPairs<'a>,
    by_left_id: bool,
    /// The best so far for each held left row, which spares the sort nearly all that would lose.
    best: Mutex<Vec<Standing>>,
    _charge: Reservation,
}

impl<'a> BestPairs<'a> {
    pub(super) fn new(join: &'a JoinState<'a>, arrival: Arrival<'a>) -> Self {
        let (context, by_left_id) = (join.context, arrival.by_left_id);
        let rows =
            arrival.held_left().filter(|_| context.wants_rows()).map_or(0, Blocks::len) as usize;
        let _charge = context.budget().charge((rows * size_of::<Standing>()) as u64);
        let output = if by_left_id {
            arrival.output(join)
        } else {
            Output::sorted_for_firsts(context, join.is_ranked())
        };
        let (pairs, best) =
            (AllPairs::new(join, arrival, output), vec![(u64::MAX, u32::MAX); rows].into());
        Self { join, pairs, by_left_id, best, _charge }
    }

    /// Those of `matches` that may be their left row's best.
    fn contenders(&self, probe: ProbeContext, matches: &Matches) -> Matches {
        let (blocks, ids) = (probe.blocks(), matches.ids(probe.side, 0..matches.rows.len()));
        let standing =
            |at: usize| (matches.rank(at), blocks[Side::Right].ordinal(ids[Side::Right][at]));
        let kept: Vec<_> = match probe.side {
            Side::Left => {
                matches.groups().filter_map(|all| all.min_by_key(|&at| standing(at))).collect()
            }
            Side::Right => {
                let entrants: Vec<_> = (matches.partners.iter().enumerate())
                    .map(|(at, &left)| (probe.partners.place(left) as usize, standing(at)))
                    .collect();
                let mut best = self.best.lock();
                entrants.iter().for_each(|&(left, standing)| best[left] = best[left].min(standing));
                (0..entrants.len()).filter(|&at| best[entrants[at].0] == entrants[at].1).collect()
            }
        };
        matches.pick(&kept)
    }

    fn ranks_by_overlap(&self, probe: ProbeContext, matches: &Matches) -> Result<Vec<u64>> {
        let (join, measure) = (self.join, &self.join.plan.measure);
        let (mut ranks, mut evaluator) = (vec![0; matches.rows.len()], Evaluator::default());
        // Sums over the ground are good to about eight digits, so those that agree to seven tie.
        let bits = |size: f64| match measure.surface {
            Surface::Plane => size.to_bits(),
            _ => u64::from((size as f32).to_bits()),
        };
        // A row's only match need not be measured.
        for at in matches.groups().filter(|all| all.len() > 1 || !self.by_left_id).flatten() {
            join.context.token().check()?;
            let (row, partner) = (matches.rows[at], matches.partners[at]);
            // Always left and then right, so that no rounding depends on which side is held.
            let Some([left, right]) = probe.pair_blocks().shapes(row, partner) else { continue };
            let overlap = measure.overlap(&mut evaluator, left, right);
            let overlap =
                overlap.ok_or_else(|| join.no_place(probe.pair_blocks(), row, partner))?;
            // Doubles that are not negative order as their bits do, and any area beats any length.
            ranks[at] = match overlap.area > 0.0 {
                true => !(1 << 63 | bits(overlap.area)),
                false => !bits(overlap.length.abs()),
            };
        }
        Ok(ranks)
    }
}

impl Collector for BestPairs<'_> {
    fn add(
        &self,
        probe: ProbeContext,
        mut matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        if self.join.context.wants_rows() {
            if self.join.request.keep == Keep::Largest {
                matches.ranks = self.ranks_by_overlap(probe, &matches)?;
            } else if self.join.plan.condition.is_nearest() {
                matches.rank_by_distance();
            }
            matches = self.contenders(probe, &matches);
            if self.join.request.cut.is_some() {
                let emit = |piece, complete| self.pairs.emit(probe, piece, complete);
                return with_common_parts(self.join, probe, (&matches, complete), emit);
            }
        }
        self.pairs.emit(probe, matches, complete)
    }

    fn needs_every_left_row(&self) -> bool {
        self.pairs.needs_every_left_row()
    }

    fn finish(&self) -> Result<()> {
        // A contender may yet lose, so pairs are counted only now.
        self.join.context.rows.fetch_add(self.join.matched[Side::Left].count(), Relaxed);
        self.pairs.emit_other_side()?;
        if self.by_left_id {
            self.pairs.output.finish()
        } else {
            self.pairs.output.finish_with_firsts()
        }
    }
}
