//! The value that stands for an index, and the records of its B+-tree.
//!
//! The paper's B+-tree holds the entries. Here it holds a record for each leaf of entries, with the
//! leaf's box, so that a search reads no leaf whose box it misses, and a leaf stores no keys.

use std::io;
use std::ops::Bound;

use bytemuck::{Pod, Zeroable};
use sj_btree::BTree;
use sj_buffer::{Error, PageId, Pages, Result, Transaction};
use sj_core::{Entry, Rect};

use crate::grid::Grid;
use crate::leaf::{CAPACITY, NOTHING, is_box};
use crate::order::SortKey;

const LEAST_LEAF_SIZE: usize = 4;

/// An index of entries in tri-Peano order, on pages.
///
/// It is a small value that says where the index is. A change alters that value, and the caller
/// stores it. If a change fails, its transaction can no longer commit.
///
/// A box may lie anywhere and have infinite bounds, and an entry may be there more than once. A
/// box with a NaN, or one that ends before it starts, is refused.
#[derive(Clone, Copy, Debug)]
pub struct DotIndex {
    pub(crate) directory: BTree<Fence, Record>,
    pub(crate) head: Head,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Head {
    pub(crate) len: u64,
    /// The entries outside the grid, and how many of them it was fitted in spite of.
    pub(crate) outside: u64,
    pub(crate) strays: u64,
    pub(crate) grid: Grid,
    /// It covers all entries, and does not shrink when some are removed.
    pub(crate) bounds: Rect,
    leaf_size: u64,
}

/// A leaf's key: a place that none of its entries is above, and none of a later leaf's is below.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Fence {
    pub(crate) number: u64,
    centre: u64,
    row: u32,
    /// Orders the leaves that end at one place, which only copies of an entry can cause.
    pub(crate) twin: u32,
}

impl Fence {
    /// No fence is below it.
    pub(crate) const FIRST: Self = Self { number: 0, centre: 0, row: 0, twin: 0 };
    /// The place of a leaf that takes all entries above the others'.
    pub(crate) const LAST: SortKey = (u64::MAX, u64::MAX, u32::MAX);
    /// In the middle, so that twins can be put before and after it.
    const FIRST_TWIN: u32 = 1 << 31;

    pub(crate) fn new((number, centre, row): SortKey, twin: u32) -> Self {
        Self { number, centre, row, twin }
    }

    /// The fence at `place` that follows `previous`.
    pub(crate) fn after(previous: Option<Self>, place: SortKey) -> Self {
        let twin = previous.filter(|previous| previous.place() == place);
        Self::new(place, twin.map_or(Self::FIRST_TWIN, |twin| twin.twin.wrapping_add(1)))
    }

    pub(crate) fn place(&self) -> SortKey {
        (self.number, self.centre, self.row)
    }
}

/// Where a leaf is, and the box around its entries.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Record {
    pub(crate) bounds: Rect,
    pub(crate) page: PageId,
}

/// A result of the B+-tree, whose only own errors are for misuse.
#[inline]
pub(crate) fn paged<T>(result: sj_btree::Result<T>) -> Result<T> {
    result.map_err(|error| match error {
        sj_btree::Error::Pages(error) => error,
        other => Error::Io(io::Error::other(other)),
    })
}

/// Fails if one of `entries` has no box.
pub(crate) fn validate(entries: &[Entry]) -> Result<()> {
    entries.iter().find(|entry| !is_box(&entry.rect)).map_or(Ok(()), |entry| {
        let cause = format!("the box of row {} has a NaN, or ends before it starts", entry.row.0);
        Err(io::Error::new(io::ErrorKind::InvalidInput, cause).into())
    })
}

impl Default for DotIndex {
    /// An empty index whose nodes fill their pages.
    fn default() -> Self {
        Self::with_fanout(CAPACITY)
    }
}

impl DotIndex {
    /// An empty index with at most `fanout` entries in a node. It is raised to 4, and lowered to
    /// what a page holds: 192 in a leaf.
    pub fn with_fanout(fanout: usize) -> Self {
        let leaf_size = fanout.clamp(LEAST_LEAF_SIZE, CAPACITY);
        let head = Head {
            grid: Grid::UNIT,
            bounds: NOTHING,
            leaf_size: leaf_size as u64,
            ..Head::zeroed()
        };
        Self { directory: BTree::with_fanout(leaf_size), head }
    }

    /// The 96 bytes to store, to find this state of the index again.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.directory.to_bytes(), bytemuck::bytes_of(&self.head)].concat()
    }

    /// The index that [`to_bytes`](Self::to_bytes) gave `bytes` for, if they can be such bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (tree, head) = bytes.split_at_checked(24)?;
        let head: Head = bytemuck::try_pod_read_unaligned(head).ok()?;
        let directory =
            BTree::from_bytes(tree).ok().filter(|tree| tree.len() <= u32::MAX.into())?;
        let is_sound = (LEAST_LEAF_SIZE as u64..=CAPACITY as u64).contains(&head.leaf_size)
            && (directory.len()..=directory.len() * head.leaf_size).contains(&head.len)
            && (head.strays..=head.len).contains(&head.outside)
            && head.grid.is_sound()
            && is_box(&head.bounds) == (head.len > 0);
        is_sound.then_some(Self { directory, head })
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.head.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.head.len == 0
    }

    /// The number of leaves. The B+-tree over them takes about a ninetieth as many pages besides.
    pub fn page_count(&self) -> u64 {
        self.directory.len()
    }

    /// A box around all entries, unless there are none. Removals do not shrink it.
    pub fn bounds(&self) -> Option<Rect> {
        (!self.is_empty()).then_some(self.head.bounds)
    }

    /// Whether over a quarter of the entries have come to lie outside the grid, so that a load
    /// would make a better index. Answers are right either way, and a small index fits a new grid
    /// by itself.
    pub fn is_outgrown(&self) -> bool {
        self.head.outside.saturating_sub(self.head.strays) > self.head.len / 4
    }

    /// Removes every entry, and frees all pages without reading the leaves.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        let outcome = self.free_leaves(transaction);
        transaction.checked(outcome)?;
        paged(self.directory.clear(transaction))?;
        *self = self.emptied();
        Ok(())
    }

    fn free_leaves(&self, transaction: &mut Transaction) -> Result<()> {
        let mut from = Bound::Unbounded;
        loop {
            let records = paged(self.directory.range(transaction, (from, Bound::Unbounded)))?;
            let records: Vec<_> = paged(records.take(1024).collect())?;
            let Some(&(last, _)) = records.last() else { return Ok(()) };
            records.iter().try_for_each(|(_, record)| transaction.free(record.page))?;
            from = Bound::Excluded(last);
        }
    }

    pub(crate) fn emptied(&self) -> Self {
        Self::with_fanout(self.leaf_size())
    }

    pub(crate) fn leaf_size(&self) -> usize {
        self.head.leaf_size as usize
    }

    /// The leaves in order, from the first whose fence is not below `from`.
    pub(crate) fn leaves<'a, P: Pages>(
        &self,
        pages: &'a P,
        from: Fence,
    ) -> Result<impl Iterator<Item = Result<(Fence, Record)>> + use<'a, P>> {
        Ok(paged(self.directory.range(pages, from..))?.map(paged))
    }
}
