//! The proof that every page is exactly one of reachable, pending or free.

use crate::file::FIRST_PAGE;
use crate::ranges::Ranges;
use crate::{Extent, Page, PageClass, PageId, Result, Scratch, Snapshot};

/// A check of a snapshot. The caller claims every page that its structures reach, and then calls
/// [`finish`](Self::finish).
pub struct Audit<'a> {
    snapshot: &'a Snapshot,
    claimed: Ranges,
    cancelled_by: Option<&'a Scratch>,
}

/// How a sound file's pages are used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Census {
    /// Pages that were claimed.
    pub reachable: u32,
    /// Pages that the file keeps for itself: the root slots and the free list.
    pub own: u32,
    /// Pages that were freed, and that an older snapshot might still have been reading.
    pub pending: u32,
    /// Pages ready for reuse.
    pub free: u32,
    /// A root slot that fails its checksum, as one may after a power cut. The other holds the
    /// commit, and the next transaction mends this one.
    pub damaged_slot: Option<PageId>,
}

impl<'a> Audit<'a> {
    /// Starts a check.
    pub fn new(snapshot: &'a Snapshot) -> Self {
        Self { snapshot, claimed: Ranges::default(), cancelled_by: None }
    }

    /// Makes every claim fail once the work of `scratch` has been cancelled.
    pub fn cancel_with(&mut self, scratch: &'a Scratch) {
        self.cancelled_by = Some(scratch);
    }

    /// The snapshot that is being checked.
    pub fn snapshot(&self) -> &'a Snapshot {
        self.snapshot
    }

    /// Notes that `page` is in use, and reads it from the backend rather than the pool.
    pub fn claim(&mut self, page: PageId) -> Result<Page> {
        self.cancelled_by.map_or(Ok(()), Scratch::check_cancelled)?;
        self.snapshot.forget(page);
        let bytes = crate::Pages::read(self.snapshot, page, PageClass::Leaf)?;
        if self.claimed.insert(page.0..page.0 + 1) {
            Ok(bytes)
        } else {
            Err(page.damaged("it is used twice"))
        }
    }

    /// Claims all pages of `extent`.
    pub fn claim_extent(&mut self, extent: Extent) -> Result<()> {
        extent.pages().try_for_each(|page| self.claim(page).map(drop))
    }

    /// Fails if a page is both claimed and free, or neither.
    pub fn finish(mut self) -> Result<Census> {
        let count =
            |ranges: &Ranges| ranges.iter().map(|range| range.end - range.start).sum::<u32>();
        let (space, reachable) = (self.snapshot.free_space()?, count(&self.claimed));
        let unused = space.pending.values().chain([&space.free]).flat_map(Ranges::iter);
        for range in space
            .list_pages
            .iter()
            .map(|page| page.0..page.0 + 1)
            .chain(unused)
            .chain(std::iter::once(0..FIRST_PAGE))
        {
            let used = range.clone().find(|&page| self.claimed.overlaps(&(page..page + 1)));
            if !self.claimed.insert(range.clone()) {
                return Err(
                    PageId(used.unwrap_or(range.start)).damaged("it is both in use and free")
                );
            }
        }
        match self.claimed.iter().next().map_or(0, |range| range.end) {
            end if end < space.end => Err(PageId(end).damaged("it is neither in use nor free")),
            _ => Ok(Census {
                reachable,
                own: FIRST_PAGE + space.list_pages.len() as u32,
                pending: space.pending.values().map(count).sum(),
                free: count(&space.free),
                damaged_slot: self.snapshot.damaged_slot()?,
            }),
        }
    }
}
