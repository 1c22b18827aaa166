//! Builds subtrees bottom-up (algorithm 1), and writes them as sections as soon as they fill one.

use sj_buffer::{PageId, Transaction};
use sj_core::RowId;

use super::cell::{Cell, DEPTH};
use super::draft::Draft;
use super::point::Point;
use super::section::{Header, MAX_NODES, Node, Section, TAG};
use super::{BitmapIndex, Head};
use crate::block::{Address, pack};
use crate::error::{Error, Result};

/// Unless it is set, a block is as large as so many of its section's leaves.
const BLOCK_LEAVES: usize = 2;

/// Points in the order of their keys, a batch at a time.
pub(super) struct Stream<'a> {
    points: Vec<Point>,
    taken: usize,
    batches: &'a mut dyn Iterator<Item = Result<Vec<Point>>>,
}

impl<'a> Stream<'a> {
    pub(super) fn new(batches: &'a mut dyn Iterator<Item = Result<Vec<Point>>>) -> Self {
        Self { points: Vec::new(), taken: 0, batches }
    }

    /// The next `count` points, or all that are left.
    fn ahead(&mut self, count: usize) -> Result<&mut [Point]> {
        while self.points.len() - self.taken < count
            && let Some(batch) = self.batches.next()
        {
            self.points.drain(..std::mem::take(&mut self.taken));
            self.points.extend(batch?);
        }
        let end = self.points.len().min(self.taken + count);
        Ok(&mut self.points[self.taken..end])
    }
}

pub(super) struct Writer<'a> {
    pub(super) transaction: &'a mut Transaction,
    pub(super) head: Head,
}

impl Writer<'_> {
    /// The subtree of the leading points of `stream` that are in `cell`.
    pub(super) fn build(&mut self, cell: Cell, stream: &mut Stream) -> Result<Option<Draft>> {
        let ahead = stream.ahead(self.head.leaf_size as usize + 1)?;
        let count = ahead.partition_point(|point| point.key() <= cell.last());
        if count == 0 {
            return Ok(None);
        } else if count <= self.head.leaf_size as usize {
            let leaf = Draft::leaf(&mut ahead[..count])?;
            stream.taken += count;
            return Ok(Some(leaf));
        } else if cell.depth == DEPTH {
            return Err(Error::Repeated(RowId(ahead[0].row)));
        }
        let mut children = Vec::new();
        for child in cell.children() {
            children.extend(self.build(child, stream)?);
        }
        self.join(cell, children)
    }

    /// The node over `children`; a lone child stands in for it. Subtrees are written out, the
    /// largest first, until the rest fits a section.
    pub(super) fn join(&mut self, cell: Cell, mut children: Vec<Draft>) -> Result<Option<Draft>> {
        if children.len() < 2 {
            return Ok(children.pop());
        }
        let mut parent = Draft::inner(cell, children)?;
        while parent.descendants() >= MAX_NODES
            && let Some(child) = parent.children.iter_mut().max_by_key(|child| child.descendants())
        {
            let page = self.section(&std::mem::take(&mut child.children))?;
            child.node.set_link(page);
        }
        Ok(Some(parent))
    }

    /// Reads the section at `page` in order to change it, and frees its pages.
    pub(super) fn reopen(&mut self, page: PageId, parent: Option<&Draft>) -> Result<Vec<Draft>> {
        let section = Section::open(self.transaction, page)?;
        let drafts = Draft::read(self.transaction, &section, parent)?;
        section.address().free(self.transaction)?;
        self.head.pages = self.head.pages.saturating_sub(section.address().pages().len() as u32);
        Ok(drafts)
    }

    pub(super) fn finish(mut self, root: Option<Draft>) -> Result<BitmapIndex> {
        let totals = Draft::totals(root.as_slice());
        let root = root.map(|root| self.section(&[root])).transpose()?.unwrap_or_default();
        Ok(BitmapIndex {
            head: Head { root, len: totals.count, leaves: totals.leaves, ..self.head },
        })
    }

    fn section(&mut self, tops: &[Draft]) -> Result<PageId> {
        // Breadth first, so that siblings are together and levels are too.
        let (mut drafts, mut nodes) = (Vec::from_iter(tops.iter().map(|top| (top, 0))), Vec::new());
        while let Some(&(draft, level)) = drafts.get(nodes.len()) {
            let below =
                if draft.children.is_empty() { draft.node.below } else { drafts.len() as u32 };
            nodes.push(Node { below, offset: 0, block: 0, ..draft.node });
            drafts.extend(draft.children.iter().map(|child| (child, level + 1)));
        }
        let size = |&at: &usize| drafts[at].0.record.len();
        let (mut leaves, inner): (Vec<_>, Vec<_>) =
            (0..nodes.len()).filter(|at| size(at) > 0).partition(|&at| nodes[at].is_leaf());
        leaves.sort_by_key(|&at| drafts[at].0.cell.first);
        let least = match self.head.block_bytes {
            0 => (BLOCK_LEAVES * leaves.iter().map(size).sum::<usize>() / leaves.len().max(1))
                .max(256),
            bytes => bytes as usize,
        };
        let levels = inner.chunk_by(|&a, &b| drafts[a].1 == drafts[b].1).chain([&leaves[..]]);
        let blocks: Vec<_> =
            levels.flat_map(|level| pack(level.iter().copied(), size, least)).collect();

        let table = size_of::<Header>() + size_of_val(&nodes[..]) + 4 * blocks.len();
        let (mut bytes, mut ends) = (vec![0; table], Vec::new());
        for (number, block) in blocks.iter().enumerate() {
            for &at in block {
                (nodes[at].offset, nodes[at].block) = (bytes.len() as u32, number as u8);
                bytes.extend(&drafts[at].0.record);
            }
            ends.push(bytes.len() as u32);
        }
        bytes.extend(drafts.iter().flat_map(|(draft, _)| draft.cell.to_bytes()));
        let header = Header {
            tag: TAG,
            nodes: nodes.len() as u8,
            blocks: blocks.len() as u8,
            tops: tops.len() as u8,
            bytes: bytes.len() as u32,
        };
        let parts = [
            bytemuck::bytes_of(&header),
            bytemuck::cast_slice(&nodes),
            bytemuck::cast_slice(&ends),
        ];
        bytes[..table].copy_from_slice(&parts.concat());
        let address = Address::write(self.transaction, &bytes)?;
        self.head.pages += address.pages().len() as u32;
        Ok(address.first)
    }
}
