//! Insertion: a full node splits in half, and the path above a copied node is copied too.

use bytemuck::Pod;
use sj_buffer::{PageId, Transaction};

use crate::node::{Node, NodeMut, create, rewrite};
use crate::tree::Step;
use crate::{BTree, Result};

/// A node's id after a change, and the first key and id of the sibling that it split off.
type Changed<K> = (PageId, Option<(K, PageId)>);

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Sets the value of `key`, and returns the one that it had.
    pub fn insert(&mut self, transaction: &mut Transaction, key: K, value: V) -> Result<Option<V>> {
        let outcome = self.try_insert(transaction, key, value);
        transaction.checked(outcome)
    }

    fn try_insert(&mut self, transaction: &mut Transaction, key: K, value: V) -> Result<Option<V>> {
        let mut path = Vec::new();
        let Some((mut child, leaf)) = self.leaf_for(transaction, &key, |step| path.push(step))?
        else {
            self.head.root = create(transaction, 0, &[(key, value)])?;
            (self.head.height, self.head.len) = (1, 1);
            return Ok(None);
        };
        let (previous, (mut moved, mut sibling)) = match leaf.find(&key) {
            Ok(index) => {
                let previous = leaf.item(index);
                drop(leaf);
                (Some(previous), (set_item::<K, V>(transaction, child, 0, index, value)?, None))
            }
            Err(index) => (None, self.add(transaction, (child, 0), leaf, index, (key, value))?),
        };
        self.head.len += u64::from(previous.is_none());
        for (Step { id, slot }, level) in path.into_iter().rev().zip(1..) {
            if moved == child && sibling.is_none() {
                return Ok(previous);
            }
            (child, moved) = (id, set_item::<K, PageId>(transaction, id, level, slot, moved)?);
            if let Some(entry) = sibling {
                let node = Node::read(transaction, moved, level)?;
                (moved, sibling) = self.add(transaction, (moved, level), node, slot + 1, entry)?;
            }
        }
        self.head.root = moved;
        if let Some(entry) = sibling {
            self.head.root =
                create(transaction, self.head.height as u8, &[(K::zeroed(), moved), entry])?;
            self.head.height += 1;
        }
        Ok(previous)
    }

    fn add<T: Pod>(
        &self,
        transaction: &mut Transaction,
        (id, level): (PageId, u8),
        node: Node<K, T>,
        index: usize,
        entry: (K, T),
    ) -> Result<Changed<K>> {
        if node.len() < self.capacity::<T>() {
            // Unpinned first, or the change would be made in a copy of the page.
            drop(node);
            let (id, mut node) = NodeMut::modify(transaction, id, level)?;
            node.insert(index, entry);
            return Ok((id, None));
        }
        let mut entries: Vec<_> = node.entries().collect();
        entries.insert(index, entry);
        let (low, high) = entries.split_at(entries.len() / 2);
        Ok((
            rewrite(transaction, id, level, low)?,
            Some((high[0].0, create(transaction, level, high)?)),
        ))
    }
}

/// Returns the node's id from now on.
pub(crate) fn set_item<K: Pod, T: Pod>(
    transaction: &mut Transaction,
    id: PageId,
    level: u8,
    index: usize,
    item: T,
) -> Result<PageId> {
    let (id, mut node) = NodeMut::<K, T>::modify(transaction, id, level)?;
    node.set_item(index, item);
    Ok(id)
}
