//! The path for candidates that come in no order, with neither source in memory.
//!
//! They are sorted by right row, and one pass over the right source copies out the rows that they
//! name, once for each range of left rows that needs them. Then one pass over the left source meets
//! each range's right rows in memory. No candidate costs a random read, and rows come out in their
//! order. Only where a range's right rows do not fit is it read again for each load of them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::Candidate;

use super::collect::{Arrival, Matching};
use super::ranges::{CandidateCounts, Sizes};
use super::refine::refine;
use super::right_row_spool::{RightRowSpool, SpooledBatch};
use super::state::{JoinState, ProbeContext};
use crate::error::{Error, Result};
use crate::memory::Share;
use crate::pipeline::{Feed, Outlet};
use crate::request::{Keep, Request};
use crate::scan::{Blocks, PairSorter, first_rows, pair, pairs_of, unpair};
use crate::side::Side;
use crate::source::Batch;

/// The candidates that have been offered.
pub(super) struct Offered<'a> {
    join: &'a JoinState<'a>,
    /// With the right row first.
    pairs: PairSorter,
    counts: CandidateCounts,
}

impl<'a> Offered<'a> {
    pub(super) fn new(join: &'a JoinState<'a>) -> Self {
        let pairs =
            PairSorter::new(&join.context.scratch, join.context.memory.share(Share::Candidates));
        Self { join, pairs, counts: CandidateCounts::new(join.scans[Side::Left].source.id_end()) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.counts.total() == 0
    }

    /// From any thread.
    pub(super) fn add(&self, candidates: &[Candidate]) -> Result<()> {
        self.join.context.token().check()?;
        let [left, right] = self.join.scans.0.each_ref().map(|scan| scan.source.id_end());
        if !candidates.iter().all(|pair| pair.left.0 < left && pair.right.0 < right) {
            return Err(Error::broken_contract("it offered a row that does not exist"));
        }
        self.counts.add(candidates);
        let by_right = candidates.iter().map(|candidate| pair(candidate.right.0, candidate.left.0));
        self.pairs.push(&by_right.collect::<Vec<_>>())
    }

    /// As [`add`](Self::add), for pairs that are each known to be a match, and come once. Where the result
    /// needs nothing more of them, they are only counted.
    pub(super) fn add_neighbours(&self, pairs: &[Candidate]) -> Result<()> {
        let (join, Request { how, keep, cut, by, .. }) = (self.join, self.join.request);
        if (how.gives_pairs() && join.context.wants_rows()) || cut.is_some() || !by.is_empty() {
            return self.add(pairs);
        }
        for pair in pairs {
            join.matched[Side::Left].insert(pair.left.0);
            join.matched[Side::Right].insert(pair.right.0);
        }
        if how.gives_pairs() && *keep == Keep::All && join.request.summary.is_none() {
            join.context.rows.fetch_add(pairs.len() as u64, Relaxed);
        }
        Ok(())
    }

    /// Runs the rest of the join.
    pub(super) fn finish(self) -> Result<()> {
        let _span = tracing::info_span!("refine").entered();
        let (join, context, [left, right]) = (self.join, self.join.context, &self.join.scans.0);
        // A file's geometries are all checked, whatever the operator has read of it.
        for scan in [left, right].into_iter().filter(|scan| scan.source.layer().is_none()) {
            if scan.totals().is_none() {
                scan.for_each_entry(|_| Ok(()))?;
            }
        }
        let bytes = |side| join.plan.outlook.bytes(side) as f64;
        let allowance = context.memory.share(Share::RightRows);
        let sizes = Sizes {
            left: bytes(Side::Left),
            right: bytes(Side::Right),
            right_row: bytes(Side::Right) / right.source.rows().max(1) as f64,
            block: context.memory.block_bytes as f64,
            allowance: allowance as f64,
        };
        let ranges = self.counts.ranges(&left.source, &sizes);
        let fits = ranges.len() == 1
            || self.counts.bytes(&sizes, ranges.len() as f64) * ranges.len() as f64
                <= sizes.allowance;
        let spool = RightRowSpool::new(&context.scratch, if fits { allowance } else { 0 });
        let batches = self.spool_right_rows(&ranges, &spool)?;
        let mut loads: Vec<_> =
            batches.into_iter().map(|batches| into_loads(batches, allowance)).collect();
        let by_left_id = loads.iter().all(|loads| loads.len() == 1);
        // A load that is read back needs the room.
        if loads.iter().flatten().flatten().any(SpooledBatch::is_spilled) {
            loads.iter_mut().flatten().flatten().try_for_each(|batch| spool.spill(batch))?;
        }
        // The collector takes its part of what the loads leave.
        let all_bytes: u64 = loads.iter().flatten().flatten().map(|batch| batch.bytes).sum();
        let charge = context.budget().charge(all_bytes.min(allowance));
        let matching = Matching::new(join, Arrival { by_left_id, held: None })?;
        for (parts, loads) in ranges.into_iter().zip(loads) {
            let last = loads.len() - 1;
            for (number, load) in loads.into_iter().enumerate() {
                let completes = number == last && matching.collector.needs_every_left_row();
                self.refine_load(&spool, load, completes.then_some(&parts), &matching)?;
            }
        }
        drop(charge);
        matching.collector.finish()
    }

    /// The batches of each range, by rising right row.
    fn spool_right_rows(
        &self,
        ranges: &[Range<usize>],
        spool: &RightRowSpool,
    ) -> Result<Vec<Vec<SpooledBatch>>> {
        let (memory, [left, right]) = (self.join.context.memory, &self.join.scans.0);
        let ends: Vec<_> =
            ranges.iter().map(|range| left.source.parts()[range.end - 1].ids.end).collect();
        let mut batches: Vec<_> = ranges.iter().map(|_| Vec::new()).collect();
        self.pairs.with_rows(right, memory.share(Share::FetchedCandidates), |pairs, rows| {
            let work = |batch: Batch, outlet: &Outlet<_>| {
                for pairs in pairs_of(pairs, &batch).chunks(4 * memory.batch_pairs()) {
                    for (range, (places, pairs)) in
                        deal(&batch, pairs, &ends).into_iter().enumerate()
                    {
                        if let Some(rows) = batch.pick(places)? {
                            outlet.emit((range, spool.put(rows, pairs, &right.source)?), 0)?;
                        }
                    }
                }
                Ok(())
            };
            rows.run(work, |(range, batch): (usize, _)| {
                batches[range].push(batch);
                Ok(())
            })
        })?;
        Ok(batches)
    }

    /// Meets one load of right rows with the left rows that have candidates in it or, if that
    /// `completes` some parts of the left source, with all rows of those.
    fn refine_load(
        &self,
        spool: &RightRowSpool,
        load: Vec<SpooledBatch>,
        completes: Option<&Range<usize>>,
        matching: &Matching,
    ) -> Result<()> {
        let (context, [left, right]) = (self.join.context, &self.join.scans.0);
        let (mut blocks, mut pairs) = (Vec::new(), Vec::new());
        Feed::of(load.into_iter().map(Ok)).workers(context.memory.workers).run(
            |batch, outlet| {
                let (rows, pairs) = spool.take(batch)?;
                outlet.emit((Arc::new(right.block(rows)?.packed()), pairs), 0)
            },
            |(block, more): (_, Vec<u64>)| {
                blocks.push(block);
                pairs.extend(more);
                Ok(())
            },
        )?;
        sj_core::par_sort_by_key(&mut pairs, |&pair| pair);
        let partners = &Blocks::new(blocks);
        let ids = if completes.is_some() { Vec::new() } else { first_rows(&pairs) };
        let feed = match completes {
            Some(parts) => left.parts(|part| parts.contains(&part)),
            None => left.only(&ids),
        };
        context.drive(feed, |batch, outlet| {
            let (mut rest, mut ids) = (pairs_of(&pairs, &batch), batch.ids.range());
            let probe = ProbeContext {
                side: Side::Left,
                rows: &Blocks::of(left.block(batch)?),
                partners,
                outlet,
            };
            while !ids.is_empty() {
                // All pairs of a row go together.
                let end = rest
                    .get(context.memory.batch_pairs())
                    .map_or(ids.end, |&pair| unpair(pair).0 + 1);
                let (now, later) =
                    rest.split_at(rest.partition_point(|&pair| unpair(pair).0 < end));
                matching.add(
                    probe,
                    refine(self.join, probe, now.to_vec(), false)?,
                    completes.map(|_| ids.start..end),
                )?;
                (rest, ids.start) = (later, end);
            }
            Ok(())
        })
    }
}

/// For each range of left rows, given by its end: the places in `batch` of the right rows that it
/// needs, and its pairs with the left row first.
fn deal(batch: &Batch, pairs: &[u64], ends: &[u32]) -> Vec<(Vec<u32>, Vec<u64>)> {
    let mut dealt = vec![(Vec::new(), Vec::new()); ends.len()];
    for (right, left) in pairs.iter().copied().map(unpair) {
        let Some(place) = batch.ids.index_of(right) else { continue };
        let (places, pairs) = &mut dealt[ends.partition_point(|&end| end <= left)];
        if places.last() != Some(&(place as u32)) {
            places.push(place as u32);
        }
        pairs.push(pair(left, right));
    }
    dealt
}

/// Consecutive batches that fit together. There is always one load.
fn into_loads(batches: Vec<SpooledBatch>, allowance: u64) -> Vec<Vec<SpooledBatch>> {
    let (mut loads, mut load, mut bytes) = (Vec::new(), Vec::new(), 0);
    for batch in batches {
        if bytes > 0 && bytes + batch.bytes > allowance {
            loads.push(std::mem::take(&mut load));
            bytes = 0;
        }
        bytes += batch.bytes;
        load.push(batch);
    }
    loads.push(load);
    loads
}
