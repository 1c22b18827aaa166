//! `nearest`: the right source is held, and exact distances steer the search for each left row.
//!
//! If it does not fit, it is held a load at a time. The nearest rows of each load are then merged.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use sj_buffer::Sorter;
use sj_core::{Budget, Candidate, RowId};

use super::matches::Matches;
use super::neighbour_index::NeighbourIndex;
use super::offered::Offered;
use super::passing_search::PassingSearch;
use super::state::JoinState;
use super::streamed::{hold, stream_blocks};
use crate::error::{Error, Result};
use crate::memory::Leftover;
use crate::operator::NearestOperator;
use crate::pipeline::Outlet;
use crate::scan::Blocks;
use crate::side::Side;

/// One of the nearest rows within a load.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Neighbour {
    /// As bits.
    distance: u64,
    pair: Candidate,
}

/// What a held row takes besides itself: its entry, and its place in an index.
const INDEXED_BYTES: u64 = 48;
/// The most that it takes besides that, where there is an index for each key.
const KEYED_BYTES: u64 = 128;

/// Runs the join if the right source fits, and then returns true. Otherwise it only adds each left
/// row's nearest to `offered`.
pub(super) fn nearest(
    join: &JoinState,
    operator: &dyn NearestOperator,
    wanted: (usize, f64),
    offered: &Offered,
) -> Result<bool> {
    let context = join.context;
    let whole = hold(join, Side::Right).and_then(|(held, entries)| {
        NeighbourIndex::new(join, operator, &held.blocks, entries, context.budget())
            .map(|index| (held, index))
    });
    let (held, index) = match whole {
        Err(Error::Memory(_)) => {
            return offer_nearest(search_loads(join, operator, wanted)?, wanted.0, offered)
                .map(|()| false);
        }
        other => other?,
    };
    stream_blocks(join, &held, |probe, mut entries, matching| {
        let mut search = PassingSearch::new(join, &index, [probe.rows, probe.partners], wanted);
        let (mut ids, most) = (probe.rows.as_slice()[0].ids.range(), context.memory.batch_pairs());
        while !ids.is_empty() {
            let mut matches = Matches::default();
            while matches.rows.len() < most && !entries.is_empty() {
                let keep = |row: RowId, nearest: &[(u64, u32)]| {
                    for &(distance, partner) in nearest {
                        matches.rows.push(row.0);
                        matches.partners.push(partner);
                        matches.distances.push(f64::from_bits(distance));
                    }
                    matches.rows.len() < most
                };
                context.clock.callback(|| search.search_some(&mut entries, keep))?;
            }
            let end = entries.first().map_or(ids.end, |entry| entry.row.0);
            matching.add(probe, matches, Some(std::mem::replace(&mut ids.start, end)..end))?;
        }
        Ok(())
    })?;
    Ok(true)
}

/// The nearest rows of each load, for each left row.
fn search_loads(
    join: &JoinState,
    operator: &dyn NearestOperator,
    wanted: (usize, f64),
) -> Result<Sorter<Neighbour>> {
    let (context, [left, right]) = (join.context, &join.scans.0);
    let [load_bytes, sort_bytes] = [Leftover::NearestLoad, Leftover::Neighbours]
        .map(|part| context.memory.leftover(part, context.budget()));
    let indexed = INDEXED_BYTES + if join.has_keys() { KEYED_BYTES } else { 0 };
    let found =
        Sorter::new(&context.scratch, sort_bytes, |near: &Neighbour| near.pair.left.0.into());
    let (mut batches, most) = (right.one_by_one().peekable(), context.memory.batch_pairs());
    right.full_scan(|| {
        while batches.peek().is_some() {
            let (mut blocks, mut entries, mut bytes) = (Vec::new(), Vec::new(), 0);
            while bytes <= load_bytes
                && let Some(batch) = batches.next()
            {
                let (block, more) = right.block_with_entries(batch?.compacted())?;
                let block = block.packed();
                bytes += block.bytes() + indexed * more.len() as u64;
                blocks.push(Arc::new(block));
                entries.extend(more);
            }
            let (held, _charge) = (Blocks::new(blocks), context.budget().charge(bytes));
            let index =
                NeighbourIndex::new(join, operator, &held, entries, &Budget::new(u64::MAX))?;
            let search = |batch, _: &Outlet<()>| {
                let (block, entries) = left.block_with_entries(batch)?;
                let (rows, mut entries, mut nears) = (Blocks::of(block), &entries[..], Vec::new());
                let mut search = PassingSearch::new(join, &index, [&rows, &held], wanted);
                while !entries.is_empty() {
                    search.search_some(&mut entries, |row, nearest| {
                        let near = |&(distance, right)| Neighbour {
                            distance,
                            pair: Candidate::new(row, RowId(right)),
                        };
                        nears.extend(nearest.iter().map(near));
                        nears.len() < most
                    })?;
                    if nears.len() >= most {
                        found.push(&std::mem::take(&mut nears))?;
                    }
                }
                Ok(found.push(&nears)?)
            };
            let rows = if left.spec.columns.deciding > 0 { left.all() } else { left.bare() };
            left.full_scan(|| rows.run(search, Ok))?;
        }
        Ok(())
    })?;
    Ok(found)
}

/// Offers each left row's `k` nearest, and all that tie with the last.
fn offer_nearest(found: Sorter<Neighbour>, k: usize, offered: &Offered) -> Result<()> {
    let offer = |nears: &mut [Neighbour]| {
        let mut nearest = Vec::new();
        for of_row in nears.chunk_by_mut(|a, b| a.pair.left == b.pair.left) {
            let last = k.min(of_row.len()) - 1;
            let reach = of_row.select_nth_unstable_by_key(last, |near| near.distance).1.distance;
            nearest
                .extend(of_row.iter().filter(|near| near.distance <= reach).map(|near| near.pair));
        }
        offered.add(&nearest)
    };
    // A left row's neighbours may lie across batches, so the last row waits for the next.
    let mut waiting = Vec::<Neighbour>::new();
    for batch in found.finish()? {
        waiting.extend(batch?);
        let last = waiting[waiting.len() - 1].pair.left;
        let complete = waiting.partition_point(|near| near.pair.left < last);
        offer(&mut waiting[..complete])?;
        waiting.drain(..complete);
    }
    offer(&mut waiting)
}
