//! Tests pairs against what must hold of their columns.

use sj_core::Entry;

use super::matches::Matches;
use super::overlaps::add_overlaps;
use super::state::{JoinState, PairBlocks};
use crate::error::Result;
use crate::executor::gather::{ResultRows, SourceRows, holds};
use crate::planner::{Computed, Formula};
use crate::request::PairColumn;
use crate::scan::{Blocks, pair, unpair};
use crate::side::Side;

/// So many candidates are tested together, with their columns in the processor's cache.
const AT_ONCE: usize = 1 << 13;

/// Those of `matches` of which all `terms` hold. Each term sees only the pairs that are left.
pub(super) fn passing(
    join: &JoinState,
    terms: &[Formula],
    blocks: PairBlocks,
    mut matches: Matches,
) -> Result<Matches> {
    let (context, pair_blocks @ PairBlocks { side, rows, partners }) = (join.context, blocks);
    let (blocks, widest) =
        (side.arrange(rows, partners), rows.widest_output() + partners.widest_output() + 8);
    for term in terms {
        if term.uses(PairColumn::Overlap) {
            add_overlaps(join, pair_blocks, &mut matches)?;
        }
        let mut kept = Vec::new();
        let width = |at: usize| {
            rows.output_width(matches.rows[at]) + partners.output_width(matches.partners[at]) + 8
        };
        for piece in context.pieces(matches.rows.len(), widest, width) {
            context.token().check()?;
            let ids = matches.ids(side, piece.clone());
            let sources = &Side::BOTH.map(|side| SourceRows::new(blocks[side], ids[side]));
            let computed = &|computed| match computed {
                Computed::Pair(column) => {
                    Ok(matches.column(column, piece.clone(), &join.plan.measure))
                }
                _ => unreachable!("a condition has only the columns of a pair"),
            };
            let passes =
                holds(context, term, ResultRows { count: piece.len(), sources, computed })?;
            kept.extend(passes.set_indices().map(|at| piece.start + at));
        }
        matches = matches.pick(&kept);
    }
    Ok(matches)
}

/// Drops the candidates that fail a term which needs no geometry, and returns the terms that are
/// yet to be tested. If a term fails to be computed, that is all of them: it is an error only in a
/// pair whose geometries match.
pub(super) fn drop_failing<'a>(
    join: &JoinState<'a>,
    blocks: PairBlocks,
    pairs: &mut Vec<u64>,
) -> &'a [Formula] {
    let when = &join.plan.when;
    if when.of_attributes().is_empty() {
        return when.measured();
    }
    let is_dense = blocks.rows.is_dense() && blocks.partners.is_whole();
    let is_present = |&(row, partner): &(u32, u32)| {
        blocks.rows.contains(row) && blocks.partners.contains(partner)
    };
    let mut kept = 0;
    for start in (0..pairs.len()).step_by(AT_ONCE) {
        let some = pairs[start..pairs.len().min(start + AT_ONCE)].iter().map(|&pair| unpair(pair));
        let (rows, partners) =
            if is_dense { some.unzip() } else { some.filter(is_present).unzip() };
        let Ok(passed) = passing(
            join,
            when.of_attributes(),
            blocks,
            Matches { rows, partners, ..Matches::default() },
        ) else {
            pairs.drain(kept..start);
            return when.terms();
        };
        let passed = passed.rows.into_iter().zip(passed.partners);
        kept += pairs[kept..]
            .iter_mut()
            .zip(passed)
            .map(|(slot, (row, partner))| *slot = pair(row, partner))
            .count();
    }
    pairs.truncate(kept);
    when.measured()
}

/// Drops the entries of `rows` that can be in no pair, by the terms that are about their side alone.
pub(super) fn drop_failing_alone(
    join: &JoinState,
    side: Side,
    rows: &Blocks,
    entries: &mut Vec<Entry>,
) {
    let (terms, partners) = (join.plan.when.of_side(side), &Blocks::default());
    if terms.is_empty() {
        return;
    }
    let mut is_kept = Vec::with_capacity(entries.len());
    for some in entries.chunks(join.context.memory.batch_pairs()) {
        let ids: Vec<_> = some.iter().map(|entry| entry.row.0).collect();
        // A failure here comes again for any pair that the row is in.
        let kept =
            passing(join, &terms, PairBlocks { side, rows, partners }, Matches::alone(ids.clone()));
        is_kept.extend(
            ids.iter()
                .map(|id| kept.as_ref().map_or(true, |kept| kept.rows.binary_search(id).is_ok())),
        );
    }
    let mut is_kept = is_kept.into_iter();
    entries.retain(|_| is_kept.next() == Some(true));
}
