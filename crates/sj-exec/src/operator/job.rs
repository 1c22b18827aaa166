//! A running join, as its operator sees it.

use std::sync::atomic::Ordering::Relaxed;

use sj_buffer::{Snapshot, Sorter};
use sj_core::float_key;
use sj_histq::HashFile;
use sj_rtree::PagedTree;

use super::{Budget, Candidate, Entry, Outlook, Partners, Reservation, Scratch};
use crate::rows::Blocks;
use crate::run::Run;
use crate::{Error, Side};

/// The inputs of a join and the sink for its candidates.
///
/// A row with a null, empty or non-finite geometry has no entry, and a row of far-flung parts may
/// have several. The callbacks run on many threads at once, and must not call into `rayon`.
pub struct Job<'a> {
    pub(crate) run: &'a Run<'a>,
}

/// A source's rows, geometry included, kept in memory and charged to the budget until dropped.
pub struct Held {
    pub(crate) side: Side,
    pub(crate) blocks: Blocks,
    pub(crate) _charges: Vec<Reservation>,
}

impl Job<'_> {
    /// What was known before the join began.
    pub fn outlook(&self) -> &Outlook {
        self.run.outlook
    }

    /// The budget that the operator charges its own memory to.
    pub fn budget(&self) -> &Budget {
        self.run.scratch.budget()
    }

    /// Where the operator spills: it makes temporary files, and counts what is written to them.
    pub fn scratch(&self) -> &Scratch {
        self.run.scratch
    }

    /// The stored R-tree of a side, if it has one, and the pages to read it on. It has one entry
    /// for each row, outside the [`window`](Outlook::window) too, and without the
    /// [`margin`](Outlook::margin).
    pub(super) fn rtree(&self, side: Side) -> Option<(PagedTree, &Snapshot)> {
        let tree = self.outlook().layer(side)?.rtree()?;
        Some((tree, self.index_pages(side, tree.page_count())))
    }

    /// The stored hash file of a side, likewise.
    pub(super) fn hash_file(&self, side: Side) -> Option<(HashFile, &Snapshot)> {
        let file = self.outlook().layer(side)?.hash_file()?;
        let pages = self.index_pages(side, file.page_count());
        Some((file, pages))
    }

    /// The pages on which to read any index of a side's [`layer`](Outlook::layer), so that the
    /// reads are counted. `size` is that of the index, for the report.
    ///
    /// # Panics
    /// If that side is no layer.
    pub fn index_pages(&self, side: Side, size: u64) -> &Snapshot {
        self.run.counters.index_pages[side].store(size, Relaxed);
        self.run.inputs[side].source.layer().expect("a stored layer").index_pages()
    }

    /// Counts entries that the operator has dealt to partitions, and the `copies` of them that
    /// the partitions got in all.
    pub fn count_replicated(&self, entries: u64, copies: u64) {
        self.run.counters.dealt.fetch_add(entries, Relaxed);
        self.run.counters.copies.fetch_add(copies, Relaxed);
    }

    /// Calls `visit` with all entries of a source, a batch at a time and in no set order. A source
    /// may be scanned any number of times, and only the batches in hand are in memory.
    pub fn scan(
        &self,
        side: Side,
        visit: impl Fn(&[Entry]) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.run.scan(side, &visit)
    }

    /// All entries of a source by rising `min_y`, a batch at a time. Their sort takes up to a third
    /// of the operator's [`memory`](Outlook::memory).
    pub fn sorted(
        &self,
        side: Side,
    ) -> Result<impl Iterator<Item = Result<Vec<Entry>, Error>> + Send, Error> {
        let key = |entry: &Entry| float_key(entry.rect.min_y).into();
        let sorter = Sorter::new(self.scratch(), self.outlook().memory() / 3, key);
        self.scan(side, |entries| Ok(sorter.push(entries)?))?;
        Ok(sorter.finish()?.map(|batch| Ok(batch?)))
    }

    /// Offers candidates, from any thread and in any order. They are sorted, spilling if need be,
    /// and tested once the operator has returned.
    pub fn offer(&self, candidates: &[Candidate]) -> Result<(), Error> {
        self.run.offer(candidates)
    }

    /// Reads a whole source into memory, for [`stream`](Self::stream), and returns its entries.
    /// Fails with [`Error::Memory`] if it does not fit the budget.
    pub fn hold(&self, side: Side) -> Result<(Held, Vec<Entry>), Error> {
        self.run.hold(side)
    }

    /// The fast way to offer candidates when one source fits in memory: calls `search` with each
    /// batch of the other source's entries, in the order of their rows. What it offers is tested
    /// and written at once, on the same thread. A job takes one `stream` or else `offer`s.
    pub fn stream(
        &self,
        held: &Held,
        search: impl Fn(&[Entry], &mut Partners) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.run.stream(held, &search)
    }
}
