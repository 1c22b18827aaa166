//! A reader's view of one commit.

use std::ops::Range;
use std::sync::Arc;

use super::shared::Shared;
use super::slot::{Commit, Slots};
use super::space::Space;
use super::witness::Witness;
use crate::counters::Counters;
use crate::{Counts, Error, Extent, Page, PageClass, PageId, Pages, Result};

/// One commit of a file. While it lives, no writer in any process reuses that commit's pages, so
/// the file grows if it is kept through many changes. It may be shared among threads.
pub struct Snapshot {
    reader: Arc<Reader>,
    counters: Counters,
}

struct Reader {
    shared: Arc<Shared>,
    commit: Commit,
    witness: Arc<Witness>,
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.shared.remove_reader(self.commit.generation);
    }
}

impl Snapshot {
    pub(super) fn latest(shared: &Arc<Shared>) -> Result<Self> {
        let mut commit = shared.latest()?.latest;
        loop {
            shared.add_reader(commit.generation)?;
            let witness = Arc::new(Witness::new(&*shared.backend, commit.pages));
            let reader = Reader { shared: shared.clone(), commit, witness };
            if shared.backend.is_locked_exclusively()? {
                return Err(Error::Exclusive);
            }
            // If it is still the latest, any writer that could reuse its pages will see the lock.
            commit = shared.latest()?.latest;
            if commit.generation == reader.commit.generation {
                let counters = Counters::of_reader(&reader.witness);
                return Ok(Self { reader: Arc::new(reader), counters });
            }
        }
    }

    /// The root record that was committed.
    pub fn root(&self) -> &[u8] {
        &self.reader.commit.root
    }

    /// The number of commits before this one.
    pub fn generation(&self) -> u64 {
        self.reader.commit.generation
    }

    /// The number of pages in the file, used or not.
    pub fn page_count(&self) -> u32 {
        self.reader.commit.pages
    }

    /// The same commit with counts of its own, for another query.
    pub fn fork(&self) -> Self {
        Self { reader: self.reader.clone(), counters: Counters::of_reader(&self.reader.witness) }
    }

    /// Checks that what this snapshot and its forks have read is all of one file. It reads nothing
    /// unless the file has been written to.
    ///
    /// # Errors
    /// [`Error::Overwritten`], if a program that takes no lock has changed any of those pages.
    pub fn check_unchanged(&self) -> Result<()> {
        self.reader.witness.check(&*self.reader.shared.backend)
    }

    /// What has been read through this snapshot.
    pub fn counts(&self) -> Counts {
        self.counters.counts()
    }

    pub(crate) fn forget(&self, page: PageId) {
        self.reader.shared.pool.remove(page);
    }

    pub(crate) fn free_space(&self) -> Result<Space> {
        Space::load(&self.reader.commit, |page| {
            self.forget(page);
            self.read(page, PageClass::Leaf)
        })
    }

    pub(crate) fn damaged_slot(&self) -> Result<Option<PageId>> {
        let look = || {
            let lagging = Slots::read(&*self.reader.shared.backend)?.lagging;
            Result::Ok(lagging.and_then(|(slot, damaged)| damaged.then_some(slot)))
        };
        // A slot that is being written looks damaged too, for a moment.
        let first = look()?;
        Ok(if first.is_some() && look()? == first { first } else { None })
    }
}

impl Pages for Snapshot {
    #[inline]
    fn read(&self, page: PageId, class: PageClass) -> Result<Page> {
        self.reader.shared.read(page, class, self.page_count(), &self.counters)
    }

    fn read_past_pool(&self, extent: Extent, range: Range<u64>) -> Result<Vec<u8>> {
        self.reader.shared.read_past_pool(extent, range, self.page_count(), &self.counters)
    }

    fn read_ahead(&self, first: PageId, count: u32) {
        self.reader.shared.read_ahead(
            first.0..first.0.saturating_add(count).min(self.page_count()),
            &self.counters,
        );
    }
}
