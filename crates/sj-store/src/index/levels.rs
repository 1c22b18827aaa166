//! The index kind `levels`, which also updates the layer's join bitmaps with every change.

use sj_buffer::{Audit, Transaction};
use sj_core::Entry;
use sj_levels::{LevelFiles, Loader};

use super::{BuildOptions, Builder, Index, IndexSpec, JoinIndex, Kind};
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
    join_indexes: Vec<JoinIndex>,
}

pub(crate) fn level_files(layer: &LayerRecord) -> Option<LevelFiles> {
    LevelFiles::from_bytes(&layer.index(KIND.name)?.state)
}

fn open(state: &[u8], join_indexes: &[JoinIndex]) -> Option<Box<dyn Index>> {
    Some(Box::new(Levels {
        files: LevelFiles::from_bytes(state)?,
        join_indexes: join_indexes.to_vec(),
    }))
}

impl Index for Levels<LevelFiles> {
    fn spec(&self) -> Option<IndexSpec> {
        Some(IndexSpec::Levels)
    }

    fn save(&mut self, _: &mut Transaction) -> Outcome<IndexRecord> {
        Ok(IndexRecord::new(KIND.name, self.files.page_count(), self.files.to_bytes()))
    }

    fn shared_records(&self) -> Vec<IndexRecord> {
        self.join_indexes.iter().map(JoinIndex::record).collect()
    }

    fn builder(&self, options: BuildOptions) -> Box<dyn Builder> {
        let files = LevelFiles::loader(options.scratch, options.allowance);
        Box::new(Levels { files, join_indexes: self.join_indexes.clone() })
    }

    /// Building a join bitmap takes a join, which reads the partner too.
    fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool {
        let partners: u64 = self.join_indexes.iter().map(JoinIndex::partner_entries).sum();
        changes * CHANGE_COST > rows + partners / CHANGE_COST
    }

    fn insert(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        self.files.insert(pages, entries)?;
        self.join_indexes
            .iter_mut()
            .try_for_each(|join_index| join_index.inserted(pages, &self.files, entries))
    }

    fn remove(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<bool> {
        if self.files.remove(pages, entries)? < entries.len() as u64 {
            return Ok(false);
        }
        self.join_indexes
            .iter_mut()
            .try_for_each(|join_index| join_index.removed(pages, &self.files, entries))?;
        Ok(true)
    }

    fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        self.files.clear(pages)?;
        self.join_indexes.iter_mut().try_for_each(|join_index| join_index.clear(pages))
    }

    fn check(&self, audit: &mut Audit, rows: Digest) -> Outcome<bool> {
        let mut found = Digest::default();
        self.files.check(audit, |entry| found.add(entry))?;
        Ok(found == rows)
    }
}

impl Builder for Levels<Loader> {
    fn push(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        Ok(self.files.push(pages, entries)?)
    }

    fn finish(self: Box<Self>, pages: &mut Transaction) -> Outcome<Box<dyn Index>> {
        let (files, mut join_indexes) = (self.files.finish(pages)?, self.join_indexes);
        join_indexes.iter_mut().try_for_each(|join_index| join_index.build(pages, &files))?;
        Ok(Box::new(Levels { files, join_indexes }))
    }
}
