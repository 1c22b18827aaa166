//! The check of every invariant of a tree.

use sj_buffer::{Audit, Result};
use sj_core::Entry;

use super::PagedTree;
use super::page::{Pinned, child};

#[derive(Default, PartialEq)]
struct Totals {
    entries: u64,
    pages: u64,
    leaves: u64,
}

impl PagedTree {
    /// Claims every page of the tree, and calls `visit` for every entry. It verifies the levels,
    /// that each parent's box and each page's summary is exact, the fill of the nodes, and the
    /// numbers of entries, pages and leaves.
    pub fn check(&self, audit: &mut Audit, mut visit: impl FnMut(Entry)) -> Result<()> {
        let mut found = Totals::default();
        if let Some(top) = self.top() {
            self.check_under(audit, (self.head.root, top), &mut found, &mut visit)?;
        }
        let recorded =
            Totals { entries: self.len(), pages: self.page_count(), leaves: self.leaf_count() };
        if found == recorded {
            Ok(())
        } else {
            Err(child(&self.head.root)
                .damaged("its tree has other numbers of entries or pages than are recorded"))
        }
    }

    fn check_under(
        &self,
        audit: &mut Audit,
        (node, level): (Entry, u8),
        totals: &mut Totals,
        visit: &mut impl FnMut(Entry),
    ) -> Result<()> {
        let id = child(&node);
        let sheet = Pinned::new(audit.claim(id)?, id, level)?;
        let fewest =
            if self.top() == Some(level) { 1 + usize::from(level > 0) } else { self.min_fill() };
        if !(fewest..=self.fanout()).contains(&sheet.len()) {
            return Err(id.damaged("it has too few or too many entries"));
        } else if !sheet.entries().all(|entry| entry.rect.intersects(&entry.rect)) {
            return Err(id.damaged("one of its entries is not a box"));
        } else if !sheet.is_tidy() {
            return Err(id.damaged("its summary does not match its entries"));
        } else if sheet.bounds() != node.rect {
            return Err(id.damaged("its parent's box does not match its entries"));
        }
        totals.pages += 1;
        if level == 0 {
            totals.leaves += 1;
            totals.entries += sheet.len() as u64;
            sheet.entries().for_each(visit);
            return Ok(());
        }
        sheet
            .entries()
            .try_for_each(|entry| self.check_under(audit, (entry, level - 1), totals, visit))
    }
}
