//! An input that is a stored R-tree.

use sj_buffer::{Page, PageClass, PageId, Pages, Result};
use sj_core::{Entry, Envelope, Rect};
use sj_rtree::{NodeRef, PagedTree};

/// A stored R-tree, with the pages that it lies on.
#[derive(Clone, Copy)]
pub struct Tree<'a> {
    pages: AnyPages<'a>,
    pub(crate) tree: PagedTree,
    margin: f64,
}

/// So that the inputs of one join may lie on different kinds of pages.
#[derive(Clone, Copy)]
struct AnyPages<'a>(&'a (dyn Pages + Sync));

impl Pages for AnyPages<'_> {
    fn read(&self, page: PageId, class: PageClass) -> Result<Page> {
        self.0.read(page, class)
    }

    fn read_ahead(&self, first: PageId, count: u32) {
        self.0.read_ahead(first, count);
    }
}

impl<'a> Tree<'a> {
    /// The entries of `tree`.
    pub fn new(pages: &'a (impl Pages + Sync), tree: &PagedTree) -> Self {
        Self { pages: AnyPages(pages), tree: *tree, margin: 0.0 }
    }

    /// The same entries, each grown by `margin` on every side and rounded outward. A negative margin
    /// counts as none.
    #[must_use]
    pub fn widened(self, margin: f64) -> Self {
        Self { margin: if margin > 0.0 { margin.min(1e300) } else { 0.0 }, ..self }
    }

    fn grown(&self, rect: Rect) -> Rect {
        if self.margin == 0.0 {
            rect
        } else {
            Rect::enclosing(&Envelope::from(rect).widened(self.margin))
        }
    }

    #[inline]
    pub(crate) fn rect(&self, node: &NodeRef) -> Rect {
        self.grown(node.rect())
    }

    pub(crate) fn bounds(&self) -> Option<Rect> {
        self.tree.root().map(|root| self.rect(&root))
    }

    /// Replaces `out` by the children of an inner node.
    pub(crate) fn children(&self, node: &NodeRef, out: &mut Vec<NodeRef>) -> Result<()> {
        out.clear();
        node.children(&self.pages, out)
    }

    /// Replaces `out` by the entries of a leaf.
    pub(crate) fn entries(&self, leaf: &NodeRef, out: &mut Vec<Entry>) -> Result<()> {
        out.clear();
        leaf.entries(&self.pages, out)?;
        if self.margin > 0.0 {
            out.iter_mut().for_each(|entry| entry.rect = self.grown(entry.rect));
        }
        Ok(())
    }

    /// Visits, in the order of the file, the leaves under `node` whose boxes `keep` accepts.
    pub(crate) fn walk<E: From<sj_buffer::Error>>(
        &self,
        node: &NodeRef,
        keep: &impl Fn(&Rect) -> bool,
        visit: &mut impl FnMut(&mut Vec<Entry>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if !keep(&self.rect(node)) {
            return Ok(());
        }
        if node.level() == 0 {
            let mut entries = Vec::new();
            self.entries(node, &mut entries)?;
            return visit(&mut entries);
        }
        let mut children = Vec::new();
        self.children(node, &mut children)?;
        children.iter().try_for_each(|child| self.walk(child, keep, visit))
    }
}
