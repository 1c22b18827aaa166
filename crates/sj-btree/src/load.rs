//! Bulk load: full nodes, written once, with the leaves in key order through the file.

use bytemuck::Pod;
use sj_buffer::{PageId, PageRun, Transaction};

use crate::node::NodeMut;
use crate::{BTree, Error, Result};

/// Builds a tree from ascending entries, holding at most two nodes of each level.
///
/// It is given the transaction at each call, so other pages can be written meanwhile.
#[must_use = "its pages are lost unless it is finished"]
pub struct Loader<K, V> {
    tree: BTree<K, V>,
    leaves: Level<K, V>,
    /// From the leaves' parents up.
    inner: Vec<Level<K, PageId>>,
}

/// The entries of a level that have no node yet.
struct Level<K, T> {
    number: u8,
    capacity: usize,
    entries: Vec<(K, T)>,
    run: PageRun,
}

impl<K: Pod + Ord, T: Pod> Level<K, T> {
    fn new(number: u8, capacity: usize) -> Self {
        Self { number, capacity, entries: Vec::new(), run: PageRun::default() }
    }

    /// Writes the first `count` entries as a node, and returns its entry for the level above.
    fn emit(&mut self, transaction: &mut Transaction, count: usize) -> Result<(K, PageId)> {
        let (id, payload) = transaction.allocate_in(&mut self.run)?;
        let first = self.entries[0].0;
        NodeMut::fill(payload, self.number, &self.entries[..count]);
        self.entries.drain(..count);
        Ok((first, id))
    }

    /// A node's worth is kept back, so that the last node need not be under half full.
    #[inline]
    fn push(
        &mut self,
        transaction: &mut Transaction,
        entry: (K, T),
    ) -> Result<Option<(K, PageId)>> {
        self.entries.push(entry);
        (self.entries.len() == 2 * self.capacity)
            .then(|| self.emit(transaction, self.capacity))
            .transpose()
    }

    /// Writes what is left, as up to two nodes.
    fn finish(mut self, transaction: &mut Transaction) -> Result<Vec<(K, PageId)>> {
        let first = if self.entries.len() > self.capacity { self.entries.len() / 2 } else { 0 };
        let counts = [first, self.entries.len() - first].into_iter().filter(|&count| count > 0);
        let nodes = counts.map(|count| self.emit(transaction, count)).collect::<Result<_>>()?;
        transaction.end_run(self.run)?;
        Ok(nodes)
    }
}

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Starts a new tree with this one's fanout. This one is left as it is.
    pub fn loader(&self) -> Loader<K, V> {
        let mut tree = *self;
        (tree.head.len, tree.head.height, tree.head.root) = (0, 0, PageId(0));
        Loader { tree, leaves: Level::new(0, self.capacity::<V>()), inner: Vec::new() }
    }
}

impl<K: Pod + Ord, V: Pod> Loader<K, V> {
    /// Adds an entry, whose key must be above the last one.
    #[inline]
    pub fn push(&mut self, transaction: &mut Transaction, key: K, value: V) -> Result<()> {
        if self.leaves.entries.last().is_some_and(|(last, _)| *last >= key) {
            return transaction.checked(Err(Error::NotAscending { position: self.tree.len() }));
        }
        self.tree.head.len += 1;
        match self.leaves.push(transaction, (key, value))? {
            Some(leaf) => raise(&mut self.inner, &self.tree, transaction, 0, leaf),
            None => Ok(()),
        }
    }

    /// Completes the tree.
    pub fn finish(self, transaction: &mut Transaction) -> Result<BTree<K, V>> {
        let Self { mut tree, leaves, mut inner } = self;
        let mut nodes = leaves.finish(transaction)?;
        for above in 0.. {
            if above == inner.len() && nodes.len() <= 1 {
                if let [(_, root)] = nodes[..] {
                    (tree.head.root, tree.head.height) = (root, above as u16 + 1);
                }
                break;
            }
            nodes
                .into_iter()
                .try_for_each(|node| raise(&mut inner, &tree, transaction, above, node))?;
            nodes = std::mem::replace(&mut inner[above], Level::new(0, 0)).finish(transaction)?;
        }
        Ok(tree)
    }
}

/// Adds a node's entry to `levels[above]`, and what that completes to the levels over it.
fn raise<K: Pod + Ord, V: Pod>(
    levels: &mut Vec<Level<K, PageId>>,
    tree: &BTree<K, V>,
    transaction: &mut Transaction,
    above: usize,
    node: (K, PageId),
) -> Result<()> {
    if above == levels.len() {
        levels.push(Level::new(above as u8 + 1, tree.capacity::<PageId>()));
    }
    levels[above]
        .push(transaction, node)?
        .map_or(Ok(()), |parent| raise(levels, tree, transaction, above + 1, parent))
}
