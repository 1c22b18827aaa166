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
pub(crate) struct JoinIndex {
    pub(crate) partner: String,
    /// `None` if the layer is its own partner.
    partner_files: Option<LevelFiles>,
    pub(crate) bitmap: JoinBitmap,
    scratch: Scratch,
}

impl JoinIndex {
    /// Builds the join bitmap of two layers. Both must have level files.
    pub(crate) fn create(
        pages: &mut Transaction,
        layer: &LayerRecord,
        partner: &str,
        (catalog, scratch): (&Catalog, &Scratch),
    ) -> Outcome<Self> {
        let files = level_files(layer).ok_or_else(unsound_state)?;
        let partner_files = partner_files(layer, partner, catalog)?;
        let bitmap = JoinBitmap::build(
            pages,
            both_sides(&files, &partner_files),
            scratch,
            allowance(scratch),
        )?;
        Ok(Self { partner: partner.to_owned(), partner_files, bitmap, scratch: scratch.clone() })
    }

    /// Opens the join bitmaps whose records `layer` holds.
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

    /// Whether `partner` is the state of the partner's level files that the bitmap describes.
    pub(crate) fn fits(&self, files: &LevelFiles, partner: &LevelFiles) -> bool {
        both_sides(files, &self.partner_files)[1].to_bytes() == partner.to_bytes()
    }

    /// Builds the bitmap afresh. It must have been cleared, or its old pages are lost.
    pub(super) fn build(&mut self, pages: &mut Transaction, files: &LevelFiles) -> Outcome<()> {
        let sides = both_sides(files, &self.partner_files);
        self.bitmap = JoinBitmap::build(pages, sides, &self.scratch, allowance(&self.scratch))?;
        Ok(())
    }

    pub(super) fn inserted(
        &mut self,
        pages: &mut Transaction,
        files: &LevelFiles,
        entries: &[Entry],
    ) -> Outcome<()> {
        Ok(self.bitmap.inserted(
            pages,
            both_sides(files, &self.partner_files),
            entries,
            &self.scratch,
        )?)
    }

    pub(super) fn removed(
        &mut self,
        pages: &mut Transaction,
        files: &LevelFiles,
        entries: &[Entry],
    ) -> Outcome<()> {
        Ok(self.bitmap.removed(
            pages,
            both_sides(files, &self.partner_files),
            entries,
            &self.scratch,
        )?)
    }

    pub(crate) fn clear(&mut self, pages: &mut Transaction) -> Outcome<()> {
        Ok(self.bitmap.clear(pages)?)
    }

    /// Claims its pages, and says whether it equals one that is built afresh.
    pub(crate) fn check(&self, audit: &mut Audit, files: &LevelFiles) -> Outcome<bool> {
        let sides = both_sides(files, &self.partner_files);
        Ok(self.bitmap.check(audit, sides, &self.scratch, allowance(&self.scratch))?)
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

fn both_sides<'a>(files: &'a LevelFiles, partner: &'a Option<LevelFiles>) -> [&'a LevelFiles; 2] {
    [files, partner.as_ref().unwrap_or(files)]
}
