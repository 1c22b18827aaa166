//! A running join, as its operator sees it.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_buffer::{MemoryBackend, PageFile, Scratch, Snapshot, Sorter};
use sj_core::{Budget, Candidate, Entry, float_key};
use sj_histq::HashFile;
use sj_rtree::PagedTree;
use sj_store::PoolOptions;

use super::cost::Need;
use super::outlook::Outlook;
use super::partners::{Held, Partners};
use crate::error::{Error, Result};
use crate::side::{Both, Side};
use crate::source::Source;

/// The executor, as a [`Job`] calls on it.
pub(crate) trait Engine: Sync {
    /// The source whose counts of pages go into the report.
    fn source(&self, side: Side) -> &Source;
    fn scan(
        &self,
        side: Side,
        visit: &(dyn Fn(&[Entry]) -> Result<(), Error> + Sync),
    ) -> Result<(), Error>;
    fn offer(&self, candidates: &[Candidate]) -> Result<(), Error>;
    fn hold(&self, side: Side) -> Result<(Held, Vec<Entry>), Error>;
    fn stream(&self, held: &Held, search: &StreamSearch) -> Result<(), Error>;
}

pub(crate) type StreamSearch<'a> = dyn Fn(&[Entry], &mut Partners) -> Result<(), Error> + Sync + 'a;

/// The inputs of a join and the sink for its candidates.
///
/// A row with a null, empty or non-finite geometry has no entry, and a row of far-flung parts may
/// have several. The callbacks run on many threads at once, and must not call into `rayon`.
pub struct Job<'a> {
    engine: &'a dyn Engine,
    outlook: &'a Outlook,
    scratch: &'a Scratch,
    needs: Both<Need>,
    /// The size of the index that was used on each side.
    index_pages: Both<AtomicU64>,
    /// The entries that were dealt to partitions, and the copies that those got.
    replicated: [AtomicU64; 2],
    no_pages: OnceLock<Snapshot>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        engine: &'a dyn Engine,
        outlook: &'a Outlook,
        scratch: &'a Scratch,
        needs: [Need; 2],
    ) -> Self {
        let (index_pages, replicated, no_pages) = Default::default();
        Self { engine, outlook, scratch, needs: Both(needs), index_pages, replicated, no_pages }
    }

    /// The size of the indexes that the operator has used, and its mean copies of an entry.
    pub(crate) fn counts(&self) -> (u64, f64) {
        let [left, right] = self.index_pages.0.each_ref().map(|pages| pages.load(Relaxed));
        let is_one_layer = self.engine.source(Side::Left).is_same(self.engine.source(Side::Right));
        let [dealt, copies] = self.replicated.each_ref().map(|count| count.load(Relaxed) as f64);
        (
            if is_one_layer { left.max(right) } else { left + right },
            if dealt > 0.0 { copies / dealt } else { 1.0 },
        )
    }

    /// What was known before the join began.
    pub fn outlook(&self) -> &Outlook {
        self.outlook
    }

    /// The budget that the operator charges its own memory to.
    pub fn budget(&self) -> &Budget {
        self.scratch.budget()
    }

    /// Where the operator spills: it makes temporary files, and counts what is written to them. A
    /// long loop that calls nothing else of the job should [`check_cancelled`](Scratch::check_cancelled).
    pub fn scratch(&self) -> &Scratch {
        self.scratch
    }

    /// The stored R-tree of a side, if it has one, and the pages to read it on. It has one entry
    /// for each row, outside the [`window`](Outlook::window) too, and without the
    /// [`margin`](Outlook::margin).
    pub fn rtree(&self, side: Side) -> Option<(PagedTree, &Snapshot)> {
        let tree = self.outlook().layer(side)?.rtree()?;
        Some((tree, self.index_pages(side, tree.page_count())))
    }

    /// The stored hash file of a side, likewise.
    pub fn hash_file(&self, side: Side) -> Option<(HashFile, &Snapshot)> {
        let file = self.outlook().layer(side)?.hash_file()?;
        let pages = self.index_pages(side, file.page_count());
        Some((file, pages))
    }

    /// The pages on which to read any index of a side's [`layer`](Outlook::layer), so that the
    /// reads are counted. `size` is that of the index, for the report. A file has no pages, so any
    /// read of those that it gives is an error.
    pub fn index_pages(&self, side: Side, size: u64) -> &Snapshot {
        let Some(layer) = self.engine.source(side).layer() else {
            return self.no_pages.get_or_init(no_pages);
        };
        self.index_pages[side].store(size, Relaxed);
        layer.index_pages()
    }

    /// Counts entries that the operator has dealt to partitions, and the `copies` of them that
    /// the partitions got in all.
    pub fn count_replicated(&self, entries: u64, copies: u64) {
        self.replicated[0].fetch_add(entries, Relaxed);
        self.replicated[1].fetch_add(copies, Relaxed);
    }

    /// Calls `visit` with all entries of a source, a batch at a time. A source may be scanned any
    /// number of times, and only the batches in hand are in memory. They come in no set order or, if
    /// the operator has [`Need::Sorted`] for this side, [`sorted`](Self::sorted) and on this thread.
    pub fn scan(
        &self,
        side: Side,
        visit: impl Fn(&[Entry]) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        match self.needs[side] {
            Need::Sorted => self.sorted(side)?.try_for_each(|entries| visit(&entries?)),
            _ => self.engine.scan(side, &visit),
        }
    }

    /// All entries of a source by rising `min_y`, a batch at a time. Their sort takes up to a third
    /// of the operator's [`memory`](Outlook::memory).
    pub fn sorted(
        &self,
        side: Side,
    ) -> Result<impl Iterator<Item = Result<Vec<Entry>, Error>> + Send, Error> {
        let key = |entry: &Entry| float_key(entry.rect.min_y).into();
        let sorter = Sorter::new(self.scratch(), self.outlook().memory() / 3, key);
        self.engine.scan(side, &|entries| Ok(sorter.push(entries)?))?;
        Ok(sorter.finish()?.map(|batch| Ok(batch?)))
    }

    /// Offers candidates, from any thread and in any order. They are sorted, spilling if need be,
    /// and tested once the operator has returned.
    pub fn offer(&self, candidates: &[Candidate]) -> Result<(), Error> {
        self.engine.offer(candidates)
    }

    /// Reads a whole source into memory, for [`stream`](Self::stream), and returns its entries.
    /// Fails with [`Error::Memory`] if it does not fit the budget.
    pub fn hold(&self, side: Side) -> Result<(Held, Vec<Entry>), Error> {
        let (held, mut entries) = self.engine.hold(side)?;
        if self.needs[side] == Need::Sorted {
            entries.sort_unstable_by_key(|entry| float_key(entry.rect.min_y));
        }
        Ok((held, entries))
    }

    /// The fast way to offer candidates when one source fits in memory: calls `search` with each
    /// batch of the other source's entries, in the order of their rows. What it offers is tested
    /// and written at once, on the same thread. A job takes one `stream` or else `offer`s.
    pub fn stream(
        &self,
        held: &Held,
        search: impl Fn(&[Entry], &mut Partners) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.engine.stream(held, &search)
    }
}

fn no_pages() -> Snapshot {
    let file = PageFile::format(MemoryBackend::default(), PoolOptions::pages(1));
    file.and_then(|file| file.snapshot()).expect("an empty file in memory opens")
}
