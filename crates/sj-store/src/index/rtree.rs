//! The index kind `rtree`.

use sj_buffer::{Audit, Transaction};
use sj_core::Entry;
use sj_rtree::{Loader, Packing, PagedTree};

use super::{BuildOptions, Builder, Index, IndexSpec, JoinIndex, Kind};
use crate::catalog::{IndexRecord, LayerRecord};
use crate::digest::Digest;
use crate::error::{Cause, Outcome};

pub(super) const KIND: Kind = Kind { name: "rtree", spec: Some(DEFAULT), empty, open };

pub(super) const DEFAULT: IndexSpec =
    IndexSpec::RTree { packing: Packing::Hilbert, fanout: PagedTree::MAX_FANOUT };

/// By the byte that the catalog has for each.
const PACKINGS: [Packing; 3] = [Packing::Str, Packing::Hilbert, Packing::RStar];

/// An R* insertion takes about as long as reading and packing this many rows.
const INSERTION_COST: u64 = 32;

/// `T` is the tree, or its loader.
struct RTree<T> {
    tree: T,
    packing: Packing,
}

fn parse(state: &[u8]) -> Option<RTree<PagedTree>> {
    let (&packing, tree) = state.split_first()?;
    Some(RTree {
        tree: PagedTree::from_bytes(tree)?,
        packing: *PACKINGS.get(usize::from(packing))?,
    })
}

pub(crate) fn rtree(layer: &LayerRecord) -> Option<PagedTree> {
    Some(parse(&layer.index(KIND.name)?.state)?.tree)
}

fn open(state: &[u8], _: &[JoinIndex]) -> Option<Box<dyn Index>> {
    Some(Box::new(parse(state)?))
}

fn empty(spec: IndexSpec) -> Outcome<Box<dyn Index>> {
    let IndexSpec::RTree { packing, fanout } = spec else { unreachable!("another kind's options") };
    let (least, most) = (PagedTree::MIN_FANOUT, PagedTree::MAX_FANOUT);
    match (least..=most).contains(&fanout) {
        true => Ok(Box::new(RTree { tree: PagedTree::new(fanout), packing })),
        false => Err(Cause::Invalid(format!("the fanout must be from {least} to {most}"))),
    }
}

impl Index for RTree<PagedTree> {
    fn spec(&self) -> Option<IndexSpec> {
        Some(IndexSpec::rtree(self.packing, self.tree.fanout()))
    }

    fn save(&mut self, _: &mut Transaction) -> Outcome<IndexRecord> {
        let packing = PACKINGS.iter().take_while(|&&other| other != self.packing).count() as u8;
        let state = [&[packing][..], &self.tree.to_bytes()].concat();
        Ok(IndexRecord::new(KIND.name, self.tree.page_count(), state))
    }

    fn builder(
        &self,
        BuildOptions { scratch, allowance, in_order }: BuildOptions,
    ) -> Box<dyn Builder> {
        let tree = match self.packing {
            Packing::Hilbert if in_order => self.tree.sorted_loader(),
            packing => self.tree.loader(packing, scratch, allowance),
        };
        Box::new(RTree { tree, packing: self.packing })
    }

    fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool {
        changes * if self.packing == Packing::RStar { 1 } else { INSERTION_COST } > rows
    }

    fn insert(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        Ok(entries.iter().try_for_each(|&entry| self.tree.insert(pages, entry))?)
    }

    fn remove(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<bool> {
        entries.iter().try_fold(true, |all, &entry| Ok(all && self.tree.remove(pages, entry)?))
    }

    fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        Ok(self.tree.clear(pages)?)
    }

    fn check(&self, audit: &mut Audit, rows: Digest) -> Outcome<bool> {
        let mut found = Digest::default();
        self.tree.check(audit, |entry| found.add(entry))?;
        Ok(found == rows)
    }
}

impl Builder for RTree<Loader> {
    fn push(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        Ok(self.tree.push(pages, entries)?)
    }

    fn finish(self: Box<Self>, pages: &mut Transaction) -> Outcome<Box<dyn Index>> {
        Ok(Box::new(RTree { tree: self.tree.finish(pages)?, packing: self.packing }))
    }
}
