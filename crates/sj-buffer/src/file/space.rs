//! The pages that a commit does not use, and the list that stores them.

use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::slot::{Commit, FIRST_PAGE};
use crate::ranges::Ranges;
use crate::{Error, PAYLOAD_BYTES, Page, PageId, Result};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ListHeader {
    /// Page 0 after the last.
    next: PageId,
    entries: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ListEntry {
    /// The commit that freed the pages; 0 once no reader can see them.
    freed_by: u64,
    start: u32,
    end: u32,
}

const ENTRIES_PER_PAGE: usize = (PAYLOAD_BYTES - size_of::<ListHeader>()) / size_of::<ListEntry>();

pub(crate) struct Space {
    pub(crate) free: Ranges,
    /// By the commit that freed them. Snapshots of earlier commits may be reading them.
    pub(crate) pending: BTreeMap<u64, Ranges>,
    /// Where the list that this was loaded from lies.
    pub(crate) list_pages: Vec<PageId>,
    /// The length of the file in pages.
    pub(crate) end: u32,
    /// Free pages before this one are not taken.
    pub(super) floor: u32,
}

impl Space {
    pub(super) fn load(commit: &Commit, read: impl Fn(PageId) -> Result<Page>) -> Result<Self> {
        let mut space = Self {
            free: Ranges::default(),
            pending: BTreeMap::new(),
            list_pages: Vec::new(),
            end: commit.pages,
            floor: 0,
        };
        let (mut id, mut all) = (commit.free_list, Ranges::default());
        while id.0 != 0 {
            let (page, unsound) = (read(id)?, || id.damaged("its list of free pages is unsound"));
            let (header, rest) = page.split_at(size_of::<ListHeader>());
            let header: &ListHeader = bytemuck::from_bytes(header);
            let entries: &[ListEntry] =
                bytemuck::cast_slice(&rest[..ENTRIES_PER_PAGE * size_of::<ListEntry>()]);
            for &ListEntry { freed_by, start, end } in
                entries.get(..header.entries as usize).ok_or_else(unsound)?
            {
                let set = if freed_by == 0 {
                    &mut space.free
                } else {
                    space.pending.entry(freed_by).or_default()
                };
                if !(FIRST_PAGE <= start
                    && start < end
                    && end <= commit.pages
                    && all.insert(start..end)
                    && set.insert(start..end))
                {
                    return Err(unsound());
                }
            }
            if !all.insert(id.0..id.0 + 1) {
                return Err(unsound());
            }
            space.list_pages.push(id);
            id = header.next;
        }
        Ok(space)
    }

    /// Frees the pending pages that no snapshot can see, given whether one reads before a commit.
    pub(super) fn reclaim(
        &mut self,
        is_read_before: impl Fn(u64) -> std::io::Result<bool>,
    ) -> Result<()> {
        while let Some(oldest) = self.pending.first_entry() {
            if is_read_before(*oldest.key())? {
                break;
            }
            oldest.remove().iter().try_for_each(|range| self.release(range, None))?;
        }
        Ok(())
    }

    /// Takes `count` consecutive pages: the first that are free, or else new ones at the end.
    pub(super) fn take(&mut self, count: u32) -> Result<Range<u32>> {
        let found = self
            .free
            .iter()
            .filter(|range| range.end > self.floor)
            .map(|range| range.start.max(self.floor)..range.end)
            .find(|range| range.end - range.start >= count || range.end == self.end);
        let start = found.map_or(self.end, |range| range.start);
        let end = start.checked_add(count).ok_or(Error::Full)?;
        if start < self.end {
            self.free.remove(start..end.min(self.end));
        }
        self.end = self.end.max(end);
        Ok(start..end)
    }

    /// Gives pages back: for reuse at once, or as freed by the commit with this generation.
    pub(super) fn release(&mut self, range: Range<u32>, freed_by: Option<u64>) -> Result<()> {
        let in_use =
            FIRST_PAGE <= range.start && range.end <= self.end && !self.free.overlaps(&range);
        let set = freed_by
            .map_or(&mut self.free, |generation| self.pending.entry(generation).or_default());
        if in_use && set.insert(range.clone()) {
            Ok(())
        } else {
            Err(PageId(range.start).damaged("it is freed, and is not in use"))
        }
    }

    /// Shortens the file by the free pages at its end.
    pub(super) fn trim(&mut self) {
        let last = self.free.iter().next_back();
        if let Some(last) = last.filter(|last| last.end == self.end) {
            self.end = last.start;
            self.floor = self.floor.min(self.end);
            self.free.remove(last);
        }
    }

    /// The list as it stands, a page's worth at a time.
    pub(super) fn entries(&self) -> Vec<Vec<ListEntry>> {
        let sets = [(&0, &self.free)].into_iter().chain(&self.pending);
        let all: Vec<_> = sets
            .flat_map(|(&freed_by, set)| {
                set.iter().map(move |Range { start, end }| ListEntry { freed_by, start, end })
            })
            .collect();
        all.chunks(ENTRIES_PER_PAGE).map(<[_]>::to_vec).collect()
    }
}

pub(super) fn write_list_page(payload: &mut [u8], entries: &[ListEntry], next: PageId) {
    let header = ListHeader { next, entries: entries.len() as u32 };
    let bytes = [bytemuck::bytes_of(&header), bytemuck::cast_slice(entries)].concat();
    payload[..bytes.len()].copy_from_slice(&bytes);
}
