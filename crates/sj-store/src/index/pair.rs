//! The index kind `sjb`: the join bitmap of two layers' level files.
//!
//! The catalog has its record under either layer, and [`Catalog::layer`] shows it under both.

use sj_buffer::{Audit, Scratch, Transaction};
use sj_core::Entry;
use sj_levels::{JoinBitmap, LevelFiles};

use super::level_files;
use crate::catalog::{Catalog, IndexRecord, LayerRecord, unsound_state};
use crate::error::Outcome;

/// The name of the kind of a join bitmap, as [`IndexInfo`](crate::IndexInfo) gives it.
pub const JOIN_BITMAP: &str = "sjb";

/// A join bitmap, seen from one of its layers.
#[derive(Clone)]
pub(crate) struct Pair {
    pub(crate) partner: String,
    /// `None` if the layer is its own partner.
    partner_files: Option<LevelFiles>,
    pub(crate) bitmap: JoinBitmap,
    scratch: Scratch,
}

impl Pair {
    /// Builds that of two layers with level files.
    pub(crate) fn create(
        pages: &mut Transaction,
        layer: &LayerRecord,
        partner: &str,
        (catalog, scratch): (&Catalog, &Scratch),
    ) -> Outcome<Self> {
        let own = level_files(layer).ok_or_else(unsound_state)?;
        let partner_files = partner_files(layer, partner, catalog)?;
        let bitmap =
            JoinBitmap::build(pages, both(&own, &partner_files), scratch, allowance(scratch))?;
        Ok(Self { partner: partner.to_owned(), partner_files, bitmap, scratch: scratch.clone() })
    }

    /// Those that `layer` has the records of.
    pub(crate) fn all(
        layer: &LayerRecord,
        catalog: &Catalog,
        scratch: &Scratch,
    ) -> Outcome<Vec<Self>> {
        let open = |record: &IndexRecord| {
            Ok(Self {
                partner: record.partner.clone(),
                partner_files: partner_files(layer, &record.partner, catalog)?,
                bitmap: JoinBitmap::from_bytes(&record.state).ok_or_else(unsound_state)?,
                scratch: scratch.clone(),
            })
        };
        layer.indexes.iter().filter(|record| record.kind == JOIN_BITMAP).map(open).collect()
    }

    pub(crate) fn record(&self) -> IndexRecord {
        let record =
            IndexRecord::new(JOIN_BITMAP, self.bitmap.page_count(), self.bitmap.to_bytes());
        IndexRecord { partner: self.partner.clone(), ..record }
    }

    pub(super) fn partner_entries(&self) -> u64 {
        self.partner_files.as_ref().map_or(0, LevelFiles::len)
    }

    /// Whether `files` are the partner's level files as the bitmap knows them.
    pub(crate) fn fits(&self, own: &LevelFiles, files: &LevelFiles) -> bool {
        both(own, &self.partner_files)[1].to_bytes() == files.to_bytes()
    }

    /// It must be empty.
    pub(super) fn build(&mut self, pages: &mut Transaction, own: &LevelFiles) -> Outcome<()> {
        let files = both(own, &self.partner_files);
        self.bitmap = JoinBitmap::build(pages, files, &self.scratch, allowance(&self.scratch))?;
        Ok(())
    }

    pub(super) fn inserted(
        &mut self,
        pages: &mut Transaction,
        own: &LevelFiles,
        entries: &[Entry],
    ) -> Outcome<()> {
        Ok(self.bitmap.inserted(pages, both(own, &self.partner_files), entries, &self.scratch)?)
    }

    pub(super) fn removed(
        &mut self,
        pages: &mut Transaction,
        own: &LevelFiles,
        entries: &[Entry],
    ) -> Outcome<()> {
        Ok(self.bitmap.removed(pages, both(own, &self.partner_files), entries, &self.scratch)?)
    }

    pub(crate) fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        Ok(self.bitmap.clear(pages)?)
    }

    /// Claims its pages, and says whether it equals one that is built afresh.
    pub(crate) fn check(&self, audit: &mut Audit, own: &LevelFiles) -> Outcome<bool> {
        let files = both(own, &self.partner_files);
        Ok(self.bitmap.check(audit, files, &self.scratch, allowance(&self.scratch))?)
    }
}

fn partner_files(
    layer: &LayerRecord,
    partner: &str,
    catalog: &Catalog,
) -> Outcome<Option<LevelFiles>> {
    let files = catalog.position(partner).ok().and_then(|at| level_files(&catalog.layers[at]));
    Ok(Some(files.ok_or_else(unsound_state)?).filter(|_| layer.name != partner))
}

fn allowance(scratch: &Scratch) -> u64 {
    scratch.budget().available() / 2
}

fn both<'a>(own: &'a LevelFiles, partner: &'a Option<LevelFiles>) -> [&'a LevelFiles; 2] {
    [own, partner.as_ref().unwrap_or(own)]
}
