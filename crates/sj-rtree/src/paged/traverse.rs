//! The nodes of a tree, for traversals that are written elsewhere.

use sj_buffer::{PageId, Pages, Result};
use sj_core::{Entry, Rect};

use super::PagedTree;
use super::page::{self, child};

/// A node of one state of a [`PagedTree`]. It does not hold the node's page.
#[derive(Clone, Copy, Debug)]
pub struct NodeRef {
    link: Entry,
    level: u8,
}

impl PagedTree {
    /// The root, unless the tree is empty.
    pub fn root(&self) -> Option<NodeRef> {
        self.top().map(|level| NodeRef { link: self.head.root, level })
    }
}

impl NodeRef {
    /// The smallest box around all entries under it.
    #[inline]
    pub fn rect(&self) -> Rect {
        self.link.rect
    }

    /// How far it is above the leaves; 0 for a leaf.
    #[inline]
    pub fn level(&self) -> usize {
        self.level.into()
    }

    /// Reads an inner node, and appends its children to `out`. A leaf has none.
    pub fn children(&self, pages: &impl Pages, out: &mut Vec<Self>) -> Result<()> {
        if let Some(level) = self.level.checked_sub(1) {
            let sheet = page::read(pages, child(&self.link), self.level)?;
            out.extend(sheet.entries().map(|link| Self { link, level }));
        }
        Ok(())
    }

    /// Reads a leaf, and appends its entries to `out`. An inner node has none.
    pub fn entries(&self, pages: &impl Pages, out: &mut Vec<Entry>) -> Result<()> {
        if self.level == 0 {
            out.extend(page::read(pages, child(&self.link), 0)?.entries());
        }
        Ok(())
    }
}

pub(super) fn read_ahead(pages: &impl Pages, leaves: impl Iterator<Item = PageId>) {
    let mut leaves = leaves.peekable();
    while let Some(first) = leaves.next() {
        let mut count = 1;
        while leaves.next_if(|next| next.0.checked_sub(first.0) == Some(count)).is_some() {
            count += 1;
        }
        if count > 1 {
            pages.read_ahead(first, count);
        }
    }
}
