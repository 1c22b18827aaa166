//! Keeping the bits in step with inserts and deletes (Algorithms 4 and 5, section 3.3).
//!
//! The paper takes one box at a time, and visits every cell under it. Here a batch of boxes is one
//! window query on the other side, which finds the bits that the batch has a part in. An insert
//! sets them. A delete tests each again with the boxes that are left in its cell, until one passes.

use sj_buffer::{Result, Scratch, Transaction};
use sj_core::Entry;

use super::backlog::Backlog;
use super::build::count_bits;
use super::marks::{self, Mark};
use super::retest::retest;
use super::{JoinBitmap, mismatch};
use crate::directory::paged;
use crate::search::BATCH;
use crate::{LevelFiles, key};

impl JoinBitmap {
    /// Follows the insertion of `entries` into one of the level files. Call it once *after* each
    /// [`LevelFiles::insert`], with the files as they then are; once too if both are the same.
    ///
    /// It holds a few megabytes at most, and never calls into `rayon`.
    pub fn inserted(
        &mut self,
        transaction: &mut Transaction,
        files: [&LevelFiles; 2],
        entries: &[Entry],
        scratch: &Scratch,
    ) -> Result<()> {
        let outcome =
            self.affected(transaction, files, entries, scratch, false).and_then(|(_, backlog)| {
                backlog.drain(|marks| self.change(transaction, marks, |old, bits| old | bits))
            });
        transaction.checked(outcome)
    }

    /// As [`inserted`](Self::inserted), *after* a [`LevelFiles::remove`] that found all `entries`.
    pub fn removed(
        &mut self,
        transaction: &mut Transaction,
        files: [&LevelFiles; 2],
        entries: &[Entry],
        scratch: &Scratch,
    ) -> Result<()> {
        let outcome = self.affected(transaction, files, entries, scratch, true).and_then(
            |(files, backlog)| {
                backlog.drain(|doubts| {
                    self.keep_set(transaction, doubts)?;
                    (0..2).try_for_each(|side| retest(transaction, files, side, doubts))?;
                    doubts.retain(|mark| mark.bits != 0);
                    self.change(transaction, doubts, |old, bits| old & !bits)
                })
            },
        );
        transaction.checked(outcome)
    }

    /// Finds the sides that have changed, and notes their new digests. Returns the files in the
    /// bitmap's order, and the bits that the change may affect.
    fn affected<'a>(
        &mut self,
        pages: &Transaction,
        files: [&'a LevelFiles; 2],
        entries: &[Entry],
        scratch: &Scratch,
        is_removal: bool,
    ) -> Result<([&'a LevelFiles; 2], Backlog)> {
        let (digest, before) = (key::digest(entries), self.head.digests);
        let step = if is_removal { digest.wrapping_neg() } else { digest };
        let steps = |files: [&LevelFiles; 2]| {
            [0, 1].map(|side| files[side].digest.wrapping_sub(before[side]))
        };
        let fits = |files: &[&LevelFiles; 2]| {
            [[step, 0], [0, step], [step, step]].contains(&steps(*files))
        };
        let files = [files, [files[1], files[0]]].into_iter().find(fits).ok_or_else(mismatch)?;
        let mut backlog = Backlog::new(scratch);
        for side in (0..2).filter(|&side| steps(files)[side] == step) {
            for batch in entries.chunks(BATCH) {
                let rects: Vec<_> = batch.iter().map(|entry| entry.rect).collect();
                backlog.add_pairs((pages, files[1 - side]), (side, &rects), is_removal)?;
            }
        }
        self.head.digests = files.map(|files| files.digest);
        Ok((files, backlog))
    }

    /// Keeps of `marks` only the bits that are set.
    fn keep_set(&self, pages: &Transaction, marks: &mut Vec<Mark>) -> Result<()> {
        let Some(first) = marks.first().map(|mark| mark.key) else { return Ok(()) };
        let (mut blocks, mut stored, mut fence) =
            (paged(self.blocks.range(pages, first..))?, Vec::new(), None);
        for mark in marks.iter_mut() {
            if fence < Some(mark.key) {
                paged(blocks.seek(&{ mark.key }))?;
                let (key, block) =
                    paged(blocks.next().transpose())?.unwrap_or((u64::MAX, Default::default()));
                stored.clear();
                marks::decode(&block, &mut stored)?;
                fence = Some(key);
            }
            let found = stored.binary_search_by_key(&{ mark.key }, |other| other.key);
            mark.bits &= found.map_or(0, |at| stored[at].bits);
        }
        marks.retain(|mark| mark.bits != 0);
        Ok(())
    }

    /// Sets the bits of each cell of `changes` to `rule` of those that it has and those given.
    fn change(
        &mut self,
        transaction: &mut Transaction,
        mut changes: &[Mark],
        rule: fn(u32, u32) -> u32,
    ) -> Result<()> {
        let (mut old, mut new) = (Vec::new(), Vec::new());
        while let Some(first) = changes.first().map(|mark| mark.key) {
            let stored = paged(paged(self.blocks.range(transaction, first..))?.next().transpose())?;
            let (fence, block) = stored.unwrap_or((u64::MAX, Default::default()));
            old.clear();
            marks::decode(&block, &mut old)?;
            new.clone_from(&old);
            let of_page;
            (of_page, changes) =
                changes.split_at(changes.partition_point(|mark| mark.key <= fence).max(1));
            for &Mark { key, bits } in of_page {
                match old.binary_search_by_key(&key, |mark| mark.key) {
                    Ok(at) => new[at].bits = rule(old[at].bits, bits),
                    Err(_) => new.push(Mark { key, bits: rule(0, bits) }),
                }
            }
            new.retain(|mark| mark.bits != 0);
            new.sort_by_key(|mark| mark.key);
            if new != old {
                self.head.bits =
                    self.head.bits.wrapping_add(count_bits(&new)).wrapping_sub(count_bits(&old));
                self.rewrite(transaction, fence, &new)?;
            }
        }
        Ok(())
    }

    /// Puts `marks` in the place of the block at `fence`.
    fn rewrite(
        &mut self,
        transaction: &mut Transaction,
        fence: u64,
        mut marks: &[Mark],
    ) -> Result<()> {
        if marks.is_empty() {
            paged(self.blocks.remove(transaction, &fence))?;
        }
        while !marks.is_empty() {
            let (mut block, mut count) = marks::encode(marks, usize::MAX);
            if (count + 1..2 * count).contains(&marks.len()) {
                (block, count) = marks::encode(marks, marks.len() / 2);
            }
            let key = if count == marks.len() { fence } else { marks[count - 1].key };
            paged(self.blocks.insert(transaction, key, block))?;
            marks = &marks[count..];
        }
        Ok(())
    }
}
