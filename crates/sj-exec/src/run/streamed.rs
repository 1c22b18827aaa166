//! The path for a join with one source in memory: each block of the other is decoded, filtered,
//! refined, assembled and encoded by one thread, in one go.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Entry, RowId};
use sj_geom::ShapeColumn;

use super::assemble::Scene;
use super::{Run, broken_contract};
use crate::error::Result;
use crate::operator::Held;
use crate::pipeline::Feed;
use crate::rows::{Blocks, Key, pair, unpair};
use crate::{Error, Side};

/// With so many streamed rows for each held one, even small polygons get an index.
const RECURRING: u64 = 32;

/// Takes the candidates for one batch of a [`Job::stream`](crate::operator::Job::stream).
pub struct Partners<'a> {
    run: &'a Run<'a>,
    scene: Scene<'a>,
    pairs: Vec<u64>,
    /// The rows that are not yet concluded.
    rows: Range<u32>,
}

impl Partners<'_> {
    /// Offers pairs of a streamed row and a held row. The streamed rows must not decrease, within
    /// a call or from one to the next.
    pub fn offer(
        &mut self,
        pairs: impl IntoIterator<Item = (RowId, RowId)>,
    ) -> std::result::Result<(), Error> {
        self.pairs.extend(pairs.into_iter().map(|(streamed, held)| pair(streamed.0, held.0)));
        match self.pairs[..] {
            // The last row may get more partners, so it stays.
            [first, .., last]
                if self.pairs.len() >= self.run.limits.batch_pairs()
                    && unpair(first).0 < unpair(last).0 =>
            {
                self.run.clock.engine_in_callback(|| self.conclude_before(unpair(last).0))
            }
            _ => Ok(()),
        }
    }

    /// The values of a streamed row that its partners must have too, if it can have any.
    pub(crate) fn key(&self, row: RowId) -> Option<Key<'_>> {
        self.scene.own.key(row.0)
    }

    fn conclude_before(&mut self, end: u32) -> Result<()> {
        let (rows, held) = (self.rows.clone(), self.scene.other.end());
        let (_, sound) = self.pairs.iter().fold((rows.start, true), |(previous, sound), &pair| {
            let (own, other) = unpair(pair);
            (own, sound & (previous <= own) & (own < rows.end) & (other < held))
        });
        if !sound {
            return Err(broken_contract(
                "it offered rows out of order, or rows that it was not given",
            ));
        }
        let rest = self.pairs.split_off(self.pairs.partition_point(|&pair| unpair(pair).0 < end));
        let matches = self.run.refine(self.scene, std::mem::replace(&mut self.pairs, rest))?;
        self.rows.start = end;
        self.run.conclude(self.scene, matches, Some(rows.start..end))
    }
}

impl Run<'_> {
    pub(crate) fn scan(
        &self,
        side: Side,
        visit: &(dyn Fn(&[Entry]) -> Result<()> + Sync),
    ) -> Result<()> {
        self.clock
            .engine(|| self.inputs[side].scan(|entries| self.clock.callback(|| visit(entries))))
    }

    pub(crate) fn hold(&self, side: Side) -> Result<(Held, Vec<Entry>)> {
        let input = &self.inputs[side];
        // Refused at once, if it is plain that the rows will not fit.
        drop(self.budget().reserve(self.outlook.bytes(side) / 2)?);
        // With room to spare, so that an index can fill up its last node without a copy.
        let mut entries = Vec::with_capacity(self.outlook.rows(side).min(1 << 26) as usize + 64);
        let (rows, other) = (self.outlook.rows(side), &self.inputs[side.other()]);
        let spare =
            (self.limits.memory / 2).checked_sub(self.outlook.bytes(side) + self.limits.reader);
        let rows_recur = RECURRING * rows <= self.outlook.rows(side.other())
            && spare.is_some_and(|spare| rows * (ShapeColumn::SMALL_INDEX_BYTES as u64) < spare);
        let load = || input.hold(self.budget(), rows_recur, |more| entries.extend(more));
        let (blocks, charges) =
            self.clock.engine(|| rayon::join(load, || spare.map(|_| other.start_early())).0)?;
        Ok((Held { side, blocks, _charges: charges }, entries))
    }

    pub(crate) fn stream(
        &self,
        held: &Held,
        search: &(dyn Fn(&[Entry], &mut Partners) -> Result<()> + Sync),
    ) -> Result<()> {
        self.stream_blocks(held, |scene, rows, entries| {
            let mut partners = Partners {
                run: self,
                scene,
                pairs: Vec::with_capacity(2 * entries.len()),
                rows: rows.clone(),
            };
            self.clock.callback(|| search(entries, &mut partners))?;
            partners.conclude_before(rows.end)
        })
    }

    /// Calls `work` for each block of the source that is not held, which must conclude its rows.
    /// Then concludes the held rows.
    pub(super) fn stream_blocks(
        &self,
        held: &Held,
        work: impl Fn(Scene, Range<u32>, &[Entry]) -> Result<()> + Sync,
    ) -> Result<()> {
        if self.has_streamed.swap(true, Relaxed) || self.spread.total() > 0 {
            return Err(broken_contract("it streamed after it had already offered candidates"));
        }
        let (side, how) = (held.side.other(), self.join.how);
        self.begin_output(side == Side::Left, (held.side == Side::Left).then_some(&held.blocks));
        let input = &self.inputs[side];
        self.clock.engine(|| {
            input.surveying(|| {
                self.output.drive(input.all(), |batch, outlet| {
                    let (block, entries) = input.block_with_entries(batch)?;
                    let (rows, own) = (block.ids.range(), &Blocks::new(vec![Arc::new(block)]));
                    work(Scene { side, own, other: &held.blocks, outlet }, rows, &entries)
                })
            })?;
            if let Some(tally) = self.tally.get() {
                return self.conclude_tally(tally, Some(&held.blocks));
            }
            let Some(matched) = how.gives_alone(held.side) else { return Ok(()) };
            let blocks = Feed::of(held.blocks.as_slice().iter().cloned().map(Ok));
            self.output.drive(blocks, |block, outlet| {
                self.conclude_alone(held.side, block, matched, outlet)
            })
        })
    }
}
