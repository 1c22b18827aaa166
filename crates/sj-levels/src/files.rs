//! The level files of section 2 of the paper on Spatial Join Bitmaps.
//!
//! A box lives once, at the deepest level whose cell encloses it, and each level is a file in
//! Z-order. The paper's files are static arrays over a known extent. Here the grid covers the plane,
//! and each file has a B+-tree of its pages, so that they can split and merge.

use bytemuck::{Pod, Zeroable};
use sj_buffer::{Result, Transaction};
use sj_core::Rect;

use crate::directory::{Directory, EVERYWHERE, Scan, packed_pages, paged};
use crate::key::{LEVELS, ones};
use crate::leaf::PAGE_ENTRIES;

/// An index of entries on pages, with a file for each level of the grid.
///
/// It is a small value that says where the index is. A change alters that value, and the caller
/// stores it. If a change fails, its transaction can no longer commit.
#[derive(Clone, Debug)]
pub struct LevelFiles {
    pub(crate) directories: [Directory; LEVELS],
    pub(crate) len: u64,
    /// Of the entries. It tells a join bitmap whether these are its level files.
    pub(crate) digest: u64,
    /// Covers all entries. Removals do not shrink it.
    pub(crate) bounds: Option<Rect>,
    pub(crate) page_size: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Head {
    len: u64,
    digest: u64,
    bounds: Rect,
    page_size: u32,
    levels: u32,
}

impl Default for LevelFiles {
    /// Empty files that fill their pages.
    fn default() -> Self {
        Self::with_page_size(PAGE_ENTRIES)
    }
}

impl LevelFiles {
    /// Empty files with at most `entries` on a page. It is raised to 4, and lowered to the 192 that
    /// a page holds.
    pub fn with_page_size(entries: usize) -> Self {
        let page_size = entries.clamp(4, PAGE_ENTRIES);
        let directories = [Directory::with_fanout(page_size); LEVELS];
        Self { directories, len: 0, digest: 0, bounds: None, page_size }
    }

    /// The bytes to store, to find this state of the files again: 40, and 24 for each level in use.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (len, digest, levels) = (self.len, self.digest, self.levels());
        let (bounds, page_size) = (self.bounds.unwrap_or(Rect::zeroed()), self.page_size as u32);
        let mut bytes =
            bytemuck::bytes_of(&Head { len, digest, bounds, page_size, levels }).to_vec();
        bytes.extend(ones(levels).flat_map(|level| self.directories[level].to_bytes()));
        bytes
    }

    /// The files that [`to_bytes`](Self::to_bytes) gave `bytes` for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (head, trees) = bytes.split_at_checked(size_of::<Head>())?;
        let Head { len, digest, bounds, page_size, levels } = bytemuck::pod_read_unaligned(head);
        let bounds = (len > 0).then_some(bounds);
        let mut files = Self { len, digest, bounds, ..Self::with_page_size(page_size as usize) };
        for (level, tree) in ones(levels).zip(trees.chunks(24)) {
            let directory = Directory::from_bytes(tree).ok().filter(|tree| tree.len() >> 32 == 0);
            *files.directories.get_mut(level)? = directory?;
        }
        let pages = files.leaf_count();
        let is_sound = (pages..=pages * files.page_size as u64).contains(&len);
        (is_sound && files.to_bytes() == bytes).then_some(files)
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of pages. The directories, a seventieth of them, count as full, which they are
    /// after a load.
    pub fn page_count(&self) -> u64 {
        let [leaf, inner] = [72, 145].map(|capacity| self.page_size.min(capacity) as u64);
        let pages = |directory: &Directory| packed_pages(directory.len(), leaf, inner);
        self.leaf_count() + self.directories.iter().map(pages).sum::<u64>()
    }

    /// The number of pages of entries.
    pub(crate) fn leaf_count(&self) -> u64 {
        self.directories.iter().map(Directory::len).sum()
    }

    /// A bit for each level that has entries.
    pub(crate) fn levels(&self) -> u32 {
        (0..LEVELS).map(|level| u32::from(!self.directories[level].is_empty()) << level).sum()
    }

    pub(crate) fn widen(&mut self, rect: Rect) {
        self.bounds = Some(self.bounds.map_or(rect, |bounds| bounds.union(&rect)));
    }

    /// Removes every entry, and frees all pages, of which it reads only the directories.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        let outcome = ones(self.levels()).try_for_each(|level| {
            let (directory, mut pages) = (&mut self.directories[level], Vec::new());
            let mut scan = Scan::new(transaction, directory, level, EVERYWHERE)?;
            while let Some(record) = scan.next()? {
                pages.push(record.page);
            }
            pages.into_iter().try_for_each(|page| transaction.free(page))?;
            paged(directory.clear(transaction))
        });
        *self = Self::with_page_size(self.page_size);
        transaction.checked(outcome)
    }
}
