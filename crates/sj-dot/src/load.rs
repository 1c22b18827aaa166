//! Bulk load: transform, sort, and write each leaf once (section 6.2).
//!
//! The grid is known only when all boxes have been seen, so they wait until then, in memory or in a
//! temporary file.

use rayon::prelude::*;
use sj_buffer::sort::{ExternalSort, Pieces};
use sj_buffer::{PageRun, Result, Scratch, Span, SpillFile, Transaction};
use sj_core::{Entry, Reservation};

use crate::grid::Sample;
use crate::index::{DotIndex, Fence, Record, paged, validate};
use crate::leaf::{Leaf, cover};
use crate::order::{Batch, ByPlace, Keyed};
use crate::pack::arranged_keyed;

/// The most leaves that are put together at once.
const MOST_LEAVES: u64 = 256;

/// Builds a [`DotIndex`] from entries in any order.
#[must_use = "nothing is written unless it is finished"]
pub struct Loader {
    index: DotIndex,
    scratch: Scratch,
    allowance: u64,
    sample: Sample,
    /// The chunk that is being filled, and the full ones.
    open: Vec<Entry>,
    held: Vec<(Vec<Entry>, Reservation)>,
    spilled: Vec<Span>,
    file: SpillFile,
}

impl DotIndex {
    /// Starts a new index with this one's fanout, on a grid fitted to its entries. This one is left
    /// as it is. The loader holds about `allowance` bytes at most, and spills the rest.
    pub fn loader(&self, scratch: &Scratch, allowance: u64) -> Loader {
        let (sample, open, held, spilled) = Default::default();
        let (index, file, scratch) = (self.emptied(), scratch.file(), scratch.clone());
        Loader { index, scratch, allowance, sample, open, held, spilled, file }
    }
}

impl Loader {
    /// Adds entries. It never calls into `rayon`.
    pub fn push(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let outcome = validate(entries).and_then(|()| self.keep(entries));
        transaction.checked(outcome)
    }

    fn keep(&mut self, mut entries: &[Entry]) -> Result<()> {
        let head = &mut self.index.head;
        head.len += entries.len() as u64;
        head.bounds = head.bounds.union(&cover(entries.iter().map(|entry| entry.rect)));
        self.sample.add(entries);
        let chunk = (self.allowance / 4096).clamp(512, 8192) as usize;
        while !entries.is_empty() {
            let (taken, rest) = entries.split_at(entries.len().min(chunk - self.open.len()));
            self.open.reserve_exact(chunk - self.open.len());
            self.open.extend_from_slice(taken);
            entries = rest;
            let bytes = size_of_val(&*self.open) as u64;
            if self.open.len() < chunk {
                break;
            } else if (self.held.len() as u64 + 1) * bytes <= self.allowance / 4 {
                let charge = self.scratch.budget().charge(bytes);
                self.held.push((std::mem::take(&mut self.open), charge));
            } else {
                self.spilled.push(self.file.append(&self.open)?);
                self.open.clear();
            }
        }
        Ok(())
    }

    /// Writes the index. It uses the current `rayon` pool.
    pub fn finish(self, transaction: &mut Transaction) -> Result<DotIndex> {
        let at_once = (self.allowance / 16 / (3 * size_of::<Leaf>() as u64)).clamp(2, MOST_LEAVES);
        let _charge = self.scratch.budget().charge(at_once * 3 * size_of::<Leaf>() as u64);
        let outcome = self.sort().and_then(|(index, pieces)| {
            let (records, run) = (index.directory.loader(), PageRun::default());
            Writer { transaction, index, records, run, last: None }.write(pieces, at_once as usize)
        });
        transaction.checked(outcome)
    }

    fn sort(self) -> Result<(DotIndex, Pieces<'static, Batch>)> {
        let Self { mut index, scratch, allowance, sample, open, held, spilled, file } = self;
        let grid = sample.grid();
        let sort = ExternalSort::new(ByPlace, &scratch, allowance / 8 * 5);
        // Returns how many lie outside the grid.
        let push = |entries: &[Entry]| {
            if !entries.is_empty() {
                sort.push(Batch::new(entries.iter().map(|&e| Keyed::new(&grid, e)).collect()))?;
            }
            Result::Ok(grid.count_outside(entries.iter().copied()))
        };
        let reread = |span: Span| {
            let mut entries = Vec::new();
            file.read(span, &mut entries).and_then(|()| push(&entries))
        };
        let outside = push(&open)?
            + held.into_par_iter().map(|(entries, _)| push(&entries)).sum::<Result<u64>>()?
            + spilled.into_par_iter().map(reread).sum::<Result<u64>>()?;
        (index.head.grid, index.head.outside, index.head.strays) = (grid, outside, outside);
        drop(file);
        Ok((index, sort.finish(true)?))
    }
}

struct Writer<'a> {
    transaction: &'a mut Transaction,
    index: DotIndex,
    records: sj_btree::Loader<Fence, Record>,
    run: PageRun,
    last: Option<Fence>,
}

impl Writer<'_> {
    fn write(mut self, mut pieces: Pieces<Batch>, at_once: usize) -> Result<DotIndex> {
        let (step, mut waiting) = (at_once * self.index.leaf_size(), Vec::new());
        loop {
            // Two at a time, since a piece of a merge is yet to be sorted.
            let next = pieces.by_ref().take(2).collect::<Result<Vec<_>>>()?;
            let batches = next.into_par_iter().map(|piece| piece()).collect::<Result<Vec<_>>>()?;
            if batches.is_empty() {
                break;
            }
            for entries in batches.iter().flat_map(|batch| batch.entries().chunks(step)) {
                waiting.extend_from_slice(entries);
                self.leaves(&mut waiting, 2 * self.index.leaf_size())?;
            }
        }
        self.leaves(&mut waiting, 0)?;
        self.transaction.end_run(self.run)?;
        Ok(DotIndex { directory: paged(self.records.finish(self.transaction))?, ..self.index })
    }

    /// Writes leaves while more than `kept` entries wait.
    fn leaves(&mut self, waiting: &mut Vec<Keyed>, kept: usize) -> Result<()> {
        let (mut parts, mut rest) = (Vec::new(), waiting.as_slice());
        while rest.len() > kept {
            let (part, later) = rest.split_at(self.index.cut(rest));
            let place = if later.is_empty() { Fence::LAST } else { part[part.len() - 1].place() };
            parts.push((part, place));
            rest = later;
        }
        let leaves: Vec<_> =
            parts.par_iter().with_min_len(8).map(|(part, _)| arranged_keyed(part)).collect();
        for (leaf, (_, place)) in leaves.iter().zip(parts) {
            let (page, payload) = self.transaction.allocate_in(&mut self.run)?;
            *Leaf::on(payload) = *leaf;
            let fence = *self.last.insert(Fence::after(self.last, place));
            paged(self.records.push(
                self.transaction,
                fence,
                Record { bounds: leaf.bounds(), page },
            ))?;
        }
        waiting.drain(..waiting.len() - rest.len());
        Ok(())
    }
}
