//! `nearest`: the right source is held, and exact distances steer the search for each left row.
//!
//! If it does not fit, it is held a load at a time. The nearest rows of each load are then merged.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use sj_buffer::Sorter;
use sj_core::{Budget, Candidate, RowId};

use super::Run;
use super::matches::Matches;
use crate::error::Result;
use crate::operator::NearestOperator;
use crate::rows::Blocks;
use crate::{Error, Side};

/// One of the nearest rows within a load.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Near {
    /// As bits.
    distance: u64,
    pair: Candidate,
}

/// What a held row takes besides itself: its entry, and its place in an index.
const INDEXED_BYTES: u64 = 48;
/// The most that it takes besides that, where there is an index for each key.
const KEYED_BYTES: u64 = 128;

impl Run<'_> {
    pub(super) fn nearest(&self, operator: &dyn NearestOperator, k: usize, cap: f64) -> Result<()> {
        let whole = self.hold(Side::Right).and_then(|(held, entries)| {
            self.neighbourhood(operator, &held.blocks, entries, self.budget())
                .map(|index| (held, index))
        });
        let (held, index) = match whole {
            Err(Error::Memory(_)) => return self.nearest_by_loads(operator, (k, cap)),
            other => other?,
        };
        self.stream_blocks(&held, |scene, rows, entries| {
            let mut ranking = self.ranking(&index, [scene.own, scene.other], (k, cap));
            let (mut start, mut entries) = (rows.start, entries);
            while start < rows.end {
                let mut matches = Matches::default();
                let most = self.limits.batch_pairs();
                self.clock.callback(|| {
                    while matches.own.len() < most && !entries.is_empty() {
                        ranking.rank_some(&mut entries, |own, nearest| {
                            for &(distance, row) in nearest {
                                matches.own.push(own.0);
                                matches.other.push(row);
                                matches.distances.push(f64::from_bits(distance));
                            }
                            matches.own.len() < most
                        });
                    }
                });
                self.account(&mut ranking)?;
                let end = entries.first().map_or(rows.end, |entry| entry.row.0);
                self.conclude(scene, matches, Some(std::mem::replace(&mut start, end)..end))?;
            }
            Ok(())
        })
    }

    fn nearest_by_loads(&self, operator: &dyn NearestOperator, wanted: (usize, f64)) -> Result<()> {
        let [left, right] = &self.inputs.0;
        let allowance = self.budget().available() / 4;
        let indexed = INDEXED_BYTES + if self.has_keys() { KEYED_BYTES } else { 0 };
        let found = Sorter::new(self.scratch, allowance, |near: &Near| near.pair.left.0.into());
        let mut batches = right.one_by_one().peekable();
        right.surveying(|| {
            while batches.peek().is_some() {
                let (mut blocks, mut entries, mut bytes) = (Vec::new(), Vec::new(), 0);
                while bytes <= 2 * allowance
                    && let Some(batch) = batches.next()
                {
                    let (block, more) = right.block_with_entries(batch?.compacted())?;
                    let block = block.packed();
                    bytes += block.bytes() + indexed * more.len() as u64;
                    blocks.push(Arc::new(block));
                    entries.extend(more);
                }
                let (held, _charge) = (Blocks::new(blocks), self.budget().charge(bytes));
                let index = self.neighbourhood(operator, &held, entries, &Budget::new(u64::MAX))?;
                let search = |batch, _: &crate::pipeline::Outlet<()>| {
                    let (block, entries) = left.block_with_entries(batch)?;
                    let own = Blocks::new(vec![Arc::new(block)]);
                    let (mut ranking, mut nears) =
                        (self.ranking(&index, [&own, &held], wanted), Vec::new());
                    let mut entries = &entries[..];
                    while !entries.is_empty() {
                        ranking.rank_some(&mut entries, |own, nearest| {
                            let pair = |row| Candidate::new(own, RowId(row));
                            let near = |&(distance, row)| Near { distance, pair: pair(row) };
                            nears.extend(nearest.iter().map(near));
                            nears.len() < self.limits.batch_pairs()
                        });
                        if nears.len() >= self.limits.batch_pairs() {
                            found.push(&std::mem::take(&mut nears))?;
                        }
                    }
                    self.account(&mut ranking)?;
                    Ok(found.push(&nears)?)
                };
                let rows = if self.has_keys() { left.all() } else { left.bare() };
                left.surveying(|| rows.run(search, Ok))?;
            }
            Ok(())
        })?;
        // A left row's neighbours may lie across batches, so the last row waits for the next.
        let mut waiting = Vec::<Near>::new();
        for batch in found.finish()? {
            waiting.extend(batch?);
            let last = waiting[waiting.len() - 1].pair.left;
            let complete = waiting.partition_point(|near| near.pair.left < last);
            self.offer_nearest(&mut waiting[..complete], wanted.0)?;
            waiting.drain(..complete);
        }
        self.offer_nearest(&mut waiting, wanted.0)
    }

    /// Offers each left row's `k` nearest, and all that tie with the last.
    fn offer_nearest(&self, nears: &mut [Near], k: usize) -> Result<()> {
        let mut nearest = Vec::new();
        for own in nears.chunk_by_mut(|a, b| a.pair.left == b.pair.left) {
            let last = k.min(own.len()) - 1;
            let reach = own.select_nth_unstable_by_key(last, |near| near.distance).1.distance;
            nearest.extend(own.iter().filter(|near| near.distance <= reach).map(|near| near.pair));
        }
        self.offer(&nearest)
    }
}
