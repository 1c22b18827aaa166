//! A tree as a sorted stream in bounded memory (Arge et al., section 4).
//!
//! One queue holds the nodes that are yet to be read. A leaf is sorted once, and only its next entry
//! is in the other queue. The paper suggests an external queue for when they outgrow memory; here
//! the open leaves and the unread subtrees are then emptied into an external sort, so that each
//! page is still read once. [`sj_rtree::SortedCursor`] has no such way out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::atomic::Ordering::Relaxed;

use sj_buffer::{Result, Sorter};
use sj_core::{Entry, Rect, float_key};
use sj_rtree::NodeRef;

use super::Opener;
use crate::Tree;
use crate::input::{turn, turned};
use crate::sorting::{key, sort, stream};
use crate::sweep::Stream;

/// A queue of values, which stay in their slots while their keys move.
struct Queue<T> {
    /// A key above a slot's number.
    heap: BinaryHeap<Reverse<u64>>,
    slots: Vec<T>,
    free: Vec<u32>,
}

impl<T> Queue<T> {
    fn new() -> Self {
        Self { heap: BinaryHeap::new(), slots: Vec::new(), free: Vec::new() }
    }

    fn push(&mut self, low: f32, value: T) {
        if self.free.is_empty() && self.slots.len() == self.slots.capacity() {
            // Doubling could leap far past the room.
            let more = self.slots.len() / 4 + 8;
            self.slots.reserve_exact(more);
            self.heap.reserve_exact(more);
        }
        let slot = self.free.pop().unwrap_or(self.slots.len() as u32);
        match self.slots.get_mut(slot as usize) {
            Some(old) => *old = value,
            None => self.slots.push(value),
        }
        self.heap.push(ranked(low, slot));
    }

    fn bytes(&self) -> usize {
        self.heap.capacity() * 8 + self.slots.capacity() * size_of::<T>() + self.free.capacity() * 4
    }
}

#[inline(always)]
fn ranked(low: f32, slot: u32) -> Reverse<u64> {
    // Adding zero gives both zeros one key.
    Reverse(u64::from(float_key(low + 0.0)) << 32 | u64::from(slot))
}

pub(super) struct Traversal<'a> {
    opener: &'a Opener<'a>,
    tree: Tree<'a>,
    room: u64,
    nodes: Queue<NodeRef>,
    /// The entries that open leaves have left, the next one last.
    leaves: Queue<Vec<Entry>>,
    leaf_bytes: usize,
    peak: u64,
    /// All that is left, once the queues have overflowed.
    rest: Option<Stream<'a, Entry>>,
}

impl<'a> Traversal<'a> {
    /// Reads the root, and returns it with the boxes of its children that are of interest.
    pub(super) fn new(
        opener: &'a Opener<'a>,
        tree: Tree<'a>,
        room: u64,
    ) -> Result<(Self, Vec<Rect>)> {
        let (nodes, leaves) = (Queue::new(), Queue::new());
        let mut traversal =
            Self { opener, tree, room, nodes, leaves, leaf_bytes: 0, peak: 0, rest: None };
        let root = tree.tree.root().filter(|root| opener.keeps(&tree.rect(root)));
        root.map_or(Ok(()), |root| traversal.open(&root))?;
        let nodes =
            traversal.nodes.slots.iter().chain(root.iter().filter(|root| root.level() == 0));
        let outline = nodes.map(|node| turn(tree.rect(node), opener.axis)).collect();
        Ok((traversal, outline))
    }

    fn open(&mut self, node: &NodeRef) -> Result<()> {
        self.opener.settings.scratch.check_cancelled()?;
        if node.level() > 0 {
            let mut children = Vec::new();
            self.tree.children(node, &mut children)?;
            for child in children {
                let rect = self.tree.rect(&child);
                if self.opener.keeps(&rect) {
                    self.nodes.push(turn(rect, self.opener.axis).min_y, child);
                }
            }
        } else {
            let mut entries = Vec::new();
            self.tree.entries(node, &mut entries)?;
            self.admit(&mut entries);
            sort(&mut entries);
            entries.reverse();
            entries.shrink_to_fit();
            self.leaf_bytes += entries.capacity() * size_of::<Entry>();
            if let Some(first) = entries.last() {
                self.leaves.push(first.rect.min_y, entries);
            }
        }
        let held = (self.nodes.bytes() + self.leaves.bytes() + self.leaf_bytes) as u64;
        if held > self.peak {
            self.opener.queue_bytes.fetch_add(held - self.peak, Relaxed);
            self.peak = held;
        }
        Ok(())
    }

    fn admit(&self, entries: &mut Vec<Entry>) {
        if self.opener.tests_entries() {
            entries.retain(|entry| self.opener.keeps(&entry.rect));
        }
        entries.iter_mut().for_each(|entry| *entry = turned(*entry, self.opener.axis));
    }

    /// Moves to `batch` the entries that no unread node can precede, while it has room.
    fn drain(&mut self, batch: &mut Vec<Entry>) {
        let limit = self.nodes.heap.peek().map_or(u64::MAX, |node| node.0 | u64::from(u32::MAX));
        while batch.len() < batch.capacity()
            && let Some(mut head) = self.leaves.heap.peek_mut()
            && head.0 <= limit
        {
            let slot = head.0 as u32;
            let leaf = &mut self.leaves.slots[slot as usize];
            batch.extend(leaf.pop());
            if let Some(next) = leaf.last() {
                *head = ranked(next.rect.min_y, slot);
            } else {
                PeekMut::pop(head);
                self.leaf_bytes -= std::mem::take(leaf).capacity() * size_of::<Entry>();
                self.leaves.free.push(slot);
            }
        }
    }

    fn overflow(&mut self) -> Result<Stream<'a, Entry>> {
        self.opener.overflows.fetch_add(1, Relaxed);
        let sorter = Sorter::new(self.opener.settings.scratch, self.room / 2, key);
        let leaves = std::mem::replace(&mut self.leaves, Queue::new());
        leaves.slots.into_iter().try_for_each(|entries| sorter.push(&entries))?;
        let nodes = std::mem::replace(&mut self.nodes, Queue::new());
        for node in nodes.heap.iter().map(|node| &nodes.slots[node.0 as u32 as usize]) {
            self.tree.walk(node, &|rect| self.opener.keeps(rect), &mut |entries| {
                self.opener.settings.scratch.check_cancelled()?;
                self.admit(entries);
                sorter.push(entries)
            })?;
        }
        Ok(stream(sorter.finish()?, self.room / 2))
    }

    fn next_batch(&mut self) -> Result<Option<Vec<Entry>>> {
        if let Some(rest) = &mut self.rest {
            return rest.next().transpose();
        }
        let mut batch = Vec::with_capacity((self.room / 256).clamp(8, 4096) as usize);
        loop {
            self.drain(&mut batch);
            if batch.len() == batch.capacity() {
                return Ok(Some(batch));
            }
            if self.peak > self.room / 2 {
                self.rest = Some(self.overflow()?);
                return Ok(Some(batch));
            }
            let Some(Reverse(node)) = self.nodes.heap.pop() else {
                return Ok((!batch.is_empty()).then_some(batch));
            };
            self.nodes.free.push(node as u32);
            let node = self.nodes.slots[node as u32 as usize];
            self.open(&node)?;
        }
    }
}

impl Iterator for Traversal<'_> {
    type Item = Result<Vec<Entry>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().transpose()
    }
}
