//! Bulk load: one sort by Z value, and then every section written once.

use sj_buffer::{Scratch, Sorted, Sorter, Transaction};
use sj_core::Entry;

use super::cell::Cell;
use super::point::Point;
use super::write::{Stream, Writer};
use super::{BitmapIndex, Head};
use crate::error::Result;

/// More points than this at one spot are put in order by a sort of their own, which can spill.
const CROWD: usize = 1 << 14;

/// Builds a [`BitmapIndex`] from entries in any order.
#[must_use = "nothing is written unless it is finished"]
pub struct Loader {
    sorter: Sorter<Point>,
    scratch: Scratch,
    allowance: u64,
    head: Head,
}

impl BitmapIndex {
    /// Starts a new index with this one's options. The loader holds about `allowance` bytes at
    /// most, and spills the rest. This index is left as it is.
    pub fn loader(&self, scratch: &Scratch, allowance: u64) -> Loader {
        let sorter = Sorter::new(scratch, allowance - allowance / 4, |point: &Point| point.z);
        Loader { sorter, scratch: scratch.clone(), allowance, head: self.head.emptied() }
    }
}

impl Loader {
    /// Adds entries, as [`BitmapIndex::insert`] takes them; best some thousands at a time. It never
    /// calls into `rayon`.
    pub fn push(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let mut points = Vec::with_capacity(entries.len().min(4096));
        transaction.checked(entries.chunks(4096).try_for_each(|batch| {
            points.clear();
            for entry in batch {
                points.push(Point::new(entry)?);
            }
            Ok(self.sorter.push(&points)?)
        }))
    }

    /// Writes the index. It uses the current `rayon` pool.
    pub fn finish(self, transaction: &mut Transaction) -> Result<BitmapIndex> {
        let outcome = self.write(transaction);
        transaction.checked(outcome)
    }

    fn write(&self, transaction: &mut Transaction) -> Result<BitmapIndex> {
        let mut order =
            Order { loader: self, sorted: self.sorter.finish()?, held: Vec::new(), crowd: None };
        let mut batches = std::iter::from_fn(|| order.next().transpose());
        let mut writer = Writer { transaction, head: self.head };
        let root = writer.build(Cell::PLANE, &mut Stream::new(&mut batches))?;
        writer.finish(root)
    }
}

/// Completes the order: the sort leaves points of one Z value in any, and they go by row.
struct Order<'a> {
    loader: &'a Loader,
    sorted: Sorted<Point>,
    /// Points that have come, and that those still to come may tie with.
    held: Vec<Point>,
    crowd: Option<Sorted<Point>>,
}

impl Order<'_> {
    /// The next batch, which may be empty.
    fn next(&mut self) -> Result<Option<Vec<Point>>> {
        if let Some(batch) = self.crowd.as_mut().and_then(Iterator::next) {
            return Ok(Some(batch?));
        }
        self.crowd = None;
        if self.held.len() > CROWD && self.held[0].z == self.held[self.held.len() - 1].z {
            self.crowd = Some(self.sort_crowd()?);
            return Ok(Some(Vec::new()));
        }
        let mut ready = std::mem::take(&mut self.held);
        match self.sorted.next().transpose()? {
            None if ready.is_empty() => return Ok(None),
            None => {}
            Some(batch) => {
                ready.extend(batch);
                let last = ready[ready.len() - 1].z;
                self.held = ready.split_off(ready.partition_point(|point| point.z < last));
            }
        }
        for tied in ready.chunk_by_mut(|a, b| a.z == b.z).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|point| point.row);
        }
        Ok(Some(ready))
    }

    /// Takes all points with the Z value of those that are held.
    fn sort_crowd(&mut self) -> Result<Sorted<Point>> {
        let (z, Loader { scratch, allowance, .. }) = (self.held[0].z, self.loader);
        let sorter = Sorter::new(scratch, allowance / 4, |point: &Point| point.row.into());
        loop {
            let count = self.held.partition_point(|point| point.z == z);
            sorter.push(&self.held[..count])?;
            self.held.drain(..count);
            match self.held.is_empty().then(|| self.sorted.next()).flatten() {
                Some(batch) => self.held = batch?,
                None => return Ok(sorter.finish()?),
            }
        }
    }
}
