//! The index kind `bitmap`: a hierarchy of bitmaps, for layers of points.

use arrow_array::BinaryViewArray;
use sj_bitmap::{BitmapIndex, Loader};
use sj_buffer::{Audit, Transaction};
use sj_core::Entry;

use super::{Builder, Building, Index, IndexSpec, Kind, Pair};
use crate::catalog::{IndexRecord, LayerRecord};
use crate::digest::Digest;
use crate::error::{Cause, Outcome};

pub(super) const KIND: Kind = Kind {
    name: "bitmap",
    spec: Some(IndexSpec::Bitmap),
    empty: |_| Ok(Box::new(BitmapIndex::default())),
    open,
};

/// A change takes about as long as reading and loading this many rows.
const CHANGE_COST: u64 = 8;

pub(crate) fn bitmap_index(layer: &LayerRecord) -> Option<BitmapIndex> {
    BitmapIndex::from_bytes(&layer.index(KIND.name)?.state)
}

fn open(state: &[u8], _: &[Pair]) -> Option<Box<dyn Index>> {
    Some(Box::new(BitmapIndex::from_bytes(state)?))
}

/// Fails for the first geometry that is more than a point. `number` gives the row's number in
/// `source` from its place here.
pub(crate) fn check_points(
    geometry: &BinaryViewArray,
    source: &str,
    number: impl Fn(usize) -> Outcome<u32>,
) -> Outcome<()> {
    // Nothing so short has two positions.
    let is_extended = |wkb: &[u8]| {
        wkb.len() > 40
            && sj_geom::wkb::envelope(wkb).is_ok_and(|own| {
                own.is_some_and(|own| own.min_x < own.max_x || own.min_y < own.max_y)
            })
    };
    match geometry.iter().position(|wkb| wkb.is_some_and(is_extended)) {
        None => Ok(()),
        Some(at) => Err(Cause::Invalid(format!(
            "a bitmap index is for layers of points, and row {} of {source} is not a point; use rtree, levels or dot in its place",
            u64::from(number(at)?) + 1
        ))),
    }
}

impl Index for BitmapIndex {
    fn spec(&self) -> Option<IndexSpec> {
        Some(IndexSpec::Bitmap)
    }

    fn save(&mut self, _: &mut Transaction) -> Outcome<IndexRecord> {
        Ok(IndexRecord::new(KIND.name, self.page_count(), self.to_bytes()))
    }

    fn builder(&self, building: Building) -> Box<dyn Builder> {
        Box::new(self.loader(building.scratch, building.allowance))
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
