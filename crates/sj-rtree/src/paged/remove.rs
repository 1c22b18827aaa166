//! Deletion with condensing (Guttman, 1984, section 3.3): a node that falls under the least fill is
//! dissolved, and its entries are inserted again on their level.

use std::ops::ControlFlow;

use sj_buffer::{PageId, Pages, Result, Transaction};
use sj_core::Entry;

use super::PagedTree;
use super::page::{self, child, link};
use crate::levels::descend;
use crate::measure::inside_out;

/// Pages with a slot in each, from a leaf up.
type Path = Vec<(PageId, usize)>;

impl PagedTree {
    /// Removes one entry with this box and this row. Returns whether there was one.
    pub fn remove(&mut self, transaction: &mut Transaction, entry: Entry) -> Result<bool> {
        self.change(transaction, |tree, transaction| {
            let Some(top) = tree.top() else { return Ok(false) };
            let Some(path) = find(transaction, child(&tree.head.root), top, &entry)? else {
                return Ok(false);
            };
            tree.head.len = tree.head.len.saturating_sub(1);
            for (orphan, level) in tree.condense(transaction, path)?.into_iter().rev() {
                tree.place(transaction, orphan, level)?;
            }
            tree.shorten(transaction).map(|()| true)
        })
    }

    /// Takes out the entry that `path` starts at. Returns those of dissolved nodes, with levels.
    fn condense(&mut self, transaction: &mut Transaction, path: Path) -> Result<Vec<(Entry, u8)>> {
        // What is to stand in the path's slot on the next level, if anything.
        let (mut standing, mut orphans) = (None, Vec::new());
        for ((id, slot), level) in path.into_iter().zip(0..) {
            let sheet = page::read(transaction, id, level)?;
            if standing == Some(sheet.entry(slot)) {
                return Ok(orphans);
            }
            let mut rest = Vec::new();
            if standing.is_none() {
                let others = (0..sheet.len()).filter(|&other| other != slot);
                rest.extend(others.map(|other| sheet.entry(other)));
                if rest.len() < if self.top() == Some(level) { 1 } else { self.min_fill() } {
                    orphans.extend(rest.into_iter().map(|entry| (entry, level)));
                    self.drop_node(transaction, id, level)?;
                    continue;
                }
            }
            drop(sheet);
            let (id, sheet) = page::modify(transaction, id, level)?;
            match standing {
                Some(entry) => sheet.set(slot, entry),
                None => sheet.replace(&rest),
            }
            standing = Some(link(sheet.bounds(), id));
        }
        match standing {
            Some(root) => self.head.root = root,
            None if self.height() == 1 && self.is_empty() => *self = Self::new(self.fanout()),
            None => return Err(child(&self.head.root).damaged("it has too few entries")),
        }
        Ok(orphans)
    }

    /// Drops a root that has only one child.
    fn shorten(&mut self, transaction: &mut Transaction) -> Result<()> {
        let Some(top @ 1..) = self.top() else { return Ok(()) };
        let id = child(&self.head.root);
        let root = page::read(transaction, id, top)?;
        if root.len() == 1 {
            (self.head.root, self.head.height) = (root.entry(0), top.into());
            self.drop_node(transaction, id, top)?;
        }
        Ok(())
    }
}

fn find(pages: &impl Pages, id: PageId, level: u8, entry: &Entry) -> Result<Option<Path>> {
    let sheet = page::read(pages, id, level)?;
    let found = descend(&sheet.levels(), &inside_out(&entry.rect), |slot| {
        let below = match level {
            0 => Ok((sheet.entry(slot) == *entry).then(Vec::new)),
            _ => find(pages, child(&sheet.entry(slot)), level - 1, entry),
        };
        let Some(path) = below.transpose() else { return ControlFlow::Continue(()) };
        ControlFlow::Break(path.map(|mut path| {
            path.push((id, slot));
            path
        }))
    });
    found.break_value().transpose()
}
