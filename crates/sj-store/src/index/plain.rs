//! The kinds of index that have no options and no state besides that of their own crate's type.

use sj_bitmap::BitmapIndex;
use sj_buffer::{Audit, Transaction};
use sj_core::Entry;
use sj_dot::DotIndex;
use sj_histq::HashFile;

use super::{BuildOptions, Builder, Index, IndexSpec, Kind};
use crate::catalog::{IndexRecord, LayerRecord};
use crate::digest::Digest;
use crate::error::Outcome;

/// Defines a [`Kind`] and a function that finds a layer's index of that kind, and implements
/// [`Index`] and [`Builder`] by the types' own methods of the same names. It is a macro because the
/// index crates share those names and no trait.
///
/// `change_cost` is the number of rows that can be read and loaded in the time of one change.
macro_rules! plain_kind {
    (
        $kind:ident, $find:ident, $index:ty, $loader:ty,
        name: $name:literal,
        spec: $spec:expr,
        change_cost: $change_cost:literal,
        loader: $start:expr,
        $(is_outgrown: $is_outgrown:expr,)?
    ) => {
        pub(super) const $kind: Kind = Kind {
            name: $name,
            spec: Some($spec),
            empty: |_| Ok(Box::new(<$index>::default())),
            open: |state, _| Some(Box::new(<$index>::from_bytes(state)?)),
        };

        pub(crate) fn $find(layer: &LayerRecord) -> Option<$index> {
            <$index>::from_bytes(&layer.index($name)?.state)
        }

        impl Index for $index {
            fn spec(&self) -> Option<IndexSpec> {
                $kind.spec
            }

            fn save(&mut self, _: &mut Transaction) -> Outcome<IndexRecord> {
                Ok(IndexRecord::new($name, self.page_count(), self.to_bytes()))
            }

            fn builder(&self, options: BuildOptions) -> Box<dyn Builder> {
                Box::new($start(self, options.scratch, options.allowance))
            }

            fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool {
                changes * $change_cost > rows $(|| $is_outgrown(self))?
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
                let mut found = Digest::default();
                Self::check(self, audit, |entry| found.add(entry))?;
                Ok(found == rows)
            }
        }

        impl Builder for $loader {
            fn push(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()> {
                Ok(Self::push(self, pages, entries)?)
            }

            fn finish(self: Box<Self>, pages: &mut Transaction) -> Outcome<Box<dyn Index>> {
                Ok(Box::new(Self::finish(*self, pages)?))
            }
        }
    };
}

plain_kind! {
    HASH, hash_file, HashFile, sj_histq::Loader,
    name: "hash",
    spec: IndexSpec::Hash,
    change_cost: 16,
    loader: |_, scratch, allowance| HashFile::loader(scratch, allowance),
}

plain_kind! {
    DOT, dot_index, DotIndex, sj_dot::Loader,
    name: "dot",
    spec: IndexSpec::Dot,
    change_cost: 4,
    loader: DotIndex::loader,
    is_outgrown: DotIndex::is_outgrown,
}

plain_kind! {
    BITMAP, bitmap_index, BitmapIndex, sj_bitmap::Loader,
    name: "bitmap",
    spec: IndexSpec::Bitmap,
    change_cost: 8,
    loader: BitmapIndex::loader,
}
