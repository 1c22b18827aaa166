//! R* insertion (Beckmann et al., 1990, section 4.3). The path above a copied node is copied too.
//!
//! The first overflow on each level evicts entries, which are put back closest first; any later one
//! splits. The paper's recursion is a stack here, so the boxes on a path are exact before the next
//! entry goes down.

use sj_buffer::{Result, Transaction};
use sj_core::Entry;

use super::PagedTree;
use super::choose::choose;
use super::overflow::{evict, split};
use super::page::{self, child, link};
use crate::pack::arrange;
use crate::threads::Threads;

/// What one insertion has set off.
#[derive(Default)]
struct Reinsertion {
    /// A bit for each level that has overflowed.
    overflowed: u64,
    /// Entries with their levels, the next one last.
    evicted: Vec<(Entry, u8)>,
}

/// What a change to a subtree means to its parent.
struct Changed {
    node: Entry,
    sibling: Option<Entry>,
}

impl PagedTree {
    /// Adds an entry, even if the tree has an equal one.
    pub fn insert(&mut self, transaction: &mut Transaction, entry: Entry) -> Result<()> {
        self.change(transaction, |tree, transaction| {
            tree.head.len += 1;
            tree.place(transaction, entry, 0)
        })
    }

    /// Puts `entry` in a node of `level`, which is at most the root's.
    pub(super) fn place(&mut self, to: &mut Transaction, entry: Entry, level: u8) -> Result<()> {
        let (mut state, mut next) = (Reinsertion::default(), Some((entry, level)));
        while let Some(item) = next {
            let Some(top) = self.top() else { return self.add_root(to, &[entry]) };
            let changed = self.place_under(to, (self.head.root, top), item, &mut state)?;
            self.head.root = changed.node;
            if let Some(sibling) = changed.sibling {
                self.add_root(to, &[changed.node, sibling])?;
            }
            next = state.evicted.pop();
        }
        Ok(())
    }

    fn add_root(&mut self, to: &mut Transaction, entries: &[Entry]) -> Result<()> {
        self.head.root = self.add_node(to.allocate()?, self.head.height as u8, entries);
        self.head.height += 1;
        Ok(())
    }

    fn place_under(
        &mut self,
        to: &mut Transaction,
        (node, level): (Entry, u8),
        (entry, target): (Entry, u8),
        state: &mut Reinsertion,
    ) -> Result<Changed> {
        let (update, added) = if level == target {
            (None, Some(entry))
        } else {
            let sheet = page::read(to, child(&node), level)?;
            let slot = choose(&sheet, &entry.rect, level == 1);
            let before = sheet.entry(slot);
            drop(sheet);
            let changed = self.place_under(to, (before, level - 1), (entry, target), state)?;
            if changed.node == before && changed.sibling.is_none() {
                return Ok(Changed { node, sibling: None });
            }
            (Some((slot, changed.node)), changed.sibling)
        };

        let (id, sheet) = page::modify(to, child(&node), level)?;
        if let Some((slot, entry)) = update {
            sheet.set(slot, entry);
        }
        let mut moved = Vec::new();
        match added {
            Some(entry) if sheet.len() < self.fanout() => sheet.push(entry),
            Some(entry) => {
                let mut entries: Vec<_> = sheet.entries().chain([entry]).collect();
                if self.top() != Some(level) && state.overflowed >> level & 1 == 0 {
                    state.evicted.extend(evict(&mut entries).into_iter().map(|far| (far, level)));
                } else {
                    let staying = split(&mut entries, self.min_fill());
                    moved = entries.split_off(staying);
                }
                state.overflowed |= 1 << level;
                // Entries are appended as they come, so this is when a page's groups get compact.
                arrange(&mut entries, Threads::Caller);
                sheet.replace(&entries);
            }
            None => {}
        }
        let mut changed = Changed { node: link(sheet.bounds(), id), sibling: None };
        if !moved.is_empty() {
            arrange(&mut moved, Threads::Caller);
            changed.sibling = Some(self.add_node(to.allocate()?, level, &moved));
        }
        Ok(changed)
    }
}
