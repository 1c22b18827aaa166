//! The writer.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed, Ordering::SeqCst};

use bytemuck::Zeroable;

use super::shared::Shared;
use super::slot::{Commit, MAX_ROOT_BYTES};
use super::space::{Space, write_list_page};
use crate::counters::{Counters, Transfer};
use crate::page::Frame;
use crate::pool::ById;
use crate::ranges::Ranges;
use crate::{
    Counts, Error, Extent, PAYLOAD_BYTES, Page, PageClass, PageId, Pages, Result, Scratch,
};

/// The most pages in one write, and in one stretch of a [`PageRun`].
const MAX_RUN: u32 = 256;

/// Changes to a file, which others see all at once on [`commit`](Self::commit), or never.
///
/// Changed pages beyond the pool's size are written out early, so a transaction may be far larger
/// than memory. After any of its calls has failed, it cannot commit.
pub struct Transaction {
    lock: WriterLock,
    base: Commit,
    space: Space,
    /// Pages that this transaction took. No commit reaches them, so they change in place.
    fresh: Ranges,
    dirty: HashMap<PageId, Arc<Frame>, ById>,
    counters: Counters,
    has_failed: AtomicBool,
    cancelled_by: Option<Scratch>,
}

/// Hands out pages that follow each other in the file, for a bulk load.
/// [`Transaction::end_run`] must be called on it.
#[derive(Debug, Default)]
pub struct PageRun {
    reserved: Range<u32>,
    taken: u32,
}

struct WriterLock {
    shared: Arc<Shared>,
    /// The length in pages to cut the file to at the end, if that is known to be safe.
    keep: Option<u32>,
    /// A process that is forked from this one has a copy of the transaction, and must leave it be.
    process: u32,
}

impl WriterLock {
    fn take(shared: &Arc<Shared>) -> Result<Self> {
        if shared.is_writing.swap(true, SeqCst) {
            return Err(Error::Busy);
        }
        let lock = Self { shared: shared.clone(), keep: None, process: std::process::id() };
        match (shared.is_poisoned.load(SeqCst), shared.backend.try_lock_writer()?) {
            (true, _) => Err(Error::Poisoned),
            (false, false) => Err(Error::Busy),
            (false, true) if shared.backend.is_locked_exclusively()? => Err(Error::Exclusive),
            (false, true) => Ok(lock),
        }
    }

    fn check_process(&self) -> Result<()> {
        if self.process == std::process::id() { Ok(()) } else { Err(Error::Busy) }
    }

    /// After a failed write or sync, the system may have dropped data that it still shows.
    fn written(&self, outcome: io::Result<()>) -> Result<()> {
        Ok(outcome.inspect_err(|_| self.shared.is_poisoned.store(true, SeqCst))?)
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        let backend = &self.shared.backend;
        if let Some(size) = self.keep.map(|pages| PageId(pages).offset())
            && self.check_process().is_ok()
            && backend.size().is_ok_and(|now| now > size)
        {
            // Bytes past the end are harmless, and the next transaction tries again.
            let _ = backend.truncate(size);
        }
        backend.unlock_writer();
        self.shared.is_writing.store(false, SeqCst);
    }
}

impl Transaction {
    pub(super) fn begin(shared: &Arc<Shared>) -> Result<Self> {
        let mut lock = WriterLock::take(shared)?;
        let (slots, backend, counters) = (shared.latest()?, &*shared.backend, Counters::default());
        let base = slots.latest;
        if backend.size()? < PageId(base.pages).offset() {
            return Err(PageId(base.pages - 1).damaged("the file ends before it"));
        }
        let mut space =
            Space::load(&base, |page| shared.read(page, PageClass::Leaf, base.pages, &counters))?;
        // A writer was cut short. Its predecessor's pages are about to be reused, so no slot may
        // be left that points to them.
        if let Some((slot, _)) = slots.lagging {
            lock.written(backend.sync().and_then(|()| base.write(backend, slot)))?;
        }
        space.reclaim(|generation| shared.is_read_before(generation))?;
        lock.keep = Some(base.pages);
        Ok(Self {
            lock,
            base,
            space,
            fresh: Ranges::default(),
            dirty: HashMap::default(),
            counters,
            has_failed: AtomicBool::new(false),
            cancelled_by: None,
        })
    }

    /// Makes every read and write of a page fail once the work of `scratch` has been cancelled.
    /// [`commit`](Self::commit) checks that when it begins, and then runs to its end.
    pub fn cancel_with(&mut self, scratch: &Scratch) {
        self.cancelled_by = Some(scratch.clone());
    }

    /// Fails if it has been cancelled, or an earlier call has failed. A failed flush has lost pages,
    /// and what the file holds in their place looks sound.
    #[inline]
    fn check_usable(&self) -> Result<()> {
        self.checked(self.cancelled_by.as_ref().map_or(Ok(()), Scratch::check_cancelled))?;
        if self.has_failed.load(Relaxed) { Err(Error::Aborted) } else { Ok(()) }
    }

    /// The root record of the commit that this transaction started from.
    pub fn root(&self) -> &[u8] {
        &self.base.root
    }

    /// What it has read and written so far.
    pub fn counts(&self) -> Counts {
        self.counters.counts()
    }

    /// Passes `outcome` on, and bars the commit if it is a failure. A structure on the pages calls
    /// this for a failure of its own that may have left it half changed.
    pub fn checked<T, E>(&self, outcome: std::result::Result<T, E>) -> std::result::Result<T, E> {
        outcome.inspect_err(|_| self.has_failed.store(true, Relaxed))
    }

    /// How many pages the last commit and its readers use.
    pub fn used_pages(&self) -> u32 {
        self.space.end - self.space.free.iter().map(|range| range.end - range.start).sum::<u32>()
    }

    /// Takes no new page from among the first `pages` of the file, so that those can be emptied.
    #[doc(hidden)]
    pub fn keep_clear(&mut self, pages: u32) {
        self.space.floor = pages.min(self.space.end);
    }

    /// Gives the room of the free pages back to the disk, where its file system allows.
    pub fn discard_free_pages(&self) {
        for Range { start, end } in
            self.space.free.iter().filter(|range| range.end <= self.base.pages)
        {
            self.lock.shared.backend.discard(PageId(start).offset()..PageId(end).offset());
        }
    }

    /// A new page of zeros.
    pub fn allocate(&mut self) -> Result<(PageId, &mut [u8])> {
        let page = PageId(self.reserve(1)?.start);
        Ok((page, self.stage(page, Arc::new(Frame::zeroed()))?))
    }

    /// A new page of zeros that follows the last one of `run`, but for a jump now and then.
    pub fn allocate_in(&mut self, run: &mut PageRun) -> Result<(PageId, &mut [u8])> {
        if run.reserved.is_empty() {
            run.reserved = self.reserve(run.taken.clamp(1, MAX_RUN))?;
        }
        let page = PageId(run.reserved.start);
        (run.reserved.start, run.taken) = (page.0 + 1, run.taken + 1);
        Ok((page, self.stage(page, Arc::new(Frame::zeroed()))?))
    }

    /// Gives back the pages that `run` had set aside and not used.
    pub fn end_run(&mut self, run: PageRun) -> Result<()> {
        self.release(run.reserved)
    }

    /// A page's payload, to change. If a commit reaches the page, this is a copy with another id,
    /// which the caller must store in place of the old one.
    pub fn modify(&mut self, page: PageId, class: PageClass) -> Result<(PageId, &mut [u8])> {
        let frame = match self.dirty.remove(&page) {
            Some(frame) => return Ok((page, self.stage(page, frame)?)),
            None => self.read(page, class)?.0,
        };
        if self.fresh.overlaps(&(page.0..page.0 + 1)) {
            self.lock.shared.pool.remove(page);
            return Ok((page, self.stage(page, frame)?));
        }
        self.free(page)?;
        let copy = PageId(self.reserve(1)?.start);
        Ok((copy, self.stage(copy, frame)?))
    }

    /// Gives up a page that nothing refers to any more.
    pub fn free(&mut self, page: PageId) -> Result<()> {
        self.dirty.remove(&page);
        self.release(page.0..page.0.saturating_add(1))
    }

    /// Stores `bytes` on consecutive pages, past the pool.
    pub fn write_extent(&mut self, bytes: &[u8]) -> Result<Extent> {
        if bytes.is_empty() {
            return Ok(Extent::default());
        }
        let pages = self
            .checked(u32::try_from(bytes.len().div_ceil(PAYLOAD_BYTES)).map_err(|_| Error::Full))?;
        let first = self.reserve(pages)?.start;
        for (stretch, start) in
            bytes.chunks(MAX_RUN as usize * PAYLOAD_BYTES).zip((first..).step_by(MAX_RUN as usize))
        {
            let mut frames = vec![Frame::zeroed(); stretch.len().div_ceil(PAYLOAD_BYTES)];
            for ((frame, payload), page) in
                frames.iter_mut().zip(stretch.chunks(PAYLOAD_BYTES)).zip(start..)
            {
                frame.payload_mut()[..payload.len()].copy_from_slice(payload);
                self.lock.shared.pool.remove(PageId(page));
            }
            self.write(PageId(start), &mut frames)?;
        }
        Ok(Extent { first: PageId(first), pages, bytes: bytes.len() as u64 })
    }

    /// Gives up an extent that nothing refers to any more.
    pub fn free_extent(&mut self, extent: Extent) -> Result<()> {
        self.release(extent.first.0..extent.first.0.saturating_add(extent.pages))
    }

    /// Makes the changes durable, with `root` as the record that leads to them. After an error the
    /// file holds either this commit or the one before it, whole.
    pub fn commit(mut self, root: &[u8]) -> Result<Counts> {
        self.check_usable()?;
        self.cancelled_by = None;
        if root.len() > MAX_ROOT_BYTES {
            return Err(Error::RootTooLong(root.len()));
        }
        self.lock.check_process()?;
        let free_list = self.stage_free_list()?;
        self.flush()?;
        let commit = Commit {
            generation: self.base.generation + 1,
            pages: self.space.end,
            free_list,
            root: root.to_vec(),
        };
        let shared = self.lock.shared.clone();
        self.lock.written(shared.backend.sync())?;
        // From here until both slots are synced, either commit may be the one that counts.
        self.lock.keep = None;
        self.lock.written(commit.publish(&*shared.backend))?;
        self.lock.keep = Some(commit.pages);
        shared.note_own(&commit);
        Ok(self.counts())
    }

    fn stage_free_list(&mut self) -> Result<PageId> {
        std::mem::take(&mut self.space.list_pages)
            .into_iter()
            .try_for_each(|page| self.free(page))?;
        self.space.trim();
        // Taking a page from the front of a range never makes the list longer.
        let pages = self
            .space
            .entries()
            .iter()
            .map(|_| self.reserve(1).map(|page| PageId(page.start)))
            .collect::<Result<Vec<_>>>()?;
        let (entries, mut next) = (self.space.entries(), PageId(0));
        for (number, &page) in pages.iter().enumerate().rev() {
            write_list_page(
                self.stage(page, Arc::new(Frame::zeroed()))?,
                entries.get(number).map_or(&[], Vec::as_slice),
                next,
            );
            next = page;
        }
        Ok(next)
    }

    fn reserve(&mut self, count: u32) -> Result<Range<u32>> {
        let taken = self.space.take(count);
        let range = self.checked(taken)?;
        assert!(self.fresh.insert(range.clone()), "a page was handed out twice");
        Ok(range)
    }

    fn release(&mut self, range: Range<u32>) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        let freed_by = (!self.fresh.remove(range.clone())).then_some(self.base.generation + 1);
        let released = self.space.release(range, freed_by);
        self.checked(released)
    }

    /// Makes `frame` the changed contents of a fresh page.
    fn stage(&mut self, page: PageId, frame: Arc<Frame>) -> Result<&mut [u8]> {
        if self.dirty.len() >= self.lock.shared.pool.capacity() {
            self.flush()?;
        }
        Ok(Arc::make_mut(self.dirty.entry(page).insert_entry(frame).into_mut()).payload_mut())
    }

    /// Writes the changed pages in the order of the file, and hands them to the pool.
    fn flush(&mut self) -> Result<()> {
        let mut pages: Vec<_> = self.dirty.drain().collect();
        pages.sort_unstable_by_key(|(page, _)| *page);
        for run in
            pages.chunk_by(|a, b| a.0.0 + 1 == b.0.0).flat_map(|run| run.chunks(MAX_RUN as usize))
        {
            self.write(run[0].0, &mut run.iter().map(|(_, frame)| **frame).collect::<Vec<_>>())?;
        }
        pages.into_iter().for_each(|(page, frame)| {
            self.lock.shared.pool.put(page, Page(frame), PageClass::Leaf)
        });
        Ok(())
    }

    fn write(&self, first: PageId, frames: &mut [Frame]) -> Result<()> {
        self.check_usable()?;
        self.checked(self.lock.check_process())?;
        frames.iter_mut().zip(first.0..).for_each(|(frame, page)| frame.seal(PageId(page)));
        self.counters.transfer(Transfer::Write, first, frames.len() as u32);
        self.checked(self.lock.written(
            self.lock.shared.backend.write_at(bytemuck::cast_slice(frames), first.offset()),
        ))
    }
}

impl Pages for Transaction {
    #[inline]
    fn read(&self, page: PageId, class: PageClass) -> Result<Page> {
        self.check_usable()?;
        match self.dirty.get(&page) {
            Some(frame) => {
                self.counters.hit();
                Ok(Page(frame.clone()))
            }
            None => {
                self.checked(self.lock.shared.read(page, class, self.space.end, &self.counters))
            }
        }
    }

    fn read_past_pool(&self, extent: Extent, range: Range<u64>) -> Result<Vec<u8>> {
        self.check_usable()?;
        self.checked(self.lock.shared.read_past_pool(extent, range, self.space.end, &self.counters))
    }

    fn read_ahead(&self, first: PageId, count: u32) {
        let wanted = first.0..first.0.saturating_add(count).min(self.space.end);
        self.lock.shared.read_ahead(
            wanted.filter(|&page| !self.dirty.contains_key(&PageId(page))),
            &self.counters,
        );
    }
}
