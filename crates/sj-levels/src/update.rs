//! Insertion and deletion (section 2.1), in sorted batches, so that a page is rewritten once.

use sj_buffer::{Result, Transaction};
use sj_core::Entry;

use crate::LevelFiles;
use crate::directory::{Record, paged};
use crate::key::{self, Key};
use crate::leaf::{self, Leaf};
use crate::load::{cut, write};

/// The most entries that are sorted together, which bounds the memory of a change.
const BATCH: usize = 1 << 16;

type Keyed = (Key, Entry);

/// Calls `change` with the entries of each level, in order.
fn by_level(
    entries: &[Entry],
    mut change: impl FnMut(usize, &mut [Keyed]) -> Result<()>,
) -> Result<()> {
    let level = |(key, _): &Keyed| key::level(key.cell);
    entries.chunks(BATCH).try_for_each(|batch| {
        let mut keyed: Vec<_> = batch.iter().map(|entry| (Key::of(entry), *entry)).collect();
        keyed.sort_unstable_by_key(|one| (level(one), one.0));
        let mut levels = keyed.chunk_by_mut(|one, next| level(one) == level(next));
        levels.try_for_each(|run| change(level(&run[0]), run))
    })
}

/// The position of the first of `entries` that is not below `key`.
fn position(entries: &[Entry], key: &Key) -> usize {
    entries.partition_point(|entry| Key::of(entry) < *key)
}

impl LevelFiles {
    /// Adds entries, anywhere in the plane. It never calls into `rayon`.
    pub fn insert(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let outcome = by_level(entries, |level, run| self.insert_at(transaction, level, run));
        if !entries.is_empty() {
            self.widen(leaf::bounds(entries));
        }
        self.len += entries.len() as u64;
        self.digest = self.digest.wrapping_add(key::digest(entries));
        transaction.checked(outcome)
    }

    /// Removes, for each of `entries`, one with the same row and box, and returns how many were
    /// there. It never calls into `rayon`.
    pub fn remove(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<u64> {
        let before = self.len;
        let outcome = by_level(entries, |level, run| self.remove_at(transaction, level, run));
        self.bounds = self.bounds.filter(|_| self.len > 0);
        transaction.checked(outcome.map(|()| before - self.len))
    }

    fn insert_at(
        &mut self,
        transaction: &mut Transaction,
        level: usize,
        mut rest: &[Keyed],
    ) -> Result<()> {
        while let Some((first, _)) = rest.first() {
            let mut old = Vec::new();
            let fence = self.take(transaction, level, first, &mut old)?.unwrap_or(Key::LAST);
            let added;
            (added, rest) = rest.split_at(rest.partition_point(|(key, _)| *key <= fence).max(1));
            let (mut merged, mut old) = (Vec::with_capacity(old.len() + added.len()), &old[..]);
            for (key, entry) in added {
                let before;
                (before, old) = old.split_at(position(old, key));
                merged.extend_from_slice(before);
                merged.push(*entry);
            }
            merged.extend_from_slice(old);
            self.put(transaction, level, &merged, fence)?;
        }
        Ok(())
    }

    fn remove_at(
        &mut self,
        transaction: &mut Transaction,
        level: usize,
        mut rest: &[Keyed],
    ) -> Result<()> {
        while let Some((first, _)) = rest.first() {
            let mut held = Vec::new();
            let Some(mut fence) = self.take(transaction, level, first, &mut held)? else { break };
            loop {
                while let Some((key, entry)) = rest.first().filter(|(key, _)| *key <= fence) {
                    let start = position(&held, key);
                    let mut equal = held[start..].iter().take_while(|other| other.row == entry.row);
                    match equal.position(|other| other == entry) {
                        Some(at) => {
                            held.remove(start + at);
                            self.len = self.len.saturating_sub(1);
                            self.digest = self.digest.wrapping_sub(key::digest([entry]));
                        }
                        // Entries with this key may go on on the next page.
                        None if *key == fence.untagged() => break,
                        None => {}
                    }
                    rest = &rest[1..];
                }
                let is_sparse = (1..self.page_size.div_ceil(3)).contains(&held.len());
                if !is_sparse && rest.first().is_none_or(|(key, _)| *key > fence) {
                    break;
                }
                let Some(next) = self.take(transaction, level, &fence, &mut held)? else {
                    // This is the last page, so it can have every later key.
                    fence = Key::LAST;
                    if rest.is_empty() { break } else { continue }
                };
                fence = next;
            }
            self.put(transaction, level, &held, fence)?;
        }
        Ok(())
    }

    /// Takes out the first page whose fence is not below `key`, adds its entries to `entries`, and
    /// returns the fence.
    fn take(
        &mut self,
        transaction: &mut Transaction,
        level: usize,
        key: &Key,
        entries: &mut Vec<Entry>,
    ) -> Result<Option<Key>> {
        let directory = &mut self.directories[level];
        let Some(stored) = paged(directory.range(transaction, key..))?.next() else {
            return Ok(None);
        };
        let record = Record::new(level, paged(stored)?);
        entries.extend(Leaf::fetch(transaction, &record)?.entries());
        transaction.free(record.page)?;
        paged(directory.remove(transaction, &record.fence))?;
        Ok(Some(record.fence))
    }

    /// Spreads `entries` evenly over as few pages as hold them.
    fn put(
        &mut self,
        transaction: &mut Transaction,
        level: usize,
        entries: &[Entry],
        fence: Key,
    ) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let size = entries.len().div_ceil(entries.len().div_ceil(self.page_size));
        for record in write(transaction, level, &cut(entries, size, Some(fence)))? {
            paged(self.directories[level].insert(transaction, record.fence, record.summary()))?;
        }
        Ok(())
    }
}
