//! What the snapshots and the transaction of one handle share.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bytemuck::Zeroable;
use parking_lot::Mutex;

use super::slot::{Commit, FIRST_PAGE, Slots};
use crate::counters::{Counters, Transfer};
use crate::extent::READ_AHEAD;
use crate::page::Frame;
use crate::pool::Pool;
use crate::{Backend, Extent, PAYLOAD_BYTES, Page, PageClass, PageId, PoolOptions, Result};

pub(super) struct Shared {
    pub(super) backend: Box<dyn Backend>,
    pub(super) pool: Pool,
    pub(super) is_writing: AtomicBool,
    pub(super) is_poisoned: AtomicBool,
    /// The newest commit that the pool's pages are known to agree with.
    known: Mutex<u64>,
    /// How many snapshots read each generation.
    readers: Mutex<BTreeMap<u64, usize>>,
}

impl Shared {
    pub(super) fn new(backend: Box<dyn Backend>, pool: PoolOptions) -> Self {
        Self {
            backend,
            pool: Pool::new(pool),
            is_writing: AtomicBool::new(false),
            is_poisoned: AtomicBool::new(false),
            known: Mutex::new(0),
            readers: Mutex::default(),
        }
    }

    /// Reads the slots. Another handle's commit may have reused any page, so it empties the pool.
    pub(super) fn latest(&self) -> Result<Slots> {
        let slots = Slots::read(&*self.backend)?;
        let mut known = self.known.lock();
        if slots.latest.generation > *known {
            self.pool.clear();
            *known = slots.latest.generation;
        }
        Ok(slots)
    }

    /// Notes a commit of this handle, whose pages the pool already agrees with.
    pub(super) fn note_own(&self, commit: &Commit) {
        let mut known = self.known.lock();
        *known = commit.generation.max(*known);
    }

    pub(super) fn add_reader(&self, generation: u64) -> io::Result<()> {
        let mut readers = self.readers.lock();
        if !readers.contains_key(&generation) {
            self.backend.lock_generation(generation)?;
        }
        *readers.entry(generation).or_default() += 1;
        Ok(())
    }

    pub(super) fn remove_reader(&self, generation: u64) {
        let mut readers = self.readers.lock();
        match readers.remove(&generation) {
            Some(count @ 2..) => drop(readers.insert(generation, count - 1)),
            _ => self.backend.unlock_generation(generation),
        }
    }

    /// Whether any snapshot, of any handle, reads a commit before `generation`.
    pub(super) fn is_read_before(&self, generation: u64) -> io::Result<bool> {
        Ok(self.readers.lock().range(..generation).next().is_some()
            || self.backend.is_read_before(generation)?)
    }

    /// Reads a page of a state that has `end` pages.
    #[inline]
    pub(super) fn read(
        &self,
        id: PageId,
        class: PageClass,
        end: u32,
        counters: &Counters,
    ) -> Result<Page> {
        if !(FIRST_PAGE..end).contains(&id.0) {
            return Err(id.damaged("it is referred to, and is not among the file's pages"));
        }
        match self.pool.get(id, class) {
            Some(page) => {
                counters.hit();
                Ok(page)
            }
            None => self.fetch(id, class, counters),
        }
    }

    fn read_frames(&self, first: PageId, frames: &mut [Frame], counters: &Counters) -> Result<()> {
        self.backend.read_at(bytemuck::cast_slice_mut(frames), first.offset()).map_err(
            |error| match error.kind() {
                io::ErrorKind::UnexpectedEof => first.damaged("the file is cut short"),
                _ => error.into(),
            },
        )?;
        counters.transfer(Transfer::Read, first, frames.len() as u32);
        frames.iter().zip(first.0..).try_for_each(|(frame, id)| frame.verify(PageId(id)))?;
        if let Some(witness) = &counters.witness {
            witness.note(first, frames);
        }
        Ok(())
    }

    /// Reads from an extent of a state that has `end` pages. Extents are never among a
    /// transaction's changed pages, so the backend has them.
    pub(super) fn read_past_pool(
        &self,
        extent: Extent,
        range: Range<u64>,
        end: u32,
        counters: &Counters,
    ) -> Result<Vec<u8>> {
        let (pages, wanted) = (extent.pages_of(&range)?, (range.end - range.start) as usize);
        if wanted == 0 {
            return Ok(Vec::new());
        } else if pages.start < FIRST_PAGE || pages.end > end {
            return Err(extent.damaged("its extent is not among the file's pages"));
        }
        let mut frames = bytemuck::zeroed_vec::<Frame>(pages.len().min(READ_AHEAD as usize));
        let (mut bytes, mut skip) =
            (Vec::with_capacity(wanted), range.start as usize % PAYLOAD_BYTES);
        for first in pages.clone().step_by(frames.len()) {
            let count = frames.len().min((pages.end - first) as usize);
            self.read_frames(PageId(first), &mut frames[..count], counters)?;
            for frame in &frames[..count] {
                let payload = &frame.payload()[std::mem::take(&mut skip)..];
                bytes.extend_from_slice(&payload[..payload.len().min(wanted - bytes.len())]);
            }
        }
        Ok(bytes)
    }

    fn fetch(&self, id: PageId, class: PageClass, counters: &Counters) -> Result<Page> {
        let mut frame = Arc::new(Frame::zeroed());
        self.read_frames(id, std::slice::from_mut(Arc::make_mut(&mut frame)), counters)?;
        self.pool.put(id, Page(frame.clone()), class);
        Ok(Page(frame))
    }

    /// Fetches each run of the `wanted` pages that the pool lacks in one transfer.
    pub(super) fn read_ahead(&self, wanted: impl Iterator<Item = u32>, counters: &Counters) {
        // More would push out the first of them before it is used.
        let wanted = wanted.take(self.pool.capacity() / 4);
        let missing: Vec<_> = wanted
            .filter(|&page| page >= FIRST_PAGE && !self.pool.contains(PageId(page)))
            .collect();
        for run in missing.chunk_by(|a, b| a + 1 == *b).filter(|run| run.len() > 1) {
            let mut frames = vec![Frame::zeroed(); run.len()];
            if self
                .backend
                .read_at(bytemuck::cast_slice_mut(&mut frames), PageId(run[0]).offset())
                .is_err()
            {
                return;
            }
            counters.transfer(Transfer::Read, PageId(run[0]), run.len() as u32);
            for (frame, id) in frames
                .iter()
                .zip(run.iter().copied().map(PageId))
                .filter(|(frame, id)| frame.verify(*id).is_ok())
            {
                self.pool.put(id, Page(Arc::new(*frame)), PageClass::Leaf);
            }
        }
    }
}
