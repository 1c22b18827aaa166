//! Bulk load: one sort, then full pages written once, in the order of the cells.
//!
//! Each box is copied to the deepest cells that it could ever reach. In their order, all that may
//! end up under a node lies together, led by the boxes that are too large for its children. So a
//! short look ahead tells whether the node is a leaf, and a leaf drops the copies it has twice.

use std::collections::VecDeque;

use bytemuck::{Pod, Zeroable};
use sj_buffer::{PageRun, Result, Scratch, Sorted, Sorter, Transaction};
use sj_core::{Cell, Entry, Rect};

use super::bucket::{Bucket, least_side};
use super::page::{Draft, Key, Summary};
use super::{HashFile, paged};

/// Builds a [`HashFile`] from entries in any order.
#[must_use = "nothing is written unless it is finished"]
pub struct Loader {
    sorter: Sorter<Placed>,
    file: HashFile,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Placed {
    cell: u64,
    entry: Entry,
    /// Bit 0 if the box starts left of the cell, and bit 1 if it starts below it.
    overhang: u32,
}

impl Placed {
    /// Whether no copy of the box comes before it in a leaf over `area`.
    fn is_first_in(&self, area: &Rect) -> bool {
        let rect = &self.entry.rect;
        self.overhang
            & (u32::from(rect.min_x >= area.min_x) | u32::from(rect.min_y >= area.min_y) << 1)
            == 0
    }

    fn is_within(&self, cell: Cell) -> bool {
        Cell::from_bits(self.cell).is_some_and(|home| cell.contains(home))
    }
}

/// A box is smaller than its deepest cells, so each of them has one of its corners.
fn place(entry: Entry, copies: &mut Vec<Placed>) {
    let (rect, side) = (entry.rect, least_side(&entry.rect));
    let deepest = |x, y| Cell::at(x, y).with_side(side).to_bits();
    let (low, high) = (deepest(rect.min_x, rect.min_y), deepest(rect.max_x, rect.max_y));
    copies.push(Placed { cell: low, entry, overhang: 0 });
    if low != high {
        let cells = [low, deepest(rect.max_x, rect.min_y), deepest(rect.min_x, rect.max_y), high];
        for corner in (1..4).filter(|&corner| !cells[..corner].contains(&cells[corner])) {
            copies.push(Placed { cell: cells[corner], entry, overhang: corner as u32 });
        }
    }
}

impl HashFile {
    /// Starts a new file. The loader holds about `allowance` bytes at most, and spills the rest.
    pub fn loader(scratch: &Scratch, allowance: u64) -> Loader {
        let sorter = Sorter::new(scratch, allowance, |copy: &Placed| copy.cell);
        Loader { sorter, file: Self::default() }
    }
}

impl Loader {
    /// Sets the size of buckets, as [`HashFile::with_bucket_size`] does.
    pub fn bucket_size(mut self, entries: usize) -> Self {
        self.file.bucket_size = HashFile::with_bucket_size(entries).bucket_size;
        self
    }

    /// Adds entries; best some thousands at a time. It never calls into `rayon`.
    pub fn push(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let mut copies = Vec::new();
        for batch in entries.chunks(4096) {
            copies.clear();
            batch.iter().for_each(|&entry| place(entry, &mut copies));
            transaction.checked(self.sorter.push(&copies))?;
        }
        self.file.len += entries.len() as u64;
        Ok(())
    }

    /// Writes the file. It uses the current `rayon` pool.
    pub fn finish(self, transaction: &mut Transaction) -> Result<HashFile> {
        let outcome = self.sorter.finish().and_then(|sorted| {
            let (records, file) = (self.file.pieces.loader(), self.file);
            let (ahead, draft, run, waiting) = Default::default();
            let mut writer =
                Writer { transaction, sorted, ahead, draft, run, waiting, records, file };
            writer.node(Cell::PLANE)?;
            writer.finish()
        });
        transaction.checked(outcome)
    }
}

struct Writer<'a> {
    transaction: &'a mut Transaction,
    sorted: Sorted<Placed>,
    ahead: VecDeque<Placed>,
    draft: Draft,
    run: PageRun,
    waiting: Vec<(Key, Summary)>,
    records: sj_btree::Loader<Key, Summary>,
    file: HashFile,
}

impl Writer<'_> {
    /// How many of the next copies `wanted` accepts, up to enough for more entries than a bucket's.
    fn look_ahead(&mut self, wanted: impl Fn(&Placed) -> bool) -> Result<usize> {
        let enough = 4 * self.file.bucket_size + 1;
        while self.ahead.len() < enough
            && let Some(batch) = self.sorted.next()
        {
            self.ahead.extend(batch?);
        }
        let (mut low, mut high) = (0, enough.min(self.ahead.len()));
        while low < high {
            let middle = low.midpoint(high);
            (low, high) =
                if wanted(&self.ahead[middle]) { (middle + 1, high) } else { (low, middle) };
        }
        Ok(low)
    }

    /// Writes the buckets of `cell` and all under it.
    fn node(&mut self, cell: Cell) -> Result<()> {
        let (count, area) = (self.look_ahead(|copy| copy.is_within(cell))?, cell.rect());
        let distinct = self.ahead.range(..count).filter(|copy| copy.is_first_in(&area));
        if count <= 4 * self.file.bucket_size && !self.file.must_split(cell, distinct.count()) {
            return self.bucket(Bucket::leaf(cell), |copy| copy.is_within(cell));
        }
        let children = cell.children();
        let bucket = Bucket { cell, is_inner: children.is_some() };
        self.bucket(bucket, |copy| copy.cell == cell.to_bits())?;
        children.into_iter().flatten().try_for_each(|child| self.node(child))
    }

    fn bucket(&mut self, bucket: Bucket, wanted: impl Fn(&Placed) -> bool) -> Result<()> {
        let area = bucket.cell.rect();
        while let count @ 1.. = self.look_ahead(&wanted)? {
            let mut entries = Vec::with_capacity(count);
            let distinct = self.ahead.drain(..count).filter(|copy| copy.is_first_in(&area));
            entries.extend(distinct.map(|copy| copy.entry));
            self.file.copies += entries.len() as u64;
            let mut rest = entries.as_slice();
            while {
                self.draft.fill(bucket, &mut rest, self.file.bucket_size);
                !rest.is_empty()
            } {
                self.page()?;
            }
        }
        Ok(())
    }

    fn page(&mut self) -> Result<()> {
        self.file.pages += 1;
        self.waiting.extend(self.draft.write(self.transaction.allocate_in(&mut self.run)?));
        // The last bucket may go on, and its next page may have a lower number than this one.
        let last = self.waiting.last().map(|(key, _)| [key[0], key[1], 0]);
        self.record(self.waiting.partition_point(|(key, _)| Some(*key) < last))
    }

    /// Hands the first `count` waiting records to the B+-tree.
    fn record(&mut self, count: usize) -> Result<()> {
        self.waiting[..count].sort_unstable_by_key(|(key, _)| *key);
        self.waiting
            .drain(..count)
            .try_for_each(|(key, summary)| paged(self.records.push(self.transaction, key, summary)))
    }

    fn finish(mut self) -> Result<HashFile> {
        if !self.draft.is_empty() {
            self.page()?;
        }
        self.record(self.waiting.len())?;
        self.transaction.end_run(self.run)?;
        Ok(HashFile { pieces: paged(self.records.finish(self.transaction))?, ..self.file })
    }
}
