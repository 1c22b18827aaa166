//! How much each pair has in common, for the columns and the summaries that need it.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Message, Setting, message};
use sj_geom::{Evaluator, Overlap, Predicate, Shape};

use super::matches::{Matches, PairOverlap};
use super::state::{JoinState, PairBlocks};
use crate::error::Result;
use crate::planner::Surface;
use crate::request::{Aggregate, Condition, Keep, PairColumn};
use crate::scan::unpair;
use crate::side::Side;

/// As [`add_overlaps`], if the output needs them.
pub(super) fn add_output_overlaps(
    join: &JoinState,
    blocks: PairBlocks,
    matches: &mut Matches,
) -> Result<()> {
    if is_output(join) { add_overlaps(join, blocks, matches) } else { Ok(()) }
}

fn is_output(join: &JoinState) -> bool {
    PairColumn::OF_OVERLAP.iter().any(|&column| join.context.projection.has_pair_column(column))
}

/// Measures `matches`, which are all pairs, unless that has been done.
pub(super) fn add_overlaps(
    join: &JoinState,
    blocks: PairBlocks,
    matches: &mut Matches,
) -> Result<()> {
    if matches.overlaps.len() == matches.rows.len() {
        return Ok(());
    }
    let mut measuring = Measuring::new(join, blocks);
    for (&row, &partner) in matches.rows.iter().zip(&matches.partners) {
        join.context.token().check()?;
        let overlap = blocks.shapes(row, partner).and_then(|[left, right]| {
            // Always left and then right, so that no rounding depends on which side is held.
            let common = match left.copy_point().or(right.copy_point()) {
                Some(_) => Overlap::default(),
                None => join.plan.measure.overlap(&mut measuring.evaluator, left, right)?,
            };
            measuring.pair((row, partner), [left, right], common)
        });
        matches.overlaps.push(overlap.ok_or_else(|| join.no_place(blocks, row, partner))?);
    }
    Ok(())
}

/// Whether [`measured_matches`] can stand in for the exact test: every pair that intersects in the
/// plane is going to be measured there.
pub(super) fn measures_candidates(join: &JoinState, blocks: PairBlocks) -> bool {
    (is_output(join) || join.plan.when.uses(PairColumn::Overlap))
        && join.plan.condition == Condition::Predicate(Predicate::Intersects)
        && join.request.keep == Keep::All
        && matches!(join.plan.measure.surface, Surface::Plane)
        && !blocks.wrap()
}

/// Those of `candidates` that intersect, with their overlaps. One walk finds both.
pub(super) fn measured_matches(
    join: &JoinState,
    blocks: PairBlocks,
    candidates: &[u64],
) -> Result<Matches> {
    let (mut measuring, mut matches) = (Measuring::new(join, blocks), Matches::default());
    for (row, partner) in candidates.iter().copied().map(unpair) {
        join.context.token().check()?;
        if let Some([left, right]) = blocks.shapes(row, partner)
            && let Some(common) = measuring.evaluator.overlap_if_meeting(left, right)
        {
            let overlap = measuring.pair((row, partner), [left, right], common);
            matches.overlaps.push(overlap.ok_or_else(|| join.no_place(blocks, row, partner))?);
            matches.rows.push(row);
            matches.partners.push(partner);
        }
    }
    Ok(matches)
}

struct Measuring<'a> {
    join: &'a JoinState<'a>,
    blocks: PairBlocks<'a>,
    wraps: bool,
    needs_shares: bool,
    evaluator: Evaluator,
}

impl<'a> Measuring<'a> {
    fn new(join: &'a JoinState<'a>, blocks: PairBlocks<'a>) -> Self {
        let needs_shares = join.context.projection.has_pair_column(PairColumn::Share);
        Self {
            join,
            blocks,
            wraps: join.may_wrap(blocks),
            needs_shares,
            evaluator: Evaluator::default(),
        }
    }

    /// `None` if the right shape runs where there is no place on Earth.
    #[inline]
    fn pair(
        &mut self,
        (row, partner): (u32, u32),
        [left, right]: [Shape; 2],
        common: Overlap,
    ) -> Option<PairOverlap> {
        let (measure, blocks) = (&self.join.plan.measure, self.blocks);
        let share = match () {
            () if !self.needs_shares => 0.0,
            () if common == Overlap::default() && right.dimension() == 0 => {
                self.share_of_points(right, left)
            }
            () if common == Overlap::default() => 0.0,
            () => {
                // As one number, in which a length is negative.
                let size =
                    || measure.size(&mut self.evaluator, right).map(|size| size.area - size.length);
                let (rights, row) = blocks
                    .side
                    .arrange((blocks.rows, row), (blocks.partners, partner))[Side::Right];
                let size = rights.size(row, size)?;
                (if size > 0.0 { common.area } else { -common.length } / size).min(1.0)
            }
        };
        let is_area = common.area > 0.0 || (left.dimension() == 2 && right.dimension() == 2);
        let has_measured = &self.join.has_measured[usize::from(is_area)];
        if !has_measured.load(Relaxed) {
            has_measured.store(true, Relaxed);
        }
        let size = if is_area {
            common.area * measure.unit * measure.unit
        } else {
            common.length * measure.unit
        };
        Some(PairOverlap { size, is_area, share })
    }

    fn share_of_points(&mut self, points: Shape, left: Shape) -> f64 {
        if !points.has_parts() {
            return 1.0;
        } else if !self.wraps {
            return self.evaluator.share_of_points(points, left);
        }
        let mut share = 0.0;
        self.evaluator.for_each_turn([points, left], 0.0, |evaluator, points, left| {
            share += evaluator.share_of_points(points, left);
        });
        share.min(1.0)
    }
}

/// For a summary that asks only for areas where all overlaps are lengths, or the other way round.
pub(super) fn why_nothing_is_measured(join: &JoinState) -> Option<Message> {
    let asks = |item| join.request.summary.iter().flatten().any(|other| *other == item);
    let measured = join.has_measured.each_ref().map(|flag| flag.load(Relaxed));
    match ([asks(Aggregate::Length), asks(Aggregate::Area)], measured) {
        ([false, true], [true, false]) => Some(message!(
            "No area is above 0: no pair is of two polygons. Lines are measured by ",
            Setting::Summarise.to("length"),
            "."
        )),
        ([true, false], [false, true]) => Some(message!(
            "No length is above 0: every pair is of two polygons. Those are measured by ",
            Setting::Summarise.to("area"),
            "."
        )),
        _ => None,
    }
}
