//! The check of every invariant of an index.

use sj_buffer::{Audit, PageId, Result};
use sj_core::Entry;

use crate::index::{DotIndex, Fence, paged};
use crate::leaf::Pinned;
use crate::order::Keyed;

impl DotIndex {
    /// Claims every page, verifies that each box lies between the keys around its leaf and within
    /// the boxes above it, verifies the counts, and calls `visit` once for each entry.
    pub fn check(&self, audit: &mut Audit, mut visit: impl FnMut(Entry)) -> Result<()> {
        paged(self.directory.check(audit))?;
        let (head, mut previous, mut page) = (&self.head, Fence::FIRST, PageId(0));
        let (mut len, mut outside) = (0, 0);
        for found in self.leaves(audit.snapshot(), Fence::FIRST)? {
            let (fence, record) = found?;
            page = record.page;
            let leaf = Pinned::on(audit.claim(page)?, page)?;
            if !leaf.is_sound() || leaf.len() > self.leaf_size() {
                return Err(page.damaged("its entries do not agree with its header"));
            } else if leaf.bounds() != record.bounds
                || head.bounds.union(&record.bounds) != head.bounds
            {
                return Err(page.damaged("its entries do not agree with the boxes above them"));
            }
            let places = previous.place()..=fence.place();
            if !leaf.entries().all(|entry| places.contains(&Keyed::new(&head.grid, entry).place()))
            {
                return Err(page.damaged("it has a box whose key belongs in another leaf"));
            }
            leaf.entries().for_each(&mut visit);
            len += leaf.len() as u64;
            outside += head.grid.count_outside(leaf.entries());
            previous = fence;
        }
        match (len, outside) == (head.len, head.outside) {
            true => Ok(()),
            false => Err(page.damaged("its index has another number of entries than is recorded")),
        }
    }
}
