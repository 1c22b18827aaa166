//! Stores layers, and runs their joins.

use std::collections::HashSet;
use std::ops::Range;

use parking_lot::Mutex;
use sj_buffer::{
    Error, Extent, MemoryBackend, Page, PageClass, PageFile, PageId, Pages, PoolOptions, Result,
    Scratch, Snapshot, Transaction,
};
use sj_core::{Candidate, Entry, Rect};
use sj_levels::{JoinBitmap, LevelFiles, Settings};

pub(crate) fn file(pool: usize) -> PageFile {
    PageFile::format(MemoryBackend::default(), PoolOptions::pages(pool)).unwrap()
}

pub(crate) fn load(
    transaction: &mut Transaction,
    entries: &[Entry],
    page_size: usize,
    allowance: u64,
) -> LevelFiles {
    let mut loader = LevelFiles::loader(&Scratch::default(), allowance).page_size(page_size);
    entries.chunks(700).for_each(|batch| loader.push(transaction, batch).unwrap());
    loader.finish(transaction).unwrap()
}

/// Two layers with full pages, and their bitmap.
pub(crate) fn stored(sides: [&[Entry]; 2]) -> (PageFile, [LevelFiles; 2], JoinBitmap) {
    let (file, scratch) = (file(8), Scratch::default());
    let mut transaction = file.begin().unwrap();
    let files = sides.map(|entries| load(&mut transaction, entries, 192, 4 << 20));
    let bitmap = JoinBitmap::build(&mut transaction, files.each_ref(), &scratch, 1 << 20).unwrap();
    transaction.commit(&[]).unwrap();
    (file, files, bitmap)
}

pub(crate) fn nested_loops(sides: [&[Entry]; 2], window: Option<Rect>) -> Vec<Candidate> {
    let admits = |entry: &&Entry| window.is_none_or(|window| window.intersects(&entry.rect));
    let mut pairs = Vec::new();
    for left in sides[0].iter().filter(admits) {
        let meeting = sides[1].iter().filter(|right| right.rect.intersects(&left.rect));
        pairs.extend(meeting.filter(admits).map(|right| Candidate::new(left.row, right.row)));
    }
    pairs.sort_unstable();
    pairs
}

/// A snapshot that fails the test if a page is asked for twice.
pub(crate) struct Once(pub(crate) Snapshot, Mutex<HashSet<PageId>>);

impl Once {
    pub(crate) fn new(file: &PageFile) -> Self {
        Self(file.snapshot().unwrap(), Mutex::default())
    }

    pub(crate) fn pages(&self) -> u64 {
        self.1.lock().len() as u64
    }
}

impl Pages for Once {
    fn read(&self, page: PageId, class: PageClass) -> Result<Page> {
        assert!(self.1.lock().insert(page), "{page:?} was read twice");
        self.0.read(page, class)
    }

    fn read_ahead(&self, first: PageId, count: u32) {
        (first.0..first.0 + count).for_each(|page| drop(self.read(PageId(page), PageClass::Leaf)));
    }

    fn read_past_pool(&self, extent: Extent, range: Range<u64>) -> Result<Vec<u8>> {
        assert!(extent.pages().all(|page| self.1.lock().insert(page)), "{extent:?} was read twice");
        self.0.read_past_pool(extent, range)
    }
}

/// The sorted pairs of the merge join, or of the join by `bitmap`.
pub(crate) fn pairs<P: Pages + Sync>(
    pages: [&P; 2],
    files: [&LevelFiles; 2],
    bitmap: Option<&JoinBitmap>,
    settings: &Settings,
) -> Result<Vec<Candidate>> {
    let (found, [left, right]) = (Mutex::new(Vec::new()), [0, 1].map(|at| (pages[at], files[at])));
    let sink = |batch: &[Candidate]| {
        found.lock().extend_from_slice(batch);
        Ok::<_, Error>(())
    };
    match bitmap {
        Some(bitmap) => bitmap.join(pages[0], left, right, settings, &sink)?,
        None => sj_levels::join(left, right, settings, &sink)?,
    }
    let mut found = found.into_inner();
    found.sort_unstable();
    Ok(found)
}
