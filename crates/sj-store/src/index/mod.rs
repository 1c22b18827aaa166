//! The one trait through which every kind of index follows its layer.
//!
//! To add a kind, give it a variant of [`IndexSpec`], implement [`Index`] in a module here or
//! with the macro in [`plain`], and list its [`Kind`] in [`KINDS`].

mod histogram;
mod join_bitmap;
mod levels;
mod plain;
mod points;
mod rtree;

use std::mem::discriminant;

pub(crate) use histogram::{Histogram, histogram};
pub use join_bitmap::JOIN_BITMAP;
pub(crate) use join_bitmap::JoinIndex;
pub(crate) use levels::level_files;
pub(crate) use plain::{bitmap_index, dot_index, hash_file};
pub(crate) use points::check_points;
pub(crate) use rtree::rtree;
use sj_buffer::{Audit, Scratch, Transaction};
use sj_core::Entry;
use sj_rtree::Packing;

use crate::catalog::{IndexRecord, LayerRecord, unsound_state};
use crate::digest::Digest;
use crate::error::{Cause, Outcome};

const KINDS: &[Kind] =
    &[rtree::KIND, plain::HASH, levels::KIND, plain::DOT, plain::BITMAP, histogram::KIND];

struct Kind {
    /// The name in the catalog and on the command line.
    name: &'static str,
    /// Its default options; `None` for a kind that the store keeps for itself.
    spec: Option<IndexSpec>,
    /// The index with no entries.
    empty: fn(IndexSpec) -> Outcome<Box<dyn Index>>,
    open: Open,
}

/// Opens an index from its state in the catalog and its layer's join bitmaps. Returns `None` if the
/// state is damaged.
type Open = fn(&[u8], &[JoinIndex]) -> Option<Box<dyn Index>>;

/// An index to build.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexSpec {
    /// An R-tree.
    #[non_exhaustive]
    RTree {
        /// How it is built, and rebuilt by compaction.
        packing: Packing,
        /// The most entries in a node.
        fanout: usize,
    },
    /// HistQ's hashed buckets, for the join HHSJ.
    #[non_exhaustive]
    Hash,
    /// Level files, for windows and the merge join. Join bitmaps rest on them.
    #[non_exhaustive]
    Levels,
    /// A DOT index, for windows and its own join.
    #[non_exhaustive]
    Dot,
    /// A hierarchy of bitmaps, for many windows at once. Every geometry must be a point.
    #[non_exhaustive]
    Bitmap,
}

/// An index that a layer has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// The name of its kind.
    pub kind: String,
    /// Its size.
    pub pages: u64,
    /// How it was built; `None` for a join bitmap, and for a kind that this release does not know.
    pub spec: Option<IndexSpec>,
    /// The other layer of a join bitmap.
    pub partner: Option<String>,
}

/// What an index is built with.
#[derive(Clone, Copy)]
pub(crate) struct BuildOptions<'a> {
    pub(crate) scratch: &'a Scratch,
    pub(crate) allowance: u64,
    /// Whether the entries will come in the order of their Hilbert keys.
    pub(crate) in_order: bool,
}

/// An index holds one entry for each live row with a usable geometry.
pub(crate) trait Index: Send {
    /// Its options; `None` for the histogram, which users neither build nor drop.
    fn spec(&self) -> Option<IndexSpec>;

    /// Returns its record for the catalog. It is called once, after a change.
    fn save(&mut self, pages: &mut Transaction) -> Outcome<IndexRecord>;

    /// The records of the join bitmaps that it keeps in step with itself.
    fn shared_records(&self) -> Vec<IndexRecord> {
        Vec::new()
    }

    /// Starts a new index with this one's options.
    fn builder(&self, options: BuildOptions) -> Box<dyn Builder>;

    /// Whether building it afresh for `rows` rows is quicker than following `changes`.
    fn prefers_rebuilding(&self, changes: u64, rows: u64) -> bool;

    fn insert(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()>;

    /// Returns false if one of the entries was not in the index.
    fn remove(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<bool>;

    /// Frees all its pages.
    fn clear(&mut self, pages: &mut Transaction) -> Outcome<()>;

    /// Claims its pages, verifies its structure, and says whether it has the entries of `rows`.
    fn check(&self, audit: &mut Audit, rows: Digest) -> Outcome<bool>;
}

/// An index that is being built. Only `finish` may call into `rayon`.
pub(crate) trait Builder: Send {
    fn push(&mut self, pages: &mut Transaction, entries: &[Entry]) -> Outcome<()>;

    fn finish(self: Box<Self>, pages: &mut Transaction) -> Outcome<Box<dyn Index>>;
}

impl Default for IndexSpec {
    /// An R-tree that fills its pages in Hilbert order, which is the order of the rows.
    fn default() -> Self {
        rtree::DEFAULT
    }
}

impl IndexSpec {
    /// [`Hash`](Self::Hash), with its default options.
    pub const HASH: Self = Self::Hash;
    /// [`Levels`](Self::Levels), with its default options.
    pub const LEVELS: Self = Self::Levels;
    /// [`Dot`](Self::Dot), with its default options.
    pub const DOT: Self = Self::Dot;
    /// [`Bitmap`](Self::Bitmap), with its default options.
    pub const BITMAP: Self = Self::Bitmap;

    /// Every kind that a layer has on its own, with its name and its default options.
    pub fn named() -> impl Iterator<Item = (&'static str, Self)> {
        KINDS.iter().filter_map(|kind| Some((kind.name, kind.spec?)))
    }

    /// An R-tree. Its fanout must be between [`sj_rtree::PagedTree::MIN_FANOUT`] and
    /// [`sj_rtree::PagedTree::MAX_FANOUT`].
    pub fn rtree(packing: Packing, fanout: usize) -> Self {
        Self::RTree { packing, fanout }
    }

    /// The name of its kind.
    pub fn kind(&self) -> &'static str {
        self.registered_kind().name
    }

    /// The index with no entries.
    pub(crate) fn empty(self) -> Outcome<Box<dyn Index>> {
        (self.registered_kind().empty)(self)
    }

    fn registered_kind(&self) -> &'static Kind {
        let is_same_variant =
            |kind: &&Kind| kind.spec.as_ref().map(discriminant) == Some(discriminant(self));
        KINDS.iter().find(is_same_variant).expect("every variant has its kind")
    }
}

impl IndexInfo {
    pub(crate) fn new(record: &IndexRecord) -> Option<Self> {
        let spec = match open(record, &[]) {
            Some(Ok(index)) => Some(index.spec()?),
            _ => None,
        };
        let partner = Some(record.partner.clone()).filter(|partner| !partner.is_empty());
        Some(Self { kind: record.kind.clone(), pages: record.pages, spec, partner })
    }
}

/// Returns `None` for a kind that this release does not know.
fn open(record: &IndexRecord, join_indexes: &[JoinIndex]) -> Option<Outcome<Box<dyn Index>>> {
    let kind = KINDS.iter().find(|kind| kind.name == record.kind)?;
    Some((kind.open)(&record.state, join_indexes).ok_or_else(unsound_state))
}

/// Fails if `layer` has an index of a known kind that cannot be opened.
pub(crate) fn check_states(layer: &LayerRecord) -> Outcome<()> {
    layer
        .indexes
        .iter()
        .filter_map(|record| open(record, &[]))
        .try_for_each(|index| index.map(drop))
}

/// Fails if `layer` has an index that this release cannot keep up.
pub(crate) fn open_all(
    layer: &LayerRecord,
    join_indexes: &[JoinIndex],
) -> Outcome<Vec<Box<dyn Index>>> {
    let unknown = |record: &IndexRecord| Cause::UnknownIndex {
        layer: layer.name.clone(),
        kind: record.kind.clone(),
    };
    layer
        .indexes
        .iter()
        .filter(|record| record.kind != JOIN_BITMAP)
        .map(|record| open(record, join_indexes).unwrap_or_else(|| Err(unknown(record))))
        .collect()
}
