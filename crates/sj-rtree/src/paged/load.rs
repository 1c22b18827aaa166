//! Bulk loads. Each page is written once, and the leaves follow each other through the file.

use sj_buffer::{Result, Scratch, Sorter, Transaction};
use sj_core::Entry;

use super::PagedTree;
use super::fill::{Filler, while_compact};
use crate::order::{Axis, Packing, Placed, slab_len};

/// How many entries are copied, or turned into nodes, at a time.
const BATCH: usize = 2048;

/// Builds a tree from any number of entries.
///
/// It is given the transaction at each call, so other pages can be written meanwhile. If a call
/// fails, the transaction can no longer commit.
#[must_use = "its pages are lost unless it is finished"]
pub struct Loader {
    tree: PagedTree,
    method: Box<dyn Method>,
}

/// A trait rather than an enum, since the sorters' types hold closures, which have no names.
trait Method: Send {
    fn push(&mut self, tree: &mut PagedTree, to: &mut Transaction, entries: &[Entry])
    -> Result<()>;
    fn finish(self: Box<Self>, tree: &mut PagedTree, to: &mut Transaction) -> Result<()>;
}

impl PagedTree {
    /// Starts a new tree with this one's fanout. This one is left as it is.
    ///
    /// Its sorts hold about `allowance` bytes at most, charge them to the budget, and spill the
    /// rest. The transaction's changed pages come on top.
    pub fn loader(&self, packing: Packing, scratch: &Scratch, allowance: u64) -> Loader {
        let method: Box<dyn Method> = match packing {
            Packing::Str => {
                let along_x = Sorter::new(scratch, allowance / 4 * 3, |entry: &Entry| {
                    Axis::X.centre_key(entry).into()
                });
                Box::new(Tiling { along_x, scratch: scratch.clone(), allowance })
            }
            Packing::Hilbert => Box::new(Sorting(Sorter::new(scratch, allowance, Placed::key))),
            Packing::RStar => Box::new(Inserting),
        };
        Loader { tree: Self::new(self.fanout()), method }
    }

    /// As [`loader`](Self::loader) with [`Packing::Hilbert`], for entries that already come in the
    /// order of [`sj_core::hilbert_key`]. They go straight to pages. In any other order they still
    /// make a sound tree, but a slow one.
    pub fn sorted_loader(&self) -> Loader {
        Loader { tree: Self::new(self.fanout()), method: Box::new(Streaming::default()) }
    }
}

impl Loader {
    /// Adds entries; best some thousands at a time. It never calls into `rayon`.
    pub fn push(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let outcome = entries.chunks(BATCH).try_for_each(|batch| {
            self.tree.head.len += batch.len() as u64;
            self.method.push(&mut self.tree, transaction, batch)
        });
        transaction.checked(outcome)
    }

    /// Completes the tree. It may sort on the current `rayon` pool.
    pub fn finish(mut self, transaction: &mut Transaction) -> Result<PagedTree> {
        let outcome = self.method.finish(&mut self.tree, transaction);
        transaction.checked(outcome.map(|()| self.tree))
    }
}

struct Inserting;

impl Method for Inserting {
    fn push(
        &mut self,
        tree: &mut PagedTree,
        to: &mut Transaction,
        entries: &[Entry],
    ) -> Result<()> {
        entries.iter().try_for_each(|entry| tree.place(to, *entry, 0))
    }

    fn finish(self: Box<Self>, _: &mut PagedTree, _: &mut Transaction) -> Result<()> {
        Ok(())
    }
}

/// Hilbert packing of entries in order. Nodes are made in order too, so all levels grow at once.
#[derive(Default)]
struct Streaming {
    /// From the leaves up.
    levels: Vec<Filler>,
}

impl Streaming {
    fn raise(
        &mut self,
        tree: &mut PagedTree,
        to: &mut Transaction,
        level: usize,
        entries: &[Entry],
    ) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        } else if level == self.levels.len() {
            self.levels.push(Filler::new(level as u8, while_compact));
        }
        let nodes = self.levels[level].push(tree, to, entries)?;
        self.raise(tree, to, level + 1, &nodes)
    }
}

impl Method for Streaming {
    fn push(
        &mut self,
        tree: &mut PagedTree,
        to: &mut Transaction,
        entries: &[Entry],
    ) -> Result<()> {
        self.raise(tree, to, 0, entries)
    }

    fn finish(mut self: Box<Self>, tree: &mut PagedTree, to: &mut Transaction) -> Result<()> {
        let mut height = 0;
        while let Some(level) = self.levels.get_mut(height) {
            let nodes = std::mem::replace(level, Filler::new(0, while_compact)).finish(tree, to)?;
            height += 1;
            match nodes[..] {
                [root] if height == self.levels.len() => tree.head.root = root,
                _ => self.raise(tree, to, height, &nodes)?,
            }
        }
        tree.head.height = height as u16;
        Ok(())
    }
}

/// Hilbert packing of entries in any order.
struct Sorting(Sorter<Placed>);

impl Method for Sorting {
    fn push(&mut self, _: &mut PagedTree, _: &mut Transaction, entries: &[Entry]) -> Result<()> {
        self.0.push(&entries.iter().map(Placed::new).collect::<Vec<_>>())
    }

    fn finish(self: Box<Self>, tree: &mut PagedTree, to: &mut Transaction) -> Result<()> {
        let mut streaming = Box::new(Streaming::default());
        for piece in self.0.finish()? {
            for batch in piece?.chunks(BATCH) {
                let entries: Vec<_> = batch.iter().map(|placed| placed.entry).collect();
                streaming.push(tree, to, &entries)?;
            }
        }
        streaming.finish(tree, to)
    }
}

/// STR packing, a level at a time. The level, one of its slabs and the level above are each in a
/// sort of their own, so any of them may outgrow memory.
struct Tiling {
    along_x: Sorter<Entry>,
    scratch: Scratch,
    allowance: u64,
}

impl Method for Tiling {
    fn push(&mut self, _: &mut PagedTree, _: &mut Transaction, entries: &[Entry]) -> Result<()> {
        self.along_x.push(entries)
    }

    fn finish(self: Box<Self>, tree: &mut PagedTree, to: &mut Transaction) -> Result<()> {
        let share = self.allowance / 8;
        let slab =
            Sorter::new(&self.scratch, share, |entry: &Entry| Axis::Y.centre_key(entry).into());
        let above =
            Sorter::new(&self.scratch, share, |entry: &Entry| Axis::X.centre_key(entry).into());
        let (mut pieces, mut count) = (self.along_x.finish()?, tree.len());
        while count > 0 {
            let mut filler = Filler::new(tree.head.height as u8, <[Entry]>::len);
            let (slab_len, pages_before) = (slab_len(count, tree.fanout()), tree.page_count());
            let mut cut_slab = || {
                slab.finish()?.try_for_each(|piece| above.push(&filler.push(tree, to, &piece?)?))
            };
            let mut room = slab_len;
            for piece in pieces {
                let mut rest = &piece?[..];
                while let Some(last) = rest.split_off(..room) {
                    slab.push(last)?;
                    cut_slab()?;
                    room = slab_len;
                }
                slab.push(rest)?;
                room -= rest.len();
            }
            cut_slab()?;
            let nodes = filler.finish(tree, to)?;
            (count, tree.head.height) = (tree.page_count() - pages_before, tree.head.height + 1);
            if let (1, [root]) = (count, &nodes[..]) {
                tree.head.root = *root;
                break;
            }
            above.push(&nodes)?;
            pieces = above.finish()?;
        }
        Ok(())
    }
}
