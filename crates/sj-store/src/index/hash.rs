//! The index kind `hash`: HistQ's hashed buckets.

use sj_buffer::{Audit, Transaction};
use sj_core::Entry;
use sj_histq::{HashFile, Loader};

use super::{Builder, Building, Index, IndexSpec, Kind, Pair};
use crate::catalog::{IndexRecord, LayerRecord};
use crate::digest::Digest;
use crate::error::Outcome;

pub(super) const KIND: Kind = Kind {
    name: "hash",
    spec: Some(IndexSpec::Hash),
    empty: |_| Ok(Box::new(HashFile::default())),
    open,
};

/// A change takes about as long as reading and loading this many rows.
const CHANGE_COST: u64 = 16;

pub(crate) fn hash_file(layer: &LayerRecord) -> Option<HashFile> {
    HashFile::from_bytes(&layer.index(KIND.name)?.state)
}

fn open(state: &[u8], _: &[Pair]) -> Option<Box<dyn Index>> {
    Some(Box::new(HashFile::from_bytes(state)?))
}

impl Index for HashFile {
    fn spec(&self) -> Option<IndexSpec> {
        Some(IndexSpec::Hash)
    }

    fn save(&mut self, _: &mut Transaction) -> Outcome<IndexRecord> {
        Ok(IndexRecord::new(KIND.name, self.page_count(), self.to_bytes()))
    }

    fn builder(&self, building: Building) -> Box<dyn Builder> {
        Box::new(Self::loader(building.scratch, building.allowance))
    }

    fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool {
        changes * CHANGE_COST > rows
    }

    fn insert(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        Ok(Self::insert(self, pages, entries)?)
    }

    fn remove(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<bool> {
        Ok(Self::remove(self, pages, entries)? == entries.len() as u64)
    }

    fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        Ok(Self::clear(self, pages)?)
    }

    fn check(&self, audit: &mut Audit, rows: Digest) -> Outcome<bool> {
        let mut own = Digest::default();
        Self::check(self, audit, |entry| own.add(entry))?;
        Ok(own == rows)
    }
}

impl Builder for Loader {
    fn push(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
        Ok(Self::push(self, pages, entries)?)
    }

    fn finish(self: Box<Self>, pages: &mut Transaction) -> Outcome<Box<dyn Index>> {
        Ok(Box::new(Self::finish(*self, pages)?))
    }
}
