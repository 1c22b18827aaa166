//! Scans. Copying a leaf would invalidate links between siblings, so there are none: a cursor
//! keeps the path from the root.

use std::ops::{Bound, RangeBounds};

use bytemuck::Pod;
use sj_buffer::{PageId, Pages};

use crate::node::Node;
use crate::{BTree, Result};

/// The most leaves that are read ahead.
const READ_AHEAD: usize = 32;

/// The entries of a range of keys, in order. It ends after an error.
pub struct Cursor<'a, K, V, P> {
    pages: &'a P,
    top: u8,
    /// The inner nodes from the root down, and the child taken in each.
    path: Vec<(Node<K, PageId>, usize)>,
    /// `None` at the end.
    leaf: Option<Node<K, V>>,
    /// The next entry of the leaf, and the first that is past the range or the leaf.
    next: usize,
    stop: usize,
    end: Bound<K>,
    /// Leaves entered one after another since the last seek.
    streak: usize,
}

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// A cursor over the entries whose keys are in `range`.
    pub fn range<'a, P: Pages>(
        &self,
        pages: &'a P,
        range: impl RangeBounds<K>,
    ) -> Result<Cursor<'a, K, V, P>> {
        let (end, top) = (range.end_bound().cloned(), self.top().unwrap_or(0));
        let mut cursor =
            Cursor { pages, top, path: Vec::new(), leaf: None, next: 0, stop: 0, end, streak: 0 };
        if !self.is_empty() {
            cursor.descend(self.head.root, range.start_bound())?;
        }
        Ok(cursor)
    }
}

impl<K: Pod + Ord, V: Pod, P: Pages> Cursor<'_, K, V, P> {
    /// Skips the entries below `key`; it never goes back. It climbs only as far as it must, so a
    /// short skip reads no page, and a long one only those on the way down to `key`.
    pub fn seek(&mut self, key: &K) -> Result<()> {
        let Some(leaf) = &self.leaf else { return Ok(()) };
        // The highest node in which `key` is under a later child than the present one.
        let passed = |(node, slot): &(Node<K, PageId>, usize)| {
            node.keys().get(slot + 1).is_some_and(|bound| bound <= key)
        };
        let Some(depth) = self.path.iter().position(passed) else {
            self.next += leaf.keys()[self.next..].partition_point(|other| other < key);
            return Ok(());
        };
        (self.leaf, self.streak) = (None, 0);
        self.path.truncate(depth + 1);
        let (node, slot) = &mut self.path[depth];
        *slot = node.slot_for(key);
        let child = node.item(*slot);
        if is_within(&self.end, key) { self.descend(child, Bound::Included(key)) } else { Ok(()) }
    }

    /// Goes down from `id`, a child of the path's last node, to the first entry from `start`.
    fn descend(&mut self, mut id: PageId, start: Bound<&K>) -> Result<()> {
        for level in (1..=self.top - self.path.len() as u8).rev() {
            let node = Node::<K, PageId>::read(self.pages, id, level)?;
            let slot = if let Bound::Included(key) | Bound::Excluded(key) = start {
                node.slot_for(key)
            } else {
                0
            };
            id = node.item(slot);
            self.path.push((node, slot));
        }
        let leaf = Node::<K, V>::read(self.pages, id, 0)?;
        self.next = match start {
            Bound::Unbounded => 0,
            _ => leaf.keys().partition_point(|key| !(start, Bound::Unbounded).contains(key)),
        };
        self.stop = leaf.keys().partition_point(|key| is_within(&self.end, key));
        self.leaf = Some(leaf);
        Ok(())
    }

    /// Enters the next leaf, if the range goes on there.
    fn next_leaf(&mut self) -> Result<()> {
        self.leaf = None;
        while let Some((node, slot)) = self.path.last_mut() {
            *slot += 1;
            if let Some(bound) = node.keys().get(*slot) {
                let (child, goes_on) = (node.item(*slot), is_within(&self.end, bound));
                if !goes_on {
                    break;
                }
                self.read_ahead();
                return self.descend(child, Bound::Unbounded);
            }
            self.path.pop();
        }
        Ok(())
    }

    /// Once a scan has shown itself to be long, fetches leaves that lie in a row together.
    fn read_ahead(&mut self) {
        self.streak += 1;
        let due = self.streak >= 4
            && (self.streak.is_power_of_two() || self.streak.is_multiple_of(READ_AHEAD));
        if let Some((node, slot)) =
            self.path.last().filter(|_| due && self.path.len() == usize::from(self.top))
        {
            let first = node.item(*slot);
            let ahead = (*slot..node.len()).take(self.streak.min(READ_AHEAD)).zip(first.0..);
            let in_a_row = ahead.take_while(|&(slot, page)| {
                node.item(slot).0 == page && is_within(&self.end, &node.keys()[slot])
            });
            self.pages.read_ahead(first, in_a_row.count() as u32);
        }
    }
}

fn is_within<K: Ord>(end: &Bound<K>, key: &K) -> bool {
    (Bound::Unbounded, end.as_ref()).contains(key)
}

impl<K: Pod + Ord, V: Pod, P: Pages> Iterator for Cursor<'_, K, V, P> {
    type Item = Result<(K, V)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let leaf = self.leaf.as_ref()?;
            if self.next < self.stop {
                self.next += 1;
                return Some(Ok((leaf.keys()[self.next - 1], leaf.item(self.next - 1))));
            }
            if let Err(error) = self.next_leaf() {
                return Some(Err(error));
            }
        }
    }
}
