//! The check of every invariant of a tree.

use std::ops::Range;

use bytemuck::Pod;
use sj_buffer::{Audit, PageId};

use crate::node::Node;
use crate::{BTree, Result};

/// The keys that a subtree may have. A missing bound is an edge of the tree.
type Bounds<K> = Range<Option<K>>;

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Claims every page of the tree, and verifies its depth, its order, the fill of its nodes
    /// and its number of entries. Returns the number of pages.
    pub fn check(&self, audit: &mut Audit) -> Result<u64> {
        let Some(top) = self.top() else { return Ok(0) };
        match self.check_under(audit, self.head.root, top, None..None)? {
            (entries, pages) if entries == self.len() => Ok(pages),
            _ => Err(self
                .head
                .root
                .damaged("its tree has another number of entries than is recorded")
                .into()),
        }
    }

    /// Returns the numbers of entries and of pages.
    fn check_under(
        &self,
        audit: &mut Audit,
        id: PageId,
        level: u8,
        bounds: Bounds<K>,
    ) -> Result<(u64, u64)> {
        if level == 0 {
            return Ok((self.check_node::<V>(audit, id, level, &bounds)?.len() as u64, 1));
        }
        let (node, mut totals) = (self.check_node::<PageId>(audit, id, level, &bounds)?, (0, 1));
        for (slot, (key, child)) in node.entries().enumerate() {
            let within = if slot == 0 { bounds.start } else { Some(key) }
                ..node.keys().get(slot + 1).copied().or(bounds.end);
            let (entries, pages) = self.check_under(audit, child, level - 1, within)?;
            totals = (totals.0 + entries, totals.1 + pages);
        }
        Ok(totals)
    }

    fn check_node<T: Pod>(
        &self,
        audit: &mut Audit,
        id: PageId,
        level: u8,
        bounds: &Bounds<K>,
    ) -> Result<Node<K, T>> {
        let node = Node::<K, T>::on(audit.claim(id)?, id, level)?;
        let fewest = if self.top() == Some(level) {
            1 + usize::from(level > 0)
        } else {
            self.capacity::<T>() / 2
        };
        if !(fewest..=self.capacity::<T>()).contains(&node.len()) {
            return Err(id.damaged("it has too few or too many entries").into());
        }
        let keys = &node.keys()[usize::from(level > 0 && bounds.start.is_none())..];
        let starts_right = bounds
            .start
            .is_none_or(|start| if level == 0 { start <= keys[0] } else { start == keys[0] });
        if !(starts_right
            && keys.is_sorted_by(|a, b| a < b)
            && bounds.end.is_none_or(|end| keys[keys.len() - 1] < end))
        {
            return Err(id.damaged("its keys are out of order").into());
        }
        Ok(node)
    }
}
