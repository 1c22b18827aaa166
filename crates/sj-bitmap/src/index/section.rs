//! A section: a piece of the hierarchy in one extent, whose first page has all its nodes.
//!
//! The paper reads the whole hierarchy into memory, and writes blocks level by level. Here that is
//! done within each section, so a window reads few pages and a change rewrites few.

use bytemuck::{Pod, Zeroable};
use sj_buffer::{Page, PageClass, PageId, Pages};

use super::cell::DEPTH;
use super::leaf::{Layout, MAX_POINTS};
use super::point::Bounds;
use crate::block::{Address, warm};
use crate::error::{Result, damaged};
use crate::rows::{Form, RowRun};

/// So many nodes, each with a block of its own, fill the first page.
pub(crate) const MAX_NODES: usize = 85;
pub(super) const TAG: u8 = b'Z';
const LINKED: u8 = 1 << 6;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub(super) tag: u8,
    pub(super) nodes: u8,
    pub(super) blocks: u8,
    /// The first so many nodes have their parent in another section, or none.
    pub(super) tops: u8,
    pub(super) bytes: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Node {
    pub(crate) bounds: Bounds,
    /// The rows under it, the leaves, and the bytes of those leaves' bitmaps.
    pub(crate) count: u32,
    pub(crate) leaves: u32,
    pub(crate) leaf_bytes: u32,
    pub(crate) first_row: u32,
    /// Where its record starts: its bitmap, and then a leaf's positions.
    pub(crate) offset: u32,
    /// Its first child's place in the section, or the page of its children's section.
    pub(super) below: u32,
    pub(crate) bitmap_bytes: u16,
    pub(crate) block: u8,
    /// From the lowest bit: three for the number of children, three for the form, and [`LINKED`].
    pub(super) flags: u8,
}

impl Node {
    pub(super) fn flags(children: usize, form: Form) -> u8 {
        children as u8 | (form as u8) << 3
    }

    #[inline]
    pub(crate) fn child_count(&self) -> usize {
        usize::from(self.flags & 7)
    }

    #[inline]
    pub(crate) fn is_leaf(&self) -> bool {
        self.child_count() == 0
    }

    #[inline]
    pub(crate) fn form(&self) -> Form {
        Form::from_bits(self.flags >> 3 & 7)
    }

    /// The section of its children, if that is not its own.
    #[inline]
    pub(crate) fn link(&self) -> Option<PageId> {
        (self.flags & LINKED != 0).then_some(PageId(self.below))
    }

    pub(super) fn set_link(&mut self, page: PageId) {
        (self.below, self.flags) = (page.0, self.flags | LINKED);
    }

    #[inline]
    pub(crate) fn layout(&self) -> Layout {
        Layout::new(&self.bounds, self.count)
    }

    #[inline]
    pub(crate) fn record_bytes(&self) -> u32 {
        u32::from(self.bitmap_bytes) + if self.is_leaf() { self.layout().len() as u32 } else { 0 }
    }

    /// Appends the runs of its bitmap, which starts `record`. `None` if that is not well formed.
    #[inline]
    pub(crate) fn runs(&self, record: &[u8], runs: &mut Vec<RowRun>) -> Option<()> {
        let bytes = record.get(..self.bitmap_bytes.into())?;
        self.form().decode(self.first_row, self.count, bytes, runs)
    }

    #[inline]
    fn is_sound(&self) -> bool {
        (self.count > 0) & (!self.is_leaf() | (self.count <= MAX_POINTS as u32))
    }
}

/// A section's first page.
pub(crate) struct Section {
    pub(crate) id: PageId,
    header: Header,
    page: Page,
}

impl Section {
    pub(crate) fn open(pages: &dyn Pages, id: PageId) -> Result<Self> {
        let page = pages.read(id, PageClass::Inner)?;
        // The two top levels, of which any walk needs a part.
        warm(&page[..20 * size_of::<Node>()]);
        let header: Header = bytemuck::pod_read_unaligned(&page[..size_of::<Header>()]);
        let is_sound = header.tag == TAG
            && usize::from(header.nodes.max(header.blocks)) <= MAX_NODES
            && (1..=header.nodes).contains(&header.tops)
            && header.bytes > 0;
        if !is_sound {
            return Err(damaged(id, "it is not the start of a section of a bitmap index"));
        }
        Ok(Self { id, header, page })
    }

    /// All of its bytes.
    pub(crate) fn address(&self) -> Address {
        Address { first: self.id, start: 0, end: self.header.bytes }
    }

    pub(super) fn top_count(&self) -> usize {
        self.header.tops.into()
    }

    #[inline]
    fn nodes_end(&self) -> usize {
        size_of::<Header>() + usize::from(self.header.nodes) * size_of::<Node>()
    }

    #[inline]
    pub(super) fn nodes(&self) -> &[Node] {
        bytemuck::cast_slice(&self.page[size_of::<Header>()..self.nodes_end()])
    }

    /// Where the block with `node`'s record is.
    #[inline]
    pub(crate) fn block(&self, node: &Node) -> Result<Address> {
        let ends = &self.page[self.nodes_end()..][..4 * usize::from(self.header.blocks)];
        let (at, table) = (usize::from(node.block), self.nodes_end() + ends.len());
        let ends: &[u32] = bytemuck::cast_slice(ends);
        match ends.get(at) {
            Some(&end) if end <= self.header.bytes => {
                let start = at.checked_sub(1).map_or(table as u32, |before| ends[before]);
                Ok(Address { first: self.id, start, end })
            }
            _ => Err(damaged(self.id, "a block lies outside its section")),
        }
    }

    /// The root, if this is the first section.
    pub(crate) fn root(&self) -> Result<&Node> {
        let root = self.nodes().first().filter(|root| root.is_sound() && self.header.tops == 1);
        root.ok_or_else(|| damaged(self.id, "it does not start with a root"))
    }

    /// The children of a node at `level`. They are in this section, wherever the node is.
    #[inline]
    pub(crate) fn children(&self, node: &Node, level: u32) -> Result<&[Node]> {
        let first = if node.link().is_some() { 0 } else { node.below as usize };
        let are_sound = |children: &&[Node]| {
            children.iter().map(|child| u64::from(child.count)).sum::<u64>() == node.count.into()
                && children.iter().all(Node::is_sound)
                && level < DEPTH
        };
        let children = self.nodes().get(first..first + node.child_count()).filter(are_sound);
        children.ok_or_else(|| damaged(self.id, "a node does not agree with its children"))
    }
}
