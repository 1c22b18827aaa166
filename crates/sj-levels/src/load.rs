//! Bulk load: one sort by level and cell, then full pages, written once and in order.

use bytemuck::{Pod, Zeroable};
use sj_buffer::{PAYLOAD_BYTES, Result, Scratch, Sorted, Sorter, Transaction};
use sj_core::Entry;

use crate::LevelFiles;
use crate::directory::{Record, Summary, paged};
use crate::key::{self, Key};
use crate::leaf::{self, Stored};

/// The most pages in one write.
const RUN: usize = 64;

/// Builds [`LevelFiles`] from entries in any order.
#[must_use = "nothing is written unless it is finished"]
pub struct Loader {
    sorter: Sorter<Ranked>,
    files: LevelFiles,
    scratch: Scratch,
    allowance: u64,
}

/// An entry, and the part of its key by which it is being sorted.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Ranked {
    rank: [u32; 2],
    entry: Entry,
}

impl Ranked {
    /// Part 0 is the level and the cell, part 1 the place, and part 2 the row.
    #[inline]
    fn new(entry: Entry, part: u32) -> Self {
        let rank = match part {
            0 => key::home(&entry.rect).rotate_right(5),
            1 => Key::of(&entry).place,
            _ => entry.row.0.into(),
        };
        Self { rank: bytemuck::cast(rank), entry }
    }

    fn sorter(scratch: &Scratch, allowance: u64) -> Sorter<Self> {
        Sorter::new(scratch, allowance, |ranked: &Self| bytemuck::cast(ranked.rank))
    }
}

impl LevelFiles {
    /// Starts new files. The loader holds about `allowance` bytes at most, and spills the rest.
    pub fn loader(scratch: &Scratch, allowance: u64) -> Loader {
        let sorter = Ranked::sorter(scratch, allowance / 4 * 3);
        Loader { sorter, files: Self::default(), scratch: scratch.clone(), allowance }
    }
}

impl Loader {
    /// Sets the size of pages, as [`LevelFiles::with_page_size`] does.
    pub fn page_size(mut self, entries: usize) -> Self {
        let LevelFiles { directories, page_size, .. } = LevelFiles::with_page_size(entries);
        self.files = LevelFiles { directories, page_size, ..self.files };
        self
    }

    /// Adds entries; best some thousands at a time. It never calls into `rayon`.
    pub fn push(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        for batch in entries.chunks(4096) {
            let ranked: Vec<_> = batch.iter().map(|&entry| Ranked::new(entry, 0)).collect();
            transaction.checked(self.sorter.push(&ranked))?;
            self.files.widen(leaf::bounds(batch));
        }
        self.files.len += entries.len() as u64;
        self.files.digest = self.files.digest.wrapping_add(key::digest(entries));
        Ok(())
    }

    /// Writes the files. It uses the current `rayon` pool.
    pub fn finish(self, transaction: &mut Transaction) -> Result<LevelFiles> {
        let Self { sorter, files, scratch, allowance } = self;
        let (records, waiting, listed) = (files.directories[0].loader(), Vec::new(), Vec::new());
        let mut writer =
            Writer { transaction, files, scratch, allowance, level: 0, records, waiting, listed };
        let outcome = sorter.finish().and_then(|sorted| {
            writer.drain(sorted, 0)?;
            writer.end_level()
        });
        writer.transaction.checked(outcome.map(|()| writer.files))
    }
}

/// Writes each of `pages` with its fence, on consecutive pages of the file.
pub(crate) fn write(
    transaction: &mut Transaction,
    level: usize,
    pages: &[(&[Entry], Key)],
) -> Result<Vec<Record>> {
    let mut records = Vec::with_capacity(pages.len());
    for run in pages.chunks(RUN) {
        let mut bytes = vec![0; run.len() * PAYLOAD_BYTES];
        for ((entries, _), payload) in run.iter().zip(bytes.chunks_mut(PAYLOAD_BYTES)) {
            payload[..size_of::<Stored>()]
                .copy_from_slice(bytemuck::bytes_of(&Stored::new(level, entries)));
        }
        let written = run.iter().zip(transaction.write_extent(&bytes)?.pages());
        records.extend(written.map(|(&(entries, fence), page)| Record::of(entries, fence, page)));
    }
    Ok(records)
}

/// Cuts `entries` into pages of `size`. The last has the fence `last`, and any other its last key.
pub(crate) fn cut(entries: &[Entry], size: usize, last: Option<Key>) -> Vec<(&[Entry], Key)> {
    let pages = entries.chunks(size).map(|page| (page, Key::of(&page[page.len() - 1])));
    let mut pages: Vec<_> = pages.collect();
    if let Some(((_, fence), last)) = pages.last_mut().zip(last) {
        *fence = last;
    }
    pages
}

struct Writer<'a> {
    transaction: &'a mut Transaction,
    files: LevelFiles,
    scratch: Scratch,
    allowance: u64,
    level: usize,
    records: sj_btree::Loader<Key, Summary>,
    /// Entries of `level` that have no page yet.
    waiting: Vec<Entry>,
    /// Pages that are not yet in `records`.
    listed: Vec<Record>,
}

/// Entries of one rank.
#[derive(Default)]
struct Tie {
    held: Vec<Ranked>,
    /// For the next part of the key, if they are too many to hold.
    sorter: Option<Sorter<Ranked>>,
}

impl Writer<'_> {
    /// Writes entries that are in order as far as `part` of their keys.
    fn drain(&mut self, sorted: Sorted<Ranked>, part: u32) -> Result<()> {
        let (mut tie, mut rank) = (Tie::default(), None);
        let most = (self.allowance / 1024).clamp(64, 1 << 16) as usize;
        for batch in sorted {
            for equal in batch?.chunk_by(|one, next| one.rank == next.rank) {
                if rank.replace(equal[0].rank) != Some(equal[0].rank) {
                    self.settle(&mut tie, part)?;
                    let level = (equal[0].rank[1] >> 27) as usize;
                    if part == 0 && level != self.level {
                        self.end_level()?;
                        self.level = level;
                    }
                }
                for piece in equal.chunks(most) {
                    tie.held.extend_from_slice(piece);
                    if tie.held.len() >= most && part == 2 {
                        self.settle(&mut tie, part)?;
                    } else if tie.held.len() >= most {
                        let new = || Ranked::sorter(&self.scratch, self.allowance / 10);
                        pass_on(&mut tie.held, tie.sorter.get_or_insert_with(new), part + 1)?;
                    }
                }
            }
        }
        self.settle(&mut tie, part)
    }

    #[inline]
    fn settle(&mut self, tie: &mut Tie, part: u32) -> Result<()> {
        if let Some(sorter) = tie.sorter.take() {
            pass_on(&mut tie.held, &sorter, part + 1)?;
            return self.drain(sorter.finish()?, part + 1);
        }
        if tie.held.len() > 1 && part < 2 {
            tie.held.iter_mut().for_each(|ranked| *ranked = Ranked::new(ranked.entry, 1));
            tie.held
                .sort_unstable_by_key(|one| (bytemuck::cast::<_, u64>(one.rank), one.entry.row));
        }
        self.waiting.extend(tie.held.drain(..).map(|ranked| ranked.entry));
        // One entry at least is kept back, for the page with the last fence.
        while self.waiting.len() > RUN * self.files.page_size {
            self.write(RUN * self.files.page_size, None)?;
        }
        Ok(())
    }

    fn write(&mut self, count: usize, last: Option<Key>) -> Result<()> {
        let pages = cut(&self.waiting[..count], self.files.page_size, last);
        self.listed.extend(write(self.transaction, self.level, &pages)?);
        self.waiting.drain(..count);
        // Pages of one key are listed by their numbers, and the next may have a lower one.
        let open = self.listed.last().filter(|_| last.is_none()).map(|last| last.fence.untagged());
        let ready = self.listed.partition_point(|record| Some(record.fence.untagged()) != open);
        self.listed[..ready].sort_unstable_by_key(|record| record.fence);
        self.listed.drain(..ready).try_for_each(|record| {
            paged(self.records.push(self.transaction, record.fence, record.summary()))
        })
    }

    fn end_level(&mut self) -> Result<()> {
        self.write(self.waiting.len(), Some(Key::LAST))?;
        let directory = &mut self.files.directories[self.level];
        let records = std::mem::replace(&mut self.records, directory.loader());
        *directory = paged(records.finish(self.transaction))?;
        Ok(())
    }
}

fn pass_on(held: &mut Vec<Ranked>, sorter: &Sorter<Ranked>, part: u32) -> Result<()> {
    held.iter_mut().for_each(|ranked| *ranked = Ranked::new(ranked.entry, part));
    sorter.push(held)?;
    held.clear();
    Ok(())
}
