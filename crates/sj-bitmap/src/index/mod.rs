//! The hierarchy of section 3.2: a quadtree over Z-order, with a bitmap for each node.
//!
//! The paper's leaves are all at one level. Here a cell splits while it has too many points, and a
//! node with one child is left out, so the depth follows the data. A node is tested by the box
//! around its points, which its cell only bounds.

mod cell;
mod check;
mod draft;
pub(crate) mod leaf;
mod load;
pub(crate) mod point;
pub(crate) mod section;
mod update;
mod write;

use bytemuck::{Pod, Zeroable};
pub use load::Loader;
use sj_buffer::{PageId, Transaction};

use crate::error::{Result, damaged};
use section::Section;

/// An index of points for many windows at once, on pages.
///
/// It is a small value that says where the index is. A change alters that value, and the caller
/// stores it. If a change fails, its transaction can no longer commit.
#[derive(Clone, Copy, Debug)]
pub struct BitmapIndex {
    head: Head,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Head {
    len: u32,
    leaves: u32,
    /// 0 for an empty index.
    root: PageId,
    pages: u32,
    leaf_size: u32,
    /// 0 if each section chooses.
    block_bytes: u32,
}

impl Head {
    fn emptied(self) -> Self {
        Self { leaf_size: self.leaf_size, block_bytes: self.block_bytes, ..Self::zeroed() }
    }
}

impl Default for BitmapIndex {
    /// An empty index with up to 256 points in a leaf, and blocks that follow the leaves' size.
    fn default() -> Self {
        Self::with_sizes(256, None)
    }
}

impl BitmapIndex {
    /// An empty index with at most `leaf_size` points in a leaf, which is raised to 1 and lowered to
    /// 512, and with blocks of at least `block_bytes`, or else of a size that follows the data.
    pub fn with_sizes(leaf_size: usize, block_bytes: Option<usize>) -> Self {
        let leaf_size = leaf_size.clamp(1, leaf::MAX_POINTS) as u32;
        let block_bytes = block_bytes.map_or(0, |bytes| bytes.clamp(1, 1 << 30) as u32);
        Self { head: Head { leaf_size, block_bytes, ..Head::zeroed() } }
    }

    /// The 24 bytes to store, to find this state of the index again.
    pub fn to_bytes(&self) -> Vec<u8> {
        bytemuck::bytes_of(&self.head).to_vec()
    }

    /// The index that [`to_bytes`](Self::to_bytes) gave `bytes` for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let head: Head = bytemuck::try_pod_read_unaligned(bytes).ok()?;
        let is_sound = (1..=leaf::MAX_POINTS as u32).contains(&head.leaf_size)
            && [head.leaves, head.root.0, head.pages].iter().all(|&n| (n == 0) == (head.len == 0));
        is_sound.then_some(Self { head })
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.head.len.into()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.head.len == 0
    }

    /// The number of its pages.
    pub fn page_count(&self) -> u64 {
        self.head.pages.into()
    }

    /// The number of its leaves.
    pub fn leaf_count(&self) -> u64 {
        self.head.leaves.into()
    }

    pub(crate) fn root(&self) -> Option<PageId> {
        (!self.is_empty()).then_some(self.head.root)
    }

    /// Removes every entry, and frees all pages without reading the blocks.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        let outcome = self.free(transaction);
        self.head = self.head.emptied();
        transaction.checked(outcome)
    }

    fn free(&self, transaction: &mut Transaction) -> Result<()> {
        let (mut waiting, mut left) = (Vec::from_iter(self.root()), self.head.pages);
        while let Some(page) = waiting.pop() {
            let section = Section::open(transaction, page)?;
            left = (left.checked_sub(section.address().pages().len() as u32))
                .ok_or_else(|| damaged(page, "its index has more pages than are recorded"))?;
            waiting.extend(section.nodes().iter().filter_map(section::Node::link));
            section.address().free(transaction)?;
        }
        Ok(())
    }
}
