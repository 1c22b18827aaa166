//! Insertion and removal. A batch is sorted, so that each leaf is found and changed once.

use sj_buffer::{Result, Transaction};
use sj_core::Entry;
use sj_core::lanes::LANES;

use crate::grid::Sample;
use crate::index::{DotIndex, Fence, Record, paged, validate};
use crate::leaf::{Leaf, Pinned, cover};
use crate::order::{Keyed, SortKey, sorted};
use crate::pack::{arranged, arranged_keyed};

/// The most entries that are sorted at once, and that an index fits a new grid to by itself.
const BATCH: usize = 1 << 14;

type Found = (Fence, Record);

impl DotIndex {
    /// Adds entries, anywhere in the plane. An empty index fits its grid to them.
    pub fn insert(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let outcome = validate(entries).and_then(|()| {
            self.add(transaction, entries)?;
            if self.is_outgrown() && self.len() <= BATCH as u64 {
                self.refit(transaction)?;
            }
            Ok(())
        });
        transaction.checked(outcome)
    }

    /// Removes, for each of `entries`, one with the same row and box, and returns how many were there.
    pub fn remove(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<u64> {
        let (before, grid) = (self.len(), self.head.grid);
        let outcome = entries.chunks(BATCH).try_for_each(|batch| {
            let batch = sorted(&grid, batch.iter().copied());
            let mut rest = batch.as_slice();
            while !rest.is_empty() {
                rest = &rest[self.take(transaction, rest)?..];
            }
            Ok(())
        });
        self.head.strays = self.head.strays.min(self.head.outside);
        if self.directory.is_empty() {
            *self = self.emptied();
        }
        transaction.checked(outcome).map(|()| before - self.len())
    }

    /// The first leaf whose fence is not below `from`.
    fn leaf_from(&self, transaction: &Transaction, from: Fence) -> Result<Option<Found>> {
        paged(self.directory.ceiling(transaction, &from))
    }

    fn leaf_after(&self, transaction: &Transaction, fence: Fence) -> Result<Option<Found>> {
        let next =
            self.leaves(transaction, fence)?.find(|leaf| !matches!(leaf, Ok(l) if l.0 <= fence));
        next.transpose()
    }

    fn refit(&mut self, transaction: &mut Transaction) -> Result<()> {
        let mut entries = Vec::new();
        for leaf in self.leaves(transaction, Fence::FIRST)? {
            entries.extend(Pinned::read(transaction, leaf?.1.page)?.entries());
        }
        self.clear(transaction)?;
        self.add(transaction, &entries)
    }

    fn add(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let head = &mut self.head;
        if head.len == 0 {
            let mut sample = Sample::default();
            sample.add(entries);
            head.grid = sample.grid();
            head.strays = head.grid.count_outside(entries.iter().copied());
        }
        head.len += entries.len() as u64;
        head.outside += head.grid.count_outside(entries.iter().copied());
        head.bounds = head.bounds.union(&cover(entries.iter().map(|entry| entry.rect)));
        for batch in entries.chunks(BATCH) {
            let batch = sorted(&self.head.grid, batch.iter().copied());
            let mut rest = batch.as_slice();
            while let Some(first) = rest.first() {
                let found = self.leaf_from(transaction, Fence::new(first.place(), 0))?;
                let count = leading(rest, |place| found.is_none_or(|leaf| place <= leaf.0.place()));
                match found {
                    Some(found) => self.add_to(transaction, found, &rest[..count])?,
                    None => self.spread(transaction, Fence::after(None, Fence::LAST), rest)?,
                }
                rest = &rest[count..];
            }
        }
        Ok(())
    }

    fn add_to(&mut self, transaction: &mut Transaction, found: Found, new: &[Keyed]) -> Result<()> {
        let (fence, record) = found;
        let (old, added) = (Pinned::read(transaction, record.page)?, new.iter().map(|k| k.entry));
        if old.len() + new.len() > self.leaf_size() {
            let all = sorted(&self.head.grid, old.entries().chain(added));
            transaction.free(record.page)?;
            return self.spread(transaction, fence, &all);
        }
        // Unpinned first, or the change would be made in a copy of the page.
        drop(old);
        let (page, leaf) = Leaf::modify(transaction, record.page)?;
        let mut bounds = record.bounds;
        for entry in added {
            leaf.push(entry);
            bounds = bounds.union(&entry.rect);
        }
        if new.len() >= LANES {
            *leaf = arranged(&leaf.entries().collect::<Vec<_>>());
        }
        self.rewrite(transaction, found, Record { bounds, page })
    }

    fn rewrite(&mut self, transaction: &mut Transaction, old: Found, new: Record) -> Result<()> {
        if new != old.1 {
            paged(self.directory.insert(transaction, old.0, new))?;
        }
        Ok(())
    }

    /// Writes `entries` to new leaves, the last of which takes `fence`. No earlier leaf ends at
    /// that fence's place.
    fn spread(
        &mut self,
        transaction: &mut Transaction,
        fence: Fence,
        entries: &[Keyed],
    ) -> Result<()> {
        let (mut parts, mut rest) = (Vec::new(), entries);
        while !rest.is_empty() {
            let (part, later) = rest.split_at(self.cut(rest));
            parts.push(part);
            rest = later;
        }
        for (part, later) in parts.iter().zip((0..parts.len() as u32).rev()) {
            let place = part[part.len() - 1].place();
            let leaf_fence = if later == 0 || place >= fence.place() {
                Fence::new(fence.place(), fence.twin.wrapping_sub(later))
            } else {
                let twins = Fence::new(place, 0)..=Fence::new(place, u32::MAX);
                let last = paged(self.directory.range(transaction, twins))?.last();
                Fence::after(paged(last.transpose())?.map(|(twin, _)| twin), place)
            };
            let ((page, payload), leaf) = (transaction.allocate()?, arranged_keyed(part));
            *Leaf::on(payload) = leaf;
            paged(self.directory.insert(
                transaction,
                leaf_fence,
                Record { bounds: leaf.bounds(), page },
            ))?;
        }
        Ok(())
    }

    /// Removes the leading entries of `rest` that belong in one leaf, and returns their number.
    fn take(&mut self, transaction: &mut Transaction, rest: &[Keyed]) -> Result<usize> {
        let place = rest[0].place();
        let Some(mut found) = self.leaf_from(transaction, Fence::new(place, 0))? else {
            return Ok(rest.len());
        };
        if found.0.place() != place {
            let count = leading(rest, |place| place < found.0.place());
            return self.take_from(transaction, found, &rest[..count]).map(|_| count);
        }
        // An entry at a fence may also be in the leaves that follow.
        while !self.take_from(transaction, found, &rest[..1])? && found.0.place() == place {
            let Some(next) = self.leaf_after(transaction, found.0)? else { break };
            found = next;
        }
        Ok(1)
    }

    /// Returns whether the leaf had any of `unwanted`.
    fn take_from(
        &mut self,
        transaction: &mut Transaction,
        (fence, record): Found,
        unwanted: &[Keyed],
    ) -> Result<bool> {
        let old = Pinned::read(transaction, record.page)?;
        let Some(first) = unwanted.iter().position(|keyed| old.find(&keyed.entry).is_some()) else {
            return Ok(false);
        };
        drop(old);
        let ((page, leaf), head) = (Leaf::modify(transaction, record.page)?, &mut self.head);
        for Keyed { entry, .. } in &unwanted[first..] {
            if let Some(slot) = leaf.find(entry) {
                leaf.remove(slot);
                head.len = head.len.saturating_sub(1);
                head.outside = head.outside.saturating_sub(head.grid.count_outside([*entry]));
            }
        }
        let bounds = leaf.bounds();
        if leaf.len() <= self.leaf_size() / 4 {
            let few = leaf.entries().collect();
            if self.hand_on(transaction, fence, few)? {
                transaction.free(page)?;
                return paged(self.directory.remove(transaction, &fence)).map(|_| true);
            }
        }
        self.rewrite(transaction, (fence, record), Record { bounds, page }).map(|()| true)
    }

    /// Moves `few` to the leaf after `fence`, if it has room. Returns whether none is left.
    fn hand_on(
        &mut self,
        transaction: &mut Transaction,
        fence: Fence,
        mut few: Vec<Entry>,
    ) -> Result<bool> {
        if few.is_empty() {
            return Ok(true);
        }
        let Some(next) = self.leaf_after(transaction, fence)? else { return Ok(false) };
        few.extend(Pinned::read(transaction, next.1.page)?.entries());
        if few.len() > self.leaf_size() {
            return Ok(false);
        }
        let (page, leaf) = Leaf::modify(transaction, next.1.page)?;
        *leaf = arranged(&few);
        let bounds = leaf.bounds();
        self.rewrite(transaction, next, Record { bounds, page }).map(|()| true)
    }
}

/// How many of `entries` in a row have places that `belongs` accepts; the first is taken to.
fn leading(entries: &[Keyed], belongs: impl Fn(SortKey) -> bool) -> usize {
    1 + entries[1..].iter().take_while(|keyed| belongs(keyed.place())).count()
}
