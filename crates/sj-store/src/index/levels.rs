//! The index kind `levels`, which takes the layer's join bitmaps through every change with it.

use sj_buffer::{Audit, Transaction};
use sj_core::Entry;
use sj_levels::{LevelFiles, Loader};

use super::pair::Pair;
use super::{Builder, Building, Index, IndexSpec, Kind};
use crate::catalog::{IndexRecord, LayerRecord};
use crate::digest::Digest;
use crate::error::Outcome;

pub(super) const KIND: Kind = Kind {
    name: "levels",
    spec: Some(IndexSpec::Levels),
    empty: |_| Ok(Box::new(Levels::<LevelFiles>::default())),
    open,
};

/// A change takes about as long as reading and loading this many rows.
const CHANGE_COST: u64 = 8;

/// `T` is the files, or their loader.
#[derive(Default)]
pub(super) struct Levels<T> {
    files: T,
    pairs: Vec<Pair>,
}

pub(crate) fn level_files(layer: &LayerRecord) -> Option<LevelFiles> {
    LevelFiles::from_bytes(&layer.index(KIND.name)?.state)
}

fn open(state: &[u8], pairs: &[Pair]) -> Option<Box<dyn Index>> {
    Some(Box::new(Levels { files: LevelFiles::from_bytes(state)?, pairs: pairs.to_vec() }))
}

impl Index for Levels<LevelFiles> {
    fn spec(&self) -> Option<IndexSpec> {
        Some(IndexSpec::Levels)
    }

    fn save(&mut self, _: &mut Transaction) -> Outcome<IndexRecord> {
        Ok(IndexRecord::new(KIND.name, self.files.page_count(), self.files.to_bytes()))
    }

    fn shared_records(&self) -> Vec<IndexRecord> {
        self.pairs.iter().map(Pair::record).collect()
    }

    fn builder(&self, building: Building) -> Box<dyn Builder> {
        let files = LevelFiles::loader(building.scratch, building.allowance);
        Box::new(Levels { files, pairs: self.pairs.clone() })
    }

    /// Building a join bitmap takes a join, which reads the partner too.
    fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool {
        let partners: u64 = self.pairs.iter().map(Pair::partner_entries).sum();
        changes * CHANGE_COST > rows + partners / CHANGE_COST
    }

    fn insert(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        self.files.insert(pages, entries)?;
        self.pairs.iter_mut().try_for_each(|pair| pair.inserted(pages, &self.files, entries))
    }

    fn remove(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<bool> {
        if self.files.remove(pages, entries)? < entries.len() as u64 {
            return Ok(false);
        }
        self.pairs.iter_mut().try_for_each(|pair| pair.removed(pages, &self.files, entries))?;
        Ok(true)
    }

    fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        self.files.clear(pages)?;
        self.pairs.iter_mut().try_for_each(|pair| pair.clear(pages))
    }

    fn check(&self, audit: &mut Audit, rows: Digest) -> Outcome<bool> {
        let mut own = Digest::default();
        self.files.check(audit, |entry| own.add(entry))?;
        Ok(own == rows)
    }
}

impl Builder for Levels<Loader> {
    fn push(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        Ok(self.files.push(pages, entries)?)
    }

    fn finish(self: Box<Self>, pages: &mut Transaction) -> Outcome<Box<dyn Index>> {
        let (files, mut pairs) = (self.files.finish(pages)?, self.pairs);
        pairs.iter_mut().try_for_each(|pair| pair.build(pages, &files))?;
        Ok(Box::new(Levels { files, pairs }))
    }
}
