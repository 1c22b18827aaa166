//! The tree on pages: the value that stands for it.

mod check;
mod choose;
mod cursor;
mod fill;
mod insert;
mod load;
mod overflow;
mod page;
mod remove;
mod search;
mod tournament;
mod traverse;

use bytemuck::{Pod, Zeroable};
pub use cursor::SortedCursor;
pub use load::Loader;
use page::{CAPACITY, Sheet, child, link};
use sj_buffer::{PageId, Result, Transaction};
use sj_core::Entry;
pub use traverse::NodeRef;

/// Even with two children to a node, no file has room for a higher tree.
const MAX_HEIGHT: u16 = 33;

/// A copy-on-write R-tree on the pages of an [`sj_buffer::PageFile`].
///
/// This value only says where one state of the tree lies; store [`to_bytes`](Self::to_bytes) with
/// the commit. Equal entries may repeat. A box may have infinite bounds, but no NaN. Every node but
/// the root is at least two fifths full.
///
/// If a change fails, its transaction can no longer commit.
#[derive(Clone, Copy, Debug)]
pub struct PagedTree {
    head: Head,
}

/// The tree as it is stored.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Head {
    len: u64,
    /// The box around all entries, and the root's page.
    root: Entry,
    pages: u32,
    leaves: u32,
    /// 0 for an empty tree, which has no page.
    height: u16,
    fanout: u16,
}

impl Default for PagedTree {
    /// An empty tree whose nodes fill their pages.
    fn default() -> Self {
        Self::new(Self::MAX_FANOUT)
    }
}

impl PagedTree {
    /// The least fanout.
    pub const MIN_FANOUT: usize = 4;
    /// The most entries that a page holds.
    pub const MAX_FANOUT: usize = CAPACITY;

    /// An empty tree with at most `fanout` entries in a node. It is raised to
    /// [`MIN_FANOUT`](Self::MIN_FANOUT), and lowered to [`MAX_FANOUT`](Self::MAX_FANOUT).
    pub fn new(fanout: usize) -> Self {
        let fanout = fanout.clamp(Self::MIN_FANOUT, Self::MAX_FANOUT) as u16;
        Self { head: Head { fanout, ..Head::zeroed() } }
    }

    /// The bytes to store, to find this state of the tree again.
    pub fn to_bytes(&self) -> [u8; 40] {
        std::array::from_fn(|at| bytemuck::bytes_of(&self.head)[at])
    }

    /// The tree that [`to_bytes`](Self::to_bytes) gave `bytes` for, if they can be such bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let head: Head = bytemuck::try_pod_read_unaligned(bytes).ok()?;
        let is_sound = (Self::MIN_FANOUT..=Self::MAX_FANOUT).contains(&head.fanout.into())
            && head.height <= MAX_HEIGHT
            && (head.height == 0) == (head.len == 0)
            && (head.height == 0) == (head.pages == 0)
            && head.leaves <= head.pages
            && head.len <= u64::from(head.leaves) * u64::from(head.fanout);
        is_sound.then_some(Self { head })
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.head.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.head.len == 0
    }

    /// The most entries in a node.
    pub fn fanout(&self) -> usize {
        self.head.fanout.into()
    }

    /// The number of levels; 0 if the tree is empty.
    pub fn height(&self) -> usize {
        self.head.height.into()
    }

    /// The number of pages, leaves included.
    pub fn page_count(&self) -> u64 {
        self.head.pages.into()
    }

    /// The number of leaves.
    pub fn leaf_count(&self) -> u64 {
        self.head.leaves.into()
    }

    /// Removes every entry, and frees the tree's pages without reading its leaves.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        self.change(transaction, |tree, transaction| {
            tree.top().map_or(Ok(()), |top| free(transaction, child(&tree.head.root), top))?;
            *tree = Self::new(tree.fanout());
            Ok(())
        })
    }

    /// The root's level, unless the tree is empty.
    #[inline]
    fn top(&self) -> Option<u8> {
        (self.head.height as u8).checked_sub(1)
    }

    /// The fewest entries in a node other than the root: the 40% that served R* best.
    fn min_fill(&self) -> usize {
        (self.fanout() * 2 / 5).max(2)
    }

    /// If `step` fails, this value stays as it was, and the commit is barred.
    fn change<T>(
        &mut self,
        transaction: &mut Transaction,
        step: impl FnOnce(&mut Self, &mut Transaction) -> Result<T>,
    ) -> Result<T> {
        let mut changed = *self;
        let outcome = step(&mut changed, transaction).inspect(|_| *self = changed);
        transaction.checked(outcome)
    }

    /// Writes a new node on `page`, and returns its entry for the level above.
    fn add_node(&mut self, page: (PageId, &mut [u8]), level: u8, entries: &[Entry]) -> Entry {
        self.head.pages = self.head.pages.saturating_add(1);
        self.head.leaves = self.head.leaves.saturating_add((level == 0).into());
        link(Sheet::fill(page.1, level, entries).bounds(), page.0)
    }

    fn drop_node(&mut self, transaction: &mut Transaction, id: PageId, level: u8) -> Result<()> {
        self.head.pages = self.head.pages.saturating_sub(1);
        self.head.leaves = self.head.leaves.saturating_sub((level == 0).into());
        transaction.free(id)
    }
}

fn free(transaction: &mut Transaction, id: PageId, level: u8) -> Result<()> {
    if level > 0 {
        page::read(transaction, id, level)?
            .entries()
            .try_for_each(|entry| free(transaction, child(&entry), level - 1))?;
    }
    transaction.free(id)
}
