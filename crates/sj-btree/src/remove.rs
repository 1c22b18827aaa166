//! Removal: a node that falls below half merges with a sibling, or shares its entries evenly.

use bytemuck::Pod;
use sj_buffer::{PageId, Transaction};

use crate::insert::set_item;
use crate::node::{Node, NodeMut, rewrite};
use crate::tree::Step;
use crate::{BTree, Result};

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Removes `key`, and returns the value that it had.
    pub fn remove(&mut self, transaction: &mut Transaction, key: &K) -> Result<Option<V>> {
        let outcome = self.try_remove(transaction, key);
        transaction.checked(outcome)
    }

    fn try_remove(&mut self, transaction: &mut Transaction, key: &K) -> Result<Option<V>> {
        let mut path = Vec::new();
        let Some((mut child, leaf)) = self.leaf_for(transaction, key, |step| path.push(step))?
        else {
            return Ok(None);
        };
        let Ok(index) = leaf.find(key) else { return Ok(None) };
        let (value, mut is_low) = (leaf.item(index), leaf.len() - 1 < self.capacity::<V>() / 2);
        if leaf.len() == 1 {
            // Any other leaf has at least two entries.
            return if path.is_empty() {
                self.clear(transaction).map(|()| Some(value))
            } else {
                Err(child.damaged("it has too few entries").into())
            };
        }
        drop(leaf);
        let (mut moved, mut leaf) = NodeMut::<K, V>::modify(transaction, child, 0)?;
        leaf.remove(index);
        self.head.len = self.head.len.saturating_sub(1);
        for (Step { id, slot }, level) in path.into_iter().rev().zip(1..) {
            if moved == child && !is_low {
                return Ok(Some(value));
            }
            (child, moved) = (id, set_item::<K, PageId>(transaction, id, level, slot, moved)?);
            if is_low {
                let children = match level {
                    1 => self.refill::<V>(transaction, moved, level, slot)?,
                    _ => self.refill::<PageId>(transaction, moved, level, slot)?,
                };
                is_low = children < self.capacity::<PageId>() / 2;
            }
        }
        self.head.root = moved;
        if let Some(top @ 1..) = self.top() {
            let root = Node::<K, PageId>::read(transaction, moved, top)?;
            if root.len() == 1 {
                transaction.free(moved)?;
                (self.head.root, self.head.height) = (root.item(0), top.into());
            }
        }
        Ok(Some(value))
    }

    /// Mends the child in `slot`, whose items are `T`. `parent` has already been changed in this
    /// transaction, so it keeps its id. Returns how many children it has left.
    fn refill<T: Pod>(
        &self,
        transaction: &mut Transaction,
        parent: PageId,
        level: u8,
        slot: usize,
    ) -> Result<usize> {
        let node = Node::<K, PageId>::read(transaction, parent, level)?;
        let (children, second) = (node.len(), slot.max(1));
        if children < 2 {
            return Err(parent.damaged("it has too few entries").into());
        }
        let (left, right) = (node.item(second - 1), node.item(second));
        drop(node);
        let mut entries = Vec::new();
        for id in [left, right] {
            entries.extend(Node::<K, T>::read(transaction, id, level - 1)?.entries());
        }
        let (low, high) = entries.split_at(if entries.len() <= self.capacity::<T>() {
            entries.len()
        } else {
            entries.len() / 2
        });
        let left = rewrite(transaction, left, level - 1, low)?;
        let right = match high.first() {
            Some(first) => Some((first.0, rewrite(transaction, right, level - 1, high)?)),
            None => transaction.free(right).map(|()| None)?,
        };
        let (_, mut node) = NodeMut::<K, PageId>::modify(transaction, parent, level)?;
        node.set_item(second - 1, left);
        match right {
            Some(entry) => node.set(second, entry),
            None => node.remove(second),
        }
        Ok(children - usize::from(right.is_none()))
    }
}
