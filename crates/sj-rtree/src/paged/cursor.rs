//! A tree as a sorted stream: the index adapter of PQ (Arge et al., A Unified Approach for Indexed
//! and Non-Indexed Spatial Joins, section 4).
//!
//! One queue holds the nodes that are yet to be read. A leaf is sorted when it is read, and only
//! its first remaining entry is in the other queue. The paper sweeps along y, and has heaps for
//! both queues; here either axis will do, and the second queue is a tournament.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sj_buffer::{PageId, Pages, Result};
use sj_core::{Entry, Rect, float_key};

use super::PagedTree;
use super::page::{self, child};
use super::tournament::{Tournament, VACANT};
use crate::order::Axis;

/// The most entries in a batch.
const BATCH: usize = 2048;

/// A tree's entries by rising lower bound, a batch at a time. No batch is empty, and none follows
/// an error. It reads each page once, and keeps none pinned.
pub struct SortedCursor<'a, P, K> {
    pages: &'a P,
    axis: Axis,
    keep: K,
    /// With their keys and levels. Of equal keys the lowest goes first, which keeps this short.
    nodes: BinaryHeap<Reverse<(u32, u8, PageId)>>,
    /// For each open leaf, the key of its next entry above its index in `leaves`.
    heads: Tournament,
    /// The entries that open leaves have left, the next one last.
    leaves: Vec<Vec<Entry>>,
    /// The indexes of the spent ones, whose memory is used again.
    spent: Vec<u32>,
    keys: Vec<u64>,
}

impl PagedTree {
    /// The entries whose boxes `keep` accepts, by their lower bounds on `axis`.
    ///
    /// A subtree whose box it rejects is not read, so it must accept any box that contains one
    /// that it accepts.
    pub fn sorted<'a, P: Pages, K: Fn(&Rect) -> bool>(
        &self,
        pages: &'a P,
        axis: Axis,
        keep: K,
    ) -> SortedCursor<'a, P, K> {
        let root = self.top().filter(|_| keep(&self.head.root.rect));
        let nodes = root.map(|top| Reverse((0, top, child(&self.head.root)))).into_iter().collect();
        let (heads, leaves, spent, keys) = Default::default();
        SortedCursor { pages, axis, keep, nodes, heads, leaves, spent, keys }
    }
}

#[inline(always)]
fn key(axis: Axis, entry: &Entry, index: u32) -> u64 {
    u64::from(float_key(axis.span(&entry.rect).0)) << 32 | u64::from(index)
}

impl<P: Pages, K: Fn(&Rect) -> bool> SortedCursor<'_, P, K> {
    /// The most bytes that its queues and open leaves have held so far.
    pub fn peak_bytes(&self) -> u64 {
        // None of them ever gives memory back.
        let entries: usize = self.leaves.iter().map(Vec::capacity).sum();
        (entries * size_of::<Entry>()
            + self.leaves.capacity() * size_of::<Vec<Entry>>()
            + self.nodes.capacity() * size_of::<(u32, u8, PageId)>()
            + self.heads.bytes()
            + self.keys.capacity() * size_of::<u64>()
            + self.spent.capacity() * size_of::<u32>()) as u64
    }

    fn open(&mut self, id: PageId, level: u8) -> Result<()> {
        let sheet = page::read(self.pages, id, level)?;
        let kept = sheet.entries().zip(0..).filter(|(entry, _)| (self.keep)(&entry.rect));
        if level > 0 {
            self.nodes.extend(kept.map(|(entry, _)| {
                // A bound of zero may stand for either zero, and minus zero has the lower key.
                let low = self.axis.span(&entry.rect).0;
                Reverse((float_key(if low == 0.0 { -0.0 } else { low }), level - 1, child(&entry)))
            }));
            return Ok(());
        }
        self.keys.clear();
        self.keys.extend(kept.map(|(entry, slot)| key(self.axis, &entry, slot)));
        self.keys.sort_unstable();
        let Some(first) = self.keys.first() else { return Ok(()) };
        let index = self.spent.pop().unwrap_or_else(|| {
            self.leaves.push(Vec::new());
            self.leaves.len() as u32 - 1
        });
        self.heads.set(index as usize, first >> 32 << 32 | u64::from(index));
        let leaf = &mut self.leaves[index as usize];
        leaf.reserve_exact(self.keys.len());
        leaf.extend(self.keys.iter().rev().map(|&key| sheet.entry(key as u32 as usize)));
        Ok(())
    }

    /// Moves entries with keys up to `limit` to `batch`, while it has room.
    fn drain(&mut self, limit: u32, batch: &mut Vec<Entry>) {
        let mut head = self.heads.least();
        while batch.len() < BATCH && head != VACANT && (head >> 32) as u32 <= limit {
            let index = head as u32;
            let leaf = &mut self.leaves[index as usize];
            batch.extend(leaf.pop());
            if leaf.is_empty() {
                self.spent.push(index);
            }
            let next = leaf.last().map_or(VACANT, |next| key(self.axis, next, index));
            head = self.heads.set(index as usize, next);
        }
    }
}

impl<P: Pages, K: Fn(&Rect) -> bool> Iterator for SortedCursor<'_, P, K> {
    type Item = Result<Vec<Entry>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            self.drain(self.nodes.peek().map_or(u32::MAX, |node| node.0.0), &mut batch);
            if batch.len() == BATCH {
                break;
            }
            let Some(Reverse((_, level, id))) = self.nodes.pop() else { break };
            if let Err(error) = self.open(id, level) {
                self.nodes.clear();
                self.heads.clear();
                return Some(Err(error));
            }
        }
        (!batch.is_empty()).then_some(Ok(batch))
    }
}
