//! The check of every invariant of level files.

use sj_buffer::{Audit, PageId, Result};
use sj_core::Entry;

use crate::LevelFiles;
use crate::directory::{Record, paged};
use crate::key::{self, Key, ones};
use crate::leaf::{Leaf, Stored};

impl LevelFiles {
    /// Claims every page, verifies that each box is at its level and in its place and that the
    /// directories and the handle agree with the pages, and calls `visit` once for each entry.
    pub fn check(&self, audit: &mut Audit, mut visit: impl FnMut(Entry)) -> Result<()> {
        let (mut len, mut digest, mut last_page) = (0, 0_u64, PageId(0));
        for level in ones(self.levels()) {
            paged(self.directories[level].check(audit))?;
            let mut floor = Key::first_in(0);
            for stored in paged(self.directories[level].range(audit.snapshot(), ..))? {
                let record = Record::new(level, paged(stored)?);
                let entries = self.check_page(audit, &record, floor)?;
                (floor, last_page) = (record.fence.untagged(), record.page);
                len += entries.len() as u64;
                digest = digest.wrapping_add(key::digest(&entries));
                entries.into_iter().for_each(&mut visit);
            }
        }
        if (len, digest) != (self.len, self.digest) {
            return Err(last_page.damaged("its level files have other entries than are recorded"));
        }
        Ok(())
    }

    fn check_page(&self, audit: &mut Audit, record: &Record, floor: Key) -> Result<Vec<Entry>> {
        let leaf = Leaf::new(&audit.claim(record.page)?, record)?;
        let entries: Vec<_> = leaf.entries().collect();
        let keys: Vec<_> = entries.iter().map(Key::of).collect();
        let fault = if !(1..=self.page_size).contains(&entries.len()) {
            "it has too few or too many entries"
        } else if keys.iter().any(|key| key::level(key.cell) != record.level) {
            "it has a box of another level"
        } else if !keys.is_sorted() || keys[0] < floor || keys[keys.len() - 1] > record.fence {
            "its entries are out of order"
        } else if bytemuck::bytes_of(&Stored::new(record.level, &entries))
            != bytemuck::bytes_of(&leaf.stored)
            || Record::of(&entries, record.fence, record.page) != *record
            || self.bounds.is_none_or(|bounds| bounds.union(&record.bounds) != bounds)
        {
            "its entries are not as they are summarised"
        } else {
            return Ok(entries);
        };
        Err(record.page.damaged(fault))
    }
}
