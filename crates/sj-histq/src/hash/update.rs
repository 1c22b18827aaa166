//! Inserts, which split leaves, and deletes, which merge them.

use std::collections::BTreeMap;

use sj_buffer::{PageClass, Pages, Result, Transaction};
use sj_core::{Cell, Entry};

use super::HashFile;
use super::bucket::{Bucket, descending, is_first_copy, is_original, staying};
use super::repack::Loose;

/// The most entries that go down the tree together, which bounds the memory of a change.
const BATCH: usize = 1 << 16;

impl HashFile {
    /// Adds entries, anywhere in the plane.
    pub fn insert(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let outcome = entries
            .chunks(BATCH)
            .try_for_each(|batch| self.insert_under(transaction, Cell::PLANE, batch.to_vec()));
        self.len += entries.len() as u64;
        transaction.checked(outcome)
    }

    /// Removes, for each of `entries`, one with the same row and box, and returns how many were there.
    pub fn remove(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<u64> {
        let before = self.len;
        let outcome = entries
            .chunks(BATCH)
            .try_for_each(|batch| self.remove_under(transaction, Cell::PLANE, batch.to_vec()));
        transaction.checked(outcome).map(|()| before - self.len)
    }

    fn is_inner(&self, pages: &impl Pages, cell: Cell) -> Result<bool> {
        let first = self.pieces_from(pages, cell)?.next().transpose()?.map(|piece| piece.bucket);
        Ok(first.is_some_and(|first| cell.contains(first.cell) && first != Bucket::leaf(cell)))
    }

    fn insert_under(
        &mut self,
        transaction: &mut Transaction,
        cell: Cell,
        entries: Vec<Entry>,
    ) -> Result<()> {
        if !self.is_inner(transaction, cell)? {
            return self.add(transaction, Bucket::leaf(cell), entries);
        }
        self.add(transaction, Bucket::inner(cell), staying(&entries, cell))?;
        descending(entries, cell)
            .into_iter()
            .try_for_each(|(child, entries)| self.insert_under(transaction, child, entries))
    }

    fn add(
        &mut self,
        transaction: &mut Transaction,
        bucket: Bucket,
        mut entries: Vec<Entry>,
    ) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let pieces = self.pieces_while(transaction, bucket.cell, |piece| piece.bucket == bucket)?;
        let total = entries.len() + pieces.iter().map(|piece| piece.len()).sum::<usize>();
        if !bucket.is_inner && self.must_split(bucket.cell, total) {
            let mut loose = self.unpack(transaction, &pieces)?;
            entries.extend(loose.remove(&bucket).into_iter().flatten());
            self.split(bucket.cell, entries, &mut loose);
            return self.pack(transaction, loose);
        }
        // A new bucket joins the page of the next, so that pages stay in the buckets' order.
        let host = match pieces.into_iter().min_by_key(|piece| piece.len()) {
            None => self.pieces_from(transaction, bucket.cell)?.next().transpose()?,
            smallest => smallest,
        };
        let mut loose = self.unpack(transaction, host.as_slice())?;
        loose.entry(bucket).or_default().extend(entries);
        self.pack(transaction, loose)
    }

    pub(super) fn must_split(&self, leaf: Cell, entries: usize) -> bool {
        entries > self.bucket_size && leaf.children().is_some()
    }

    fn split(&self, cell: Cell, entries: Vec<Entry>, loose: &mut Loose) {
        if !self.must_split(cell, entries.len()) {
            loose.insert(Bucket::leaf(cell), entries);
            return;
        }
        loose.insert(Bucket::inner(cell), staying(&entries, cell));
        for (child, entries) in descending(entries, cell) {
            self.split(child, entries, loose);
        }
    }

    fn remove_under(
        &mut self,
        transaction: &mut Transaction,
        cell: Cell,
        entries: Vec<Entry>,
    ) -> Result<()> {
        if !self.is_inner(transaction, cell)? {
            return self.take(transaction, Bucket::leaf(cell), &entries);
        }
        self.take(transaction, Bucket::inner(cell), &staying(&entries, cell))?;
        for (child, entries) in descending(entries, cell) {
            self.remove_under(transaction, child, entries)?;
        }
        self.merge(transaction, cell)
    }

    /// Rewrites only the pages that have some of `entries`, and those one at a time.
    fn take(
        &mut self,
        transaction: &mut Transaction,
        bucket: Bucket,
        entries: &[Entry],
    ) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let bits = |entry: &Entry| bytemuck::cast::<_, [u32; 5]>(*entry);
        let (mut wanted, area) = (BTreeMap::new(), bucket.cell.rect());
        entries.iter().for_each(|entry| *wanted.entry(bits(entry)).or_insert(0) += 1);
        // Packing may take in a page that is yet to be searched, so it waits for the search's end.
        let mut rest = Loose::new();
        for piece in self.pieces_while(transaction, bucket.cell, |piece| piece.bucket == bucket)? {
            let is_wanted = |entry| wanted.get(&bits(entry)).is_some_and(|&count| count > 0);
            let page = transaction.read(piece.page, PageClass::Leaf)?;
            if !piece.entries(&page)?.iter().any(is_wanted) {
                continue;
            }
            let mut loose = self.unpack(transaction, &[piece])?;
            loose.entry(bucket).or_default().retain(|entry| {
                let Some(count @ 1..) = wanted.get_mut(&bits(entry)) else { return true };
                *count -= 1;
                self.len = self.len.saturating_sub(is_original(&entry.rect, &area).into());
                false
            });
            loose
                .into_iter()
                .for_each(|(bucket, left)| rest.entry(bucket).or_default().extend(left));
            if rest.values().map(Vec::len).sum::<usize>() > BATCH {
                self.pack(transaction, std::mem::take(&mut rest))?;
            }
        }
        self.pack(transaction, rest)
    }

    /// Makes an inner node a leaf if all under it would fill at most half a bucket.
    fn merge(&mut self, transaction: &mut Transaction, cell: Cell) -> Result<()> {
        let (mut total, most) = (0, self.bucket_size / 2);
        let pieces = self.pieces_while(transaction, cell, |piece| {
            let is_within = cell.contains(piece.bucket.cell);
            total += if is_within { piece.len() } else { 0 };
            is_within && total <= most
        })?;
        if total > most {
            return Ok(());
        }
        let (mut loose, mut merged) = (self.unpack(transaction, &pieces)?, Vec::new());
        for (bucket, entries) in loose.extract_if(.., |bucket, _| cell.contains(bucket.cell)) {
            let (area, region) = (bucket.cell.rect(), cell.rect());
            merged
                .extend(entries.iter().filter(|entry| is_first_copy(&entry.rect, &area, &region)));
        }
        loose.insert(Bucket::leaf(cell), merged);
        self.pack(transaction, loose)
    }
}
