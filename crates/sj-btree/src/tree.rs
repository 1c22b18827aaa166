//! The value that stands for a tree, and lookups.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use sj_buffer::{PageId, Pages, Transaction};

use crate::node::{Layout, Node};
use crate::{Error, Result};

/// Even with two children to a node, no file has room for a higher tree.
const MAX_HEIGHT: u16 = 33;

/// A map from unique keys to values, in the order of `K`.
///
/// Both are plain data, aligned to at most 8 bytes, with at most 1,018 bytes together. A composite
/// key is an array, or a `#[repr(C)]` struct that derives `Pod` and `Ord`. `()` as the value makes
/// a set. Every node but the root is at least half full.
///
/// If a change fails, its transaction can no longer commit.
#[derive(Clone, Copy, Debug)]
pub struct BTree<K, V> {
    pub(crate) head: Head,
    types: PhantomData<(K, V)>,
}

/// The tree as it is stored.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Head {
    pub(crate) len: u64,
    pub(crate) root: PageId,
    /// 0 for an empty tree, which has no page.
    pub(crate) height: u16,
    fanout: u16,
    key_bytes: u32,
    value_bytes: u32,
}

/// An inner node on the way to a leaf, and the child that was taken.
pub(crate) struct Step {
    pub(crate) id: PageId,
    pub(crate) slot: usize,
}

impl<K: Pod + Ord, V: Pod> Default for BTree<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// An empty tree whose nodes fill their pages.
    pub fn new() -> Self {
        Self::with_fanout(usize::MAX)
    }

    /// An empty tree with at most `fanout` entries in a node. It is raised to 4, and lowered to
    /// what a page holds.
    pub fn with_fanout(fanout: usize) -> Self {
        let (key_bytes, value_bytes) = (size_of::<K>() as u32, size_of::<V>() as u32);
        Self {
            head: Head {
                fanout: fanout.clamp(4, u16::MAX.into()) as u16,
                key_bytes,
                value_bytes,
                ..Head::zeroed()
            },
            types: PhantomData,
        }
    }

    /// The bytes to store, to find this state of the tree again.
    pub fn to_bytes(&self) -> [u8; 24] {
        bytemuck::cast(self.head)
    }

    /// The tree that [`to_bytes`](Self::to_bytes) gave `bytes` for.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let head: Head = bytemuck::try_pod_read_unaligned(bytes).map_err(|_| Error::WrongTree)?;
        let fits = (head.key_bytes as usize, head.value_bytes as usize)
            == (size_of::<K>(), size_of::<V>());
        let sound =
            head.fanout >= 4 && head.height <= MAX_HEIGHT && (head.height == 0) == (head.len == 0);
        if fits && sound { Ok(Self { head, types: PhantomData }) } else { Err(Error::WrongTree) }
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.head.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.head.len == 0
    }

    /// The most entries in a node whose items are `T`.
    pub(crate) fn capacity<T: Pod>(&self) -> usize {
        Layout::<K, T>::CAPACITY.min(self.head.fanout.into())
    }

    /// The root's level, unless the tree is empty.
    #[inline]
    pub(crate) fn top(&self) -> Option<u8> {
        (self.head.height as u8).checked_sub(1)
    }

    /// The leaf where `key` belongs, unless the tree is empty. `passing` is told the way there.
    #[inline]
    pub(crate) fn leaf_for(
        &self,
        pages: &impl Pages,
        key: &K,
        mut passing: impl FnMut(Step),
    ) -> Result<Option<(PageId, Node<K, V>)>> {
        let Some(top) = self.top() else { return Ok(None) };
        let mut id = self.head.root;
        for level in (1..=top).rev() {
            let node = Node::<K, PageId>::read(pages, id, level)?;
            let slot = node.slot_for(key);
            passing(Step { id, slot });
            id = node.item(slot);
        }
        Ok(Some((id, Node::read(pages, id, 0)?)))
    }

    /// The value of `key`.
    pub fn get(&self, pages: &impl Pages, key: &K) -> Result<Option<V>> {
        Ok(self
            .leaf_for(pages, key, drop)?
            .and_then(|(_, leaf)| Some(leaf.item(leaf.find(key).ok()?))))
    }

    /// The first entry whose key is not below `key`. It is quicker than a cursor for one entry.
    pub fn ceiling(&self, pages: &impl Pages, key: &K) -> Result<Option<(K, V)>> {
        let Some((_, leaf)) = self.leaf_for(pages, key, drop)? else { return Ok(None) };
        let (Ok(index) | Err(index)) = leaf.find(key);
        match leaf.keys().get(index) {
            Some(&found) => Ok(Some((found, leaf.item(index)))),
            None => self.range(pages, *key..)?.next().transpose(),
        }
    }

    /// Removes every entry, and frees the tree's pages without reading its leaves.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        let freed = self.top().map_or(Ok(()), |top| free::<K>(transaction, self.head.root, top));
        self.head = Head { len: 0, root: PageId(0), height: 0, ..self.head };
        transaction.checked(freed)
    }
}

fn free<K: Pod + Ord>(transaction: &mut Transaction, id: PageId, level: u8) -> Result<()> {
    if level > 0 {
        Node::<K, PageId>::read(transaction, id, level)?
            .entries()
            .try_for_each(|(_, child)| free::<K>(transaction, child, level - 1))?;
    }
    Ok(transaction.free(id)?)
}
