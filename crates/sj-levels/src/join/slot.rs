//! The pages that a join has in hand. Each is read when it is first needed, and is then kept, in
//! memory or else in a temporary file, until no pair can need it again.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use sj_buffer::{Extent, Page, PageClass, PageId, Pages, Result, Scratch, Span, SpillFile};
use sj_core::Reservation;

use crate::directory::Record;
use crate::leaf::Leaf;

/// Pages that are never read ahead. With a cursor for each level, they would push each other's
/// pages out of a small pool, and those would be read twice.
#[derive(Clone, Copy)]
pub(crate) struct OnDemand<'a>(pub(crate) &'a (dyn Pages + Sync));

impl Pages for OnDemand<'_> {
    fn read(&self, page: PageId, class: PageClass) -> Result<Page> {
        self.0.read(page, class)
    }

    fn read_ahead(&self, _: PageId, _: u32) {}

    fn read_past_pool(&self, extent: Extent, range: Range<u64>) -> Result<Vec<u8>> {
        self.0.read_past_pool(extent, range)
    }
}

/// The room for all slots of a join.
pub(crate) struct Room<'a> {
    scratch: &'a Scratch,
    spill: SpillFile,
    /// Pages in memory, and the most that may be.
    held: AtomicUsize,
    most: usize,
}

impl<'a> Room<'a> {
    pub(crate) fn new(scratch: &'a Scratch, bytes: u64) -> Self {
        let most = (bytes / size_of::<Leaf>() as u64).clamp(16, 1 << 30) as usize;
        Self { scratch, spill: scratch.file(), held: AtomicUsize::new(0), most }
    }
}

pub(crate) struct Slot<'a> {
    pub(crate) record: Record,
    /// For a caller that counts the pages with a match.
    pub(crate) has_matched: AtomicBool,
    pages: OnDemand<'a>,
    room: &'a Room<'a>,
    /// Whether it is one of many pages of one cell. Those leave half the room to the others, which
    /// come and go.
    is_crowded: bool,
    reading: Mutex<()>,
    content: OnceLock<Content>,
}

enum Content {
    Held { leaf: Box<Leaf>, _charge: Option<Reservation> },
    Spilled(Span),
}

impl<'a> Slot<'a> {
    pub(crate) fn new(
        record: Record,
        pages: OnDemand<'a>,
        room: &'a Room,
        is_crowded: bool,
    ) -> Self {
        let (has_matched, reading, content) = Default::default();
        Self { record, has_matched, pages, room, is_crowded, reading, content }
    }

    /// The page. One that was spilled is read back into `spare`.
    #[inline]
    pub(crate) fn leaf<'b>(&'b self, spare: &'b mut Vec<Leaf>) -> Result<&'b Leaf> {
        match self.content.get().map_or_else(|| self.read(), Ok)? {
            Content::Held { leaf, .. } => Ok(leaf),
            Content::Spilled(span) => {
                spare.clear();
                self.room.spill.read(*span, spare)?;
                Ok(&spare[0])
            }
        }
    }

    fn read(&self) -> Result<&Content> {
        let (_reading, room) = (self.reading.lock(), self.room);
        if let Some(content) = self.content.get() {
            return Ok(content);
        }
        let leaf = Leaf::fetch(&self.pages, &self.record)?;
        let content = if room.held.load(Relaxed) < room.most >> u32::from(self.is_crowded) {
            room.held.fetch_add(1, Relaxed);
            let charge = || room.scratch.budget().charge(size_of::<Leaf>() as u64);
            Content::Held { leaf, _charge: self.is_crowded.then(charge) }
        } else {
            Content::Spilled(room.spill.append(std::slice::from_ref(&*leaf))?)
        };
        Ok(self.content.get_or_init(|| content))
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        if let Some(Content::Held { .. }) = self.content.get() {
            self.room.held.fetch_sub(1, Relaxed);
        }
    }
}
