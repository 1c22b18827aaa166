//! The path for candidates that come in no order, with neither source in memory.
//!
//! They are sorted by right row. One pass over the right source then gathers as many of its blocks
//! as fit, and for each such load the left rows that it needs are fetched in ascending order. No
//! candidate costs a random read.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rayon::slice::ParallelSliceMut;

use super::assemble::Scene;
use super::refine::{pair, unpair};
use super::streamed::BATCH_PAIRS;
use super::{Run, broken_contract};
use crate::Side;
use crate::error::Result;
use crate::operator::Candidate;
use crate::rows::{Block, Blocks};
use crate::sort::keys;

/// Right blocks, and their candidates by left row.
#[derive(Default)]
struct Load {
    blocks: Vec<Arc<Block>>,
    pairs: Vec<u64>,
    bytes: u64,
}

impl Run<'_> {
    pub(crate) fn offer(&self, candidates: &[Candidate]) -> Result<()> {
        let exists = |side, row: u32| u64::from(row) < self.outlook.rows(side);
        if self.has_streamed.load(Relaxed) {
            return Err(broken_contract("it offered candidates after it had streamed"));
        } else if !candidates
            .iter()
            .all(|pair| exists(Side::Left, pair.left.0) && exists(Side::Right, pair.right.0))
        {
            return Err(broken_contract("it offered a row that does not exist"));
        } else if candidates.is_empty() {
            return Ok(());
        }
        self.has_offers.store(true, Relaxed);
        self.offered.push(
            candidates.iter().map(|candidate| pair(candidate.right.0, candidate.left.0)).collect(),
            &[],
        )
    }

    pub(super) fn refine_offered(&self) -> Result<()> {
        for side in [Side::Left, Side::Right] {
            if !self.inputs[side].is_surveyed() {
                self.clock.operator(|| self.scan(side, &|_| Ok(())))?;
            }
        }
        self.expect_pairs_out_of_order();
        self.refine_loads()?;
        for side in [Side::Left, Side::Right] {
            let Some(matched) = self.join.how.gives_alone(side) else { continue };
            let input = &self.inputs[side];
            let feed =
                input.fetch(|rows| self.matched[side].filter(rows, matched).next().is_some());
            self.output.drive(feed, |batch, outlet| {
                self.conclude_alone(side, input.block(batch)?, matched, outlet)
            })?;
        }
        Ok(())
    }

    fn refine_loads(&self) -> Result<()> {
        let (mut cursor, allowance) = (self.inputs[Side::Right].cursor(), self.budget.limit() / 4);
        let (mut load, mut previous) = (Load::default(), None);
        for sorted in self.offered.finish()? {
            for &key in
                keys(&sorted?.gather()?).iter().filter(|&&key| previous.replace(key) != Some(key))
            {
                let (right_row, left_row) = unpair(key);
                if load.bytes > allowance {
                    let last = load.blocks.last().cloned();
                    self.refine_load(std::mem::take(&mut load))?;
                    load.blocks.extend(last);
                }
                if load.blocks.last().is_none_or(|block| block.rows.end <= right_row) {
                    let block = cursor.block_with(right_row)?;
                    load.bytes += block.bytes();
                    load.blocks.push(block);
                }
                load.pairs.push(pair(left_row, right_row));
                load.bytes += size_of::<u64>() as u64;
            }
        }
        self.refine_load(load)
    }

    fn refine_load(&self, Load { blocks, mut pairs, bytes }: Load) -> Result<()> {
        let _charge = self.budget.charge(bytes);
        pairs.par_sort_unstable();
        let (left, held) = (&self.inputs[Side::Left], Blocks::new(blocks));
        let first_of = |row: u32| pairs.partition_point(|&pair| unpair(pair).0 < row);
        let within = |rows: Range<u32>| &pairs[first_of(rows.start)..first_of(rows.end)];
        self.output.drive(left.fetch(|rows| !within(rows).is_empty()), |batch, outlet| {
            let block = left.block(batch)?;
            let pairs = within(block.rows.clone());
            let scene =
                Scene { side: Side::Left, own: &Blocks::new(vec![block]), other: &held, outlet };
            pairs.chunks(BATCH_PAIRS).try_for_each(|pairs| {
                self.conclude(scene, self.refine(scene, pairs.to_vec()), None)
            })
        })
    }
}
