//! How much each pair has in common, for the columns and the summaries that need it.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Message, Setting, message};
use sj_geom::{Evaluator, FullShape, Overlap, Shape};

use super::matches::{Matches, PairOverlap};
use super::state::{JoinState, PairBlocks};
use crate::error::Result;
use crate::request::{Aggregate, PairColumn};
use crate::side::Side;

/// As [`add_overlaps`], if the output needs them.
pub(super) fn add_output_overlaps(
    join: &JoinState,
    blocks: PairBlocks,
    matches: &mut Matches,
) -> Result<()> {
    let is_needed = PairColumn::OF_OVERLAP
        .iter()
        .any(|&column| join.context.projection.has_pair_column(column));
    if is_needed { add_overlaps(join, blocks, matches) } else { Ok(()) }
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
    let needs_shares = join.context.projection.has_pair_column(PairColumn::Share);
    let mut measuring = Measuring {
        join,
        blocks,
        wraps: join.may_wrap(blocks),
        needs_shares,
        evaluator: Evaluator::default(),
    };
    for (&row, &partner) in matches.rows.iter().zip(&matches.partners) {
        join.context.token().check()?;
        let overlap =
            measuring.pair(row, partner).ok_or_else(|| join.no_place(blocks, row, partner))?;
        matches.overlaps.push(overlap);
    }
    for (has_measured, is_area) in join.has_measured.iter().zip([false, true]) {
        has_measured.fetch_or(matches.overlaps.iter().any(|it| it.is_area == is_area), Relaxed);
    }
    Ok(())
}

struct Measuring<'a> {
    join: &'a JoinState<'a>,
    blocks: PairBlocks<'a>,
    wraps: bool,
    needs_shares: bool,
    evaluator: Evaluator,
}

impl Measuring<'_> {
    /// `None` if a shape runs where there is no place on Earth.
    fn pair(&mut self, row: u32, partner: u32) -> Option<PairOverlap> {
        let (measure, blocks) = (&self.join.plan.measure, self.blocks);
        // Always left and then right, so that no rounding depends on which side is held.
        let [left, right] = blocks.full_shapes(row, partner)?.map(FullShape::shape);
        let dimensions = [left, right].map(Shape::dimension);
        let common = match dimensions.contains(&0) {
            true => Overlap::default(),
            false => measure.overlap(&mut self.evaluator, left, right)?,
        };
        let share = match dimensions[1] {
            _ if !self.needs_shares => 0.0,
            0 => self.share_of_points(right, left),
            _ if common == Overlap::default() => 0.0,
            _ => {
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
        let (is_area, unit) = (dimensions == [2, 2], measure.unit);
        let size = if is_area { common.area * unit * unit } else { common.length * unit };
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
