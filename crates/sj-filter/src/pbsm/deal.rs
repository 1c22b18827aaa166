//! Deals entries to the partitions whose tiles they touch.

use std::sync::Arc;

use sj_buffer::Result;
use sj_core::Entry;

use super::grid::{Cells, Grid, area};
use crate::spill_vec::{SpillVec, Store};

/// A box on more tiles than this is *wide*: copying it is rationed.
const MOST_TILES: u64 = 9;

/// One thread's open blocks, one for each partition.
#[repr(align(128))]
pub(super) struct Dealer {
    vectors: Vec<SpillVec<Entry>>,
    /// For each partition, the number of the last entry that it got.
    stamps: Vec<u64>,
    /// How many more copies of wide boxes may be made. After that they go, once, to an extra `SpillVec`.
    ration: u64,
    pub(super) dealt: u64,
    pub(super) dropped: u64,
}

/// The memory of a dealer's partition, besides its block.
pub(super) const PARTITION_BYTES: u64 = 2 * size_of::<SpillVec<Entry>>() as u64;

impl Dealer {
    pub(super) fn new(store: &Arc<Store>, partitions: u32, block_bytes: u64, ration: u64) -> Self {
        let vectors = (0..=partitions).map(|_| SpillVec::new(store, block_bytes)).collect();
        Self { vectors, stamps: vec![0; partitions as usize], ration, dealt: 0, dropped: 0 }
    }

    #[inline(always)]
    pub(super) fn deal(&mut self, grid: &Grid, entry: &Entry, cells: Cells) -> Result<()> {
        let tiles @ [x0, y0, x1, y1] = grid.tiles(cells);
        self.dealt += 1;
        if (x0 == x1) & (y0 == y1) {
            self.vectors[grid.partition(x0, y0)].push(*entry)
        } else {
            self.copy(grid, entry, tiles)
        }
    }

    #[inline(never)]
    fn copy(&mut self, grid: &Grid, entry: &Entry, tiles @ [x0, y0, x1, y1]: Cells) -> Result<()> {
        let (count, partitions) = (area(tiles), self.stamps.len());
        if count > MOST_TILES {
            let copies = count.min(partitions as u64) - 1;
            match self.ration.checked_sub(copies) {
                Some(rest) => self.ration = rest,
                None => return self.vectors[partitions].push(*entry),
            }
        }
        if count >= 2 * partitions as u64 {
            return self.vectors[..partitions]
                .iter_mut()
                .try_for_each(|vector| vector.push(*entry));
        }
        for partition in (y0..=y1).flat_map(|y| (x0..=x1).map(move |x| grid.partition(x, y))) {
            if std::mem::replace(&mut self.stamps[partition], self.dealt) != self.dealt {
                self.vectors[partition].push(*entry)?;
            }
        }
        Ok(())
    }
}

/// One input, dealt.
pub(super) struct Dealt {
    pub(super) partitions: Vec<SpillVec<Entry>>,
    /// The wide boxes that are in no partition.
    pub(super) wide: SpillVec<Entry>,
}

impl Dealt {
    /// Joins the dealers' `SpillVec`s end to end. `None` if there are no dealers.
    pub(super) fn gather(dealers: impl IntoIterator<Item = Dealer>) -> Result<Option<Self>> {
        let mut all: Vec<SpillVec<Entry>> = Vec::new();
        for Dealer { mut vectors, .. } in dealers {
            vectors.iter_mut().try_for_each(SpillVec::seal)?;
            if all.is_empty() {
                all = vectors;
            } else {
                all.iter_mut().zip(&mut vectors).for_each(|(all, vector)| all.append(vector));
            }
        }
        Ok(all.pop().map(|wide| Self { partitions: all, wide }))
    }

    pub(super) fn copies(&self) -> u64 {
        self.partitions.iter().map(SpillVec::len).sum::<u64>() + self.wide.len()
    }

    /// Adds to `out` each entry of the partitions once: from that of its lower corner.
    pub(super) fn undeal(&self, grid: &Grid, out: &mut SpillVec<Entry>) -> Result<()> {
        for (partition, vector) in self.partitions.iter().enumerate() {
            for block in 0..vector.blocks() {
                let mut entries = vector.block(block)?.into_iter();
                entries.try_for_each(|entry| {
                    match grid.owner(entry.rect.min_x, entry.rect.min_y) {
                        home if home == partition => out.push(entry),
                        _ => Ok(()),
                    }
                })?;
            }
        }
        out.seal()
    }
}
