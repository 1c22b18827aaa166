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

use super::assemble::Scene;
use super::ranges::Sizes;
use super::shelf::{Parcel, Shelf};
use super::{Run, broken_contract};
use crate::Side;
use crate::error::Result;
use crate::pipeline::Feed;
use crate::rows::{Batch, Blocks, first_rows, pair, pairs_of, unpair};

impl Run<'_> {
    pub(crate) fn offer(&self, candidates: &[Candidate]) -> Result<()> {
        let [left, right] = self.inputs.0.each_ref().map(|input| input.source.id_end());
        if self.has_streamed.load(Relaxed) {
            return Err(broken_contract("it offered candidates after it had streamed"));
        } else if !candidates.iter().all(|pair| pair.left.0 < left && pair.right.0 < right) {
            return Err(broken_contract("it offered a row that does not exist"));
        }
        self.spread.add(candidates);
        let by_right = candidates.iter().map(|candidate| pair(candidate.right.0, candidate.left.0));
        self.offered.push(&by_right.collect::<Vec<_>>())
    }

    pub(super) fn refine_offered(&self) -> Result<()> {
        let [left, right] = &self.inputs.0;
        // A file's geometries are all checked, whatever the operator has read of it.
        for input in [left, right].into_iter().filter(|input| input.source.layer().is_none()) {
            if input.survey().is_none() {
                input.scan(|_| Ok(()))?;
            }
        }
        let bytes = |side| self.outlook.bytes(side) as f64;
        let allowance = self.limits.memory / 8 * 5;
        let sizes = Sizes {
            left: bytes(Side::Left),
            right: bytes(Side::Right),
            right_row: bytes(Side::Right) / right.source.rows().max(1) as f64,
            block: self.limits.unit as f64,
            allowance: allowance as f64,
        };
        let ranges = self.spread.ranges(&left.source, &sizes);
        let fits = ranges.len() == 1
            || self.spread.bytes(&sizes, ranges.len() as f64) * ranges.len() as f64
                <= sizes.allowance;
        let shelf = Shelf::new(self.scratch, if fits { allowance } else { 0 });
        let mut loads: Vec<_> = (self.shelve_right_rows(&ranges, &shelf)?.into_iter())
            .map(|parcels| into_loads(parcels, allowance))
            .collect();
        let is_one_pass = loads.iter().all(|loads| loads.len() == 1);
        // A load that is read back needs the room.
        if loads.iter().flatten().flatten().any(Parcel::is_spilled) {
            loads.iter_mut().flatten().flatten().try_for_each(|parcel| shelf.spill(parcel))?;
        }
        self.begin_output(is_one_pass, None);
        for (parts, loads) in ranges.into_iter().zip(loads) {
            let last = loads.len() - 1;
            for (number, load) in loads.into_iter().enumerate() {
                self.refine_load(&shelf, load, &parts, number == last)?;
            }
        }
        if let Some(tally) = self.tally.get() {
            return self.conclude_tally(tally, None);
        }
        let Some(matched) = self.join.how.gives_alone(Side::Right) else { return Ok(()) };
        let has_any = |part: usize| {
            let ids = right.source.parts()[part].ids.clone();
            self.matched[Side::Right].filter(ids, matched).next().is_some()
        };
        self.output.drive(right.parts(has_any), |batch, outlet| {
            self.conclude_alone(Side::Right, Arc::new(right.block(batch)?), matched, outlet)
        })
    }

    /// The parcels of each range, by rising right row.
    fn shelve_right_rows(
        &self,
        ranges: &[Range<usize>],
        shelf: &Shelf,
    ) -> Result<Vec<Vec<Parcel>>> {
        let parts = self.inputs[Side::Left].source.parts();
        let ends: Vec<_> = ranges.iter().map(|range| parts[range.end - 1].ids.end).collect();
        let mut parcels: Vec<_> = ranges.iter().map(|_| Vec::new()).collect();
        let (right, wave_bytes) = (&self.inputs[Side::Right], self.limits.memory / 6);
        self.offered.with_rows(right, wave_bytes, |pairs, rows| {
            let work = |batch: Batch, outlet: &crate::pipeline::Outlet<_>| {
                for pairs in pairs_of(pairs, &batch).chunks(4 * self.limits.batch_pairs()) {
                    for (range, (places, pairs)) in
                        deal(&batch, pairs, &ends).into_iter().enumerate()
                    {
                        if let Some(rows) = batch.pick(places)? {
                            outlet.emit(
                                (range, shelf.put(rows, pairs, &self.inputs[Side::Right].source)?),
                                0,
                            )?;
                        }
                    }
                }
                Ok(())
            };
            rows.run(work, |(range, parcel): (usize, _)| {
                parcels[range].push(parcel);
                Ok(())
            })
        })?;
        Ok(parcels)
    }

    /// With the last load of a range, its left rows have had all their matches.
    fn refine_load(
        &self,
        shelf: &Shelf,
        load: Vec<Parcel>,
        parts: &Range<usize>,
        is_last: bool,
    ) -> Result<()> {
        let ([left, right], mut blocks, mut pairs) = (&self.inputs.0, Vec::new(), Vec::new());
        let _charge = self.budget().charge(load.iter().map(|parcel| parcel.bytes).sum());
        Feed::of(load.into_iter().map(Ok)).workers(self.limits.workers).run(
            |parcel, outlet| {
                let (rows, pairs) = shelf.take(parcel)?;
                outlet.emit((Arc::new(right.block(rows)?.packed()), pairs), 0)
            },
            |(block, more): (_, Vec<u64>)| {
                blocks.push(block);
                pairs.extend(more);
                Ok(())
            },
        )?;
        sj_core::par_sort_by_key(&mut pairs, |&pair| pair);
        let held = Blocks::new(blocks);
        let concludes = is_last
            && self.join.how.gives_alone(Side::Left).is_some()
            && self.tally.get().is_none();
        let ids = if concludes { Vec::new() } else { first_rows(&pairs) };
        let feed =
            if concludes { left.parts(|part| parts.contains(&part)) } else { left.only(&ids) };
        self.output.drive(feed, |batch, outlet| {
            let (mut rest, mut rows) = (pairs_of(&pairs, &batch), batch.ids.range());
            let own = &Blocks::new(vec![Arc::new(left.block(batch)?)]);
            let scene = Scene { side: Side::Left, own, other: &held, outlet };
            while !rows.is_empty() {
                // All pairs of a row go together.
                let end = rest
                    .get(self.limits.batch_pairs())
                    .map_or(rows.end, |&pair| unpair(pair).0 + 1);
                let (now, later) =
                    rest.split_at(rest.partition_point(|&pair| unpair(pair).0 < end));
                let matches = self.refine(scene, now.to_vec())?;
                self.conclude(scene, matches, concludes.then_some(rows.start..end))?;
                (rest, rows.start) = (later, end);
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

/// Consecutive parcels that fit together. There is always one load.
fn into_loads(parcels: Vec<Parcel>, allowance: u64) -> Vec<Vec<Parcel>> {
    let (mut loads, mut load, mut bytes) = (Vec::new(), Vec::new(), 0);
    for parcel in parcels {
        if bytes > 0 && bytes + parcel.bytes > allowance {
            loads.push(std::mem::take(&mut load));
            bytes = 0;
        }
        bytes += parcel.bytes;
        load.push(parcel);
    }
    loads.push(load);
    loads
}
