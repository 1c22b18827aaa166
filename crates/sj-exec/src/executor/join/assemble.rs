//! From matches to the output's columns.

use std::ops::Range;

use arrow_array::ArrayRef;

use super::cuts::cut_column;
use super::matches::{CutShape, Matches};
use super::state::{JoinState, ProbeContext};
use crate::error::Result;
use crate::executor::gather::{ResultRows, SourceRows, gather};
use crate::executor::output::{Output, SortKeys};
use crate::planner::{Computed, Origin};
use crate::scan::{Blocks, pair};
use crate::side::{Both, Side};
use crate::source::NO_ROW;
use crate::summary::Totals;

/// Gives `output` a row for each of `matches`. A summary's `totals` have a group for each.
pub(crate) fn assemble(
    join: &JoinState,
    output: &Output,
    probe: ProbeContext,
    matches: &Matches,
    totals: Option<&Totals>,
) -> Result<()> {
    let (context, count, blocks) = (join.context, matches.rows.len(), probe.blocks());
    if count == 0 || !context.wants_rows() {
        return Ok(());
    }
    let computed_width = |at: usize| match (totals, matches.cuts.get(at)) {
        (Some(totals), _) => totals.width(at),
        (None, Some(&CutShape::Built(_, bytes))) => 8 + u64::from(bytes),
        (None, _) => 8,
    };
    let varies = totals.is_some() || !matches.cuts.is_empty();
    let most_computed = (0..if varies { count } else { 1 }).map(computed_width).max().unwrap_or(8);
    let widest = probe.rows.widest_output() + probe.partners.widest_output() + most_computed;
    let projection = context.projection;
    let hides_paired_right =
        projection.has(Origin::EitherGeometry) && !projection.has(Origin::Geometry(1));
    let hides_cut_left =
        projection.has(Origin::Computed(Computed::Cut)) && !projection.has(Origin::Geometry(0));
    let ids = matches.ids(probe.side, 0..count);
    let width = |at: usize| {
        let (row, partner) = (matches.rows[at], matches.partners[at]);
        // A geometry that is kept for other rows of the output, and is not in this one.
        let hidden = match matches.cuts.get(at) {
            Some(CutShape::Built(..)) if hides_cut_left => Some(Side::Left),
            _ => (hides_paired_right && partner != NO_ROW).then_some(Side::Right),
        };
        let hidden = hidden.map_or(0, |side| blocks[side].output_geometry_bytes(ids[side][at]));
        probe.rows.output_width(row) + probe.partners.output_width(partner) + computed_width(at)
            - hidden
    };
    let error_at = |at: usize, cause| {
        join.scans[probe.side].source.error_at(probe.rows.ordinal(matches.rows[at]), cause)
    };
    for piece in context.pieces(count, widest, width) {
        let totals = totals.map(|totals| totals.finish(piece.clone(), error_at)).transpose()?;
        let columns = columns_of(
            join,
            &projection.origins,
            probe,
            matches,
            piece.clone(),
            &totals.unwrap_or_default(),
        )?;
        let keys = || {
            sort_keys(
                blocks,
                matches.ids(probe.side, piece.clone()),
                join.is_ranked().then(|| matches.ranks.get(piece).unwrap_or_default()),
            )
        };
        output.accept(columns, keys, probe.outlet)?;
    }
    Ok(())
}

/// The columns with these `origins` for the matches at `places`, whose aggregates are `totals`.
pub(crate) fn columns_of(
    join: &JoinState,
    origins: &[Origin],
    probe: ProbeContext,
    matches: &Matches,
    places: Range<usize>,
    totals: &[ArrayRef],
) -> Result<Vec<ArrayRef>> {
    let (blocks, ids) = (probe.blocks(), matches.ids(probe.side, places.clone()));
    let rows = Side::BOTH.map(|side| SourceRows::new(blocks[side], ids[side]));
    let computed = &|computed| match computed {
        Computed::Pair(column) => Ok(matches.column(column, places.clone(), &join.plan.measure)),
        Computed::Cut => cut_column(join, probe, matches, places.clone()),
        Computed::Aggregate(at) => Ok(totals[at].clone()),
        Computed::Window => unreachable!("a join has no windows"),
    };
    gather(join.context, origins, ResultRows { count: places.len(), sources: &rows, computed })
}

/// The left ordinal, the rank if the join has `ranks`, and the right ordinal.
fn sort_keys(blocks: Both<&Blocks>, ids: Both<&[u32]>, ranks: Option<&[u64]>) -> SortKeys {
    let ordinals = |side| ids[side].iter().map(move |&row| blocks[side].ordinal(row));
    let ordinals = ordinals(Side::Left).zip(ordinals(Side::Right));
    let Some(ranks) = ranks else {
        return (ordinals.map(|(left, right)| pair(left, right)).collect(), Vec::new());
    };
    let keys = ordinals.enumerate().map(|(at, (left, right))| {
        let rank = ranks.get(at).copied().unwrap_or(0);
        (pair(left, (rank >> 32) as u32), pair(rank as u32, right))
    });
    keys.unzip()
}
