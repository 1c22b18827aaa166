//! Cuts one level's entries, in the order that they come, into nodes on consecutive pages.
//!
//! The Hilbert rule is that of Arge et al. (A Unified Approach for Indexed and Non-Indexed Spatial
//! Joins, section 3.3). The last two nodes of a level depart from it, to keep the least fill.

use sj_buffer::{PageRun, Result, Transaction};
use sj_core::Entry;

use super::PagedTree;
use crate::measure::{area, around};

/// How many entries a node takes, given as many as it has room for.
pub(super) type Rule = fn(&[Entry]) -> usize;

/// Three quarters, and then more while the area stays within a fifth above theirs.
pub(super) fn while_compact(entries: &[Entry]) -> usize {
    let (sure, rest) = entries.split_at((entries.len() * 3).div_ceil(4));
    let mut rect = around(sure);
    let limit = area(&rect) * 1.2;
    let fits = |entry: &&Entry| {
        rect = rect.union(&entry.rect);
        area(&rect) <= limit
    };
    sure.len() + rest.iter().take_while(fits).count()
}

/// A level that is being written. It holds less than two nodes' worth of entries.
pub(super) struct Filler {
    level: u8,
    rule: Rule,
    waiting: Vec<Entry>,
    run: PageRun,
}

impl Filler {
    pub(super) fn new(level: u8, rule: Rule) -> Self {
        Self { level, rule, waiting: Vec::new(), run: PageRun::default() }
    }

    /// Takes `entries`, and returns those of the nodes that it wrote.
    pub(super) fn push(
        &mut self,
        tree: &mut PagedTree,
        transaction: &mut Transaction,
        mut entries: &[Entry],
    ) -> Result<Vec<Entry>> {
        // Enough for another node is kept back, in case no more come.
        let (enough, mut nodes) = (tree.fanout() + tree.min_fill(), Vec::new());
        while let Some(taken) = entries.split_off(..enough - self.waiting.len()) {
            self.waiting.extend_from_slice(taken);
            nodes.push(self.emit(tree, transaction)?);
        }
        self.waiting.extend_from_slice(entries);
        Ok(nodes)
    }

    /// Writes what is left.
    pub(super) fn finish(
        mut self,
        tree: &mut PagedTree,
        transaction: &mut Transaction,
    ) -> Result<Vec<Entry>> {
        let mut nodes = Vec::new();
        while !self.waiting.is_empty() {
            nodes.push(self.emit(tree, transaction)?);
        }
        transaction.end_run(self.run)?;
        Ok(nodes)
    }

    fn emit(&mut self, tree: &mut PagedTree, transaction: &mut Transaction) -> Result<Entry> {
        let count = match self.waiting.len() {
            all if all <= tree.fanout() => all,
            all => (self.rule)(&self.waiting[..tree.fanout()]).min(all - tree.min_fill()),
        };
        let page = transaction.allocate_in(&mut self.run)?;
        let node = tree.add_node(page, self.level, &self.waiting[..count]);
        self.waiting.drain(..count);
        Ok(node)
    }
}
