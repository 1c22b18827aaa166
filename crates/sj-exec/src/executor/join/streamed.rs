//! The path for a join with one source in memory: each block of the other is decoded, filtered,
//! refined, assembled and encoded by one thread, in one go.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::Entry;
use sj_geom::ShapeColumn;

use super::collect::{Arrival, Matching};
use super::refine::refine;
use super::state::{JoinState, ProbeContext};
use crate::error::Result;
use crate::executor::context::Piece;
use crate::operator::{Held, OneMatch, Partners, StreamSearch};
use crate::pipeline::Outlet;
use crate::scan::{Blocks, pair};
use crate::side::Side;

/// With so many streamed rows for each held one, even small polygons get an index.
const RECURRING: u64 = 32;

/// Reads a whole source into memory, and returns its entries. Fails with [`Error::Memory`] if it
/// does not fit.
pub(super) fn hold(join: &JoinState, side: Side) -> Result<(Held, Vec<Entry>)> {
    let (context, scan, other) = (join.context, &join.scans[side], &join.scans[side.other()]);
    let (bytes, rows) = (join.plan.outlook.bytes(side), scan.source.rows());
    let budget = context.budget().named("the rows that are held");
    if !scan.leaves_rows_out() {
        // Refused at once, if it is plain that the rows will not fit.
        drop(budget.reserve(bytes / 2)?);
    }
    // With room to spare, so that an index can fill up its last node without a copy.
    let mut entries = Vec::with_capacity(scan.most_rows().min(1 << 26) as usize + 64);
    // What only speeds the join up may use memory as long as half of it stays free.
    let spare = (context.memory.working_bytes / 2).checked_sub(bytes + context.memory.reader_bytes);
    let rows_recur = RECURRING * rows <= other.source.rows()
        && spare.is_some_and(|spare| rows * (ShapeColumn::SMALL_INDEX_BYTES as u64) < spare);
    let mut has_one_entry_each = true;
    let keep = |more: Vec<Entry>| {
        has_one_entry_each &= more.is_sorted_by(|a, b| a.row < b.row);
        entries.extend(more);
    };
    let load = || scan.hold(&budget, rows_recur, keep);
    let (blocks, _charge) =
        context.clock.engine(|| rayon::join(load, || spare.map(|_| other.start_early())).0)?;
    Ok((Held { side, blocks, has_keys: join.has_keys(), has_one_entry_each, _charge }, entries))
}

/// Runs the join, with `search` for the candidates of each block that is not held.
pub(super) fn stream(join: &JoinState, held: &Held, search: &StreamSearch) -> Result<()> {
    let clock = &join.context.clock;
    stream_blocks(join, held, |probe, entries, matching| {
        let conclude = |pairs, rows, are_distinct| {
            clock.engine_in_callback(|| {
                matching.add(probe, refine(join, probe, pairs, are_distinct)?, Some(rows))
            })
        };
        let test = |pairs| {
            join.has_skipped_matches.store(true, Relaxed);
            let matches = clock.engine_in_callback(|| refine(join, probe, pairs, false))?;
            Ok(matches
                .rows
                .into_iter()
                .zip(matches.partners)
                .map(|(row, partner)| pair(row, partner))
                .collect())
        };
        let one_match = join.request.wants_one_match().then(|| OneMatch {
            settled: join.stops_early().then_some(&join.matched[Side::Left]),
            rights: probe.blocks()[Side::Right],
            test: &test,
        });
        let mut partners = Partners::new(
            held,
            probe.rows,
            join.context.memory.batch_pairs(),
            &conclude,
            one_match,
        );
        clock.callback(|| search(entries, &mut partners).and_then(|()| partners.finish()))
    })
}

/// Runs the join, with `work` for each block that is not held. That must complete all its rows.
pub(super) fn stream_blocks(
    join: &JoinState,
    held: &Held,
    work: impl Fn(ProbeContext, &[Entry], &Matching) -> Result<()> + Sync,
) -> Result<()> {
    let (side, scan) = (held.side.other(), &join.scans[held.side.other()]);
    let matching =
        Matching::new(join, Arrival { by_left_id: side == Side::Left, held: Some(held) })?;
    let each_block = |batch, outlet: &Outlet<Piece>| {
        let (block, entries) = scan.block_with_entries(batch)?;
        work(
            ProbeContext { side, rows: &Blocks::of(block), partners: &held.blocks, outlet },
            &entries,
            &matching,
        )
    };
    join.context.clock.engine(|| {
        scan.full_scan(|| join.context.drive(scan.all(), each_block))?;
        matching.collector.finish()
    })
}
