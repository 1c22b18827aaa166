//! A layer as one commit has it, for reading.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Fields;
use sj_bitmap::BitmapIndex;
use sj_buffer::{Counts, Scratch, Snapshot};
use sj_core::{Envelope, RowId};
use sj_crs::Crs;
use sj_dot::DotIndex;
use sj_histq::{HashFile, HistQ};
use sj_levels::{JoinBitmap, LevelFiles};
use sj_rtree::PagedTree;

use crate::catalog::LayerRecord;
use crate::error::Outcome;
use crate::group::{FIRST_ATTRIBUTE, GEOMETRY, Group, GroupReader};
use crate::index::{self, IndexInfo, JoinIndex};
use crate::{Commit, Error, Ranks, Rows, Selection};

/// A stored table with a geometry column. It shows one commit for as long as it lives, and may be
/// read from any number of threads. Clones share their counts of pages.
#[derive(Clone)]
pub struct Layer {
    shared: Arc<Shared>,
    pages: Arc<Readers>,
}

struct Shared {
    file: String,
    record: LayerRecord,
    join_indexes: Vec<JoinIndex>,
    attributes: Fields,
    crs: Option<Crs>,
    groups: Vec<(u32, Group)>,
    parts: Vec<Part>,
}

/// Two views of the commit, so that their pages are counted apart.
struct Readers {
    rows: Snapshot,
    indexes: Snapshot,
}

/// Consecutive rows that are read on their own: a few megabytes, or one huge row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// Its row ids, those of deleted rows included.
    pub ids: Range<u32>,
    /// How many of them are not deleted.
    pub rows: u32,
    /// How many of those have a geometry that is null, empty or not finite.
    pub unusable: u32,
    /// A box around its geometries, which deletes do not shrink.
    pub bounds: Envelope,
    /// The size of all its columns once decoded.
    pub decoded_bytes: u64,
}

impl Layer {
    pub(crate) fn open(commit: &Commit, name: &str) -> Outcome<Self> {
        let (record, snapshot) = (commit.catalog.layer(name)?, &commit.snapshot);
        index::check_states(&record)?;
        let join_indexes = JoinIndex::all(&record, &commit.catalog, &Scratch::default())?;
        let ((attributes, crs), groups) =
            (record.heading(snapshot)?, record.read_groups(snapshot)?);
        let part = |(first, group): &(u32, Group)| Part {
            ids: *first..first + group.rows,
            rows: group.live,
            unusable: group.unusable,
            bounds: group.bounds(),
            decoded_bytes: group.decoded_bytes,
        };
        let parts = groups.iter().map(part).collect();
        let shared = Shared {
            file: commit.name.clone(),
            record,
            join_indexes,
            attributes,
            crs,
            groups,
            parts,
        };
        let pages = Readers { rows: snapshot.fork(), indexes: snapshot.fork() };
        Ok(Self { shared: Arc::new(shared), pages: Arc::new(pages) })
    }

    /// The same layer with counts of its own, for another query.
    pub fn fork(&self) -> Self {
        let pages = Readers { rows: self.pages.rows.fork(), indexes: self.pages.rows.fork() };
        Self { shared: self.shared.clone(), pages: Arc::new(pages) }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.shared.record.name
    }

    /// The name of its database.
    pub fn file(&self) -> &str {
        &self.shared.file
    }

    /// The number of commits that its database had before the one that it shows.
    pub fn generation(&self) -> u64 {
        self.pages.rows.generation()
    }

    /// Its columns other than the geometry.
    pub fn attributes(&self) -> &Fields {
        &self.shared.attributes
    }

    /// Its CRS, if it has one.
    pub fn crs(&self) -> Option<&Crs> {
        self.shared.crs.as_ref()
    }

    /// How many rows it has.
    pub fn rows(&self) -> u64 {
        self.shared.record.live.into()
    }

    /// One past its highest row id, and its highest ordinal.
    pub fn id_end(&self) -> u32 {
        self.shared.record.end
    }

    /// Its parts, in the order of their row ids.
    pub fn parts(&self) -> &[Part] {
        &self.shared.parts
    }

    /// About how many bytes the geometry and these attributes take once decoded.
    pub fn decoded_bytes(&self, attributes: &[usize]) -> u64 {
        let record = &self.shared.record;
        let columns = attributes.iter().map(|attribute| FIRST_ATTRIBUTE + attribute);
        let all: u64 = columns.chain([GEOMETRY]).map(|column| record.column_bytes[column]).sum();
        (all as f64 * f64::from(record.live) / f64::from(record.end.max(1))) as u64
    }

    /// Reads rows of one part: their geometry and the `attributes` with these indices.
    ///
    /// # Panics
    /// If there is no such part or attribute.
    pub fn read(&self, part: usize, attributes: &[usize], rows: Selection) -> Result<Rows, Error> {
        let Shared { record, groups, attributes: fields, .. } = &*self.shared;
        GroupReader::new(&self.pages.rows, record, &groups[part], rows)
            .and_then(|reader| reader.rows(fields, attributes))
            .map_err(|cause| cause.in_file(self.file()))
    }

    /// The ids and some attributes of rows of one part, without decoding their geometries.
    ///
    /// # Panics
    /// If there is no such part or attribute.
    pub fn read_attributes(
        &self,
        part: usize,
        attributes: &[usize],
        rows: Selection,
    ) -> Result<(Vec<RowId>, Vec<ArrayRef>), Error> {
        let Shared { record, groups, attributes: fields, .. } = &*self.shared;
        GroupReader::new(&self.pages.rows, record, &groups[part], rows)
            .and_then(|reader| {
                reader.attributes(fields, attributes).map(|arrays| (reader.ids, arrays))
            })
            .map_err(|cause| cause.in_file(self.file()))
    }

    /// Finds each row's number in the layer's order, which takes a scan if rows were deleted.
    pub fn ranks(&self) -> Result<Ranks, Error> {
        Ranks::new(&self.pages.rows, &self.shared.record, &self.shared.groups, &Scratch::default())
            .map_err(|cause| cause.in_file(self.file()))
    }

    /// Its indexes, those of kinds that this release does not know included.
    pub fn indexes(&self) -> Vec<IndexInfo> {
        self.shared.record.indexes.iter().filter_map(IndexInfo::new).collect()
    }

    /// Its R-tree, if it has one, with an entry for each usable geometry. Search it on
    /// [`index_pages`](Self::index_pages).
    pub fn rtree(&self) -> Option<PagedTree> {
        index::rtree(&self.shared.record)
    }

    /// Its hash file, if it has one. Read it on [`index_pages`](Self::index_pages).
    pub fn hash_file(&self) -> Option<HashFile> {
        index::hash_file(&self.shared.record)
    }

    /// Its level files, if it has them.
    pub fn level_files(&self) -> Option<LevelFiles> {
        index::level_files(&self.shared.record)
    }

    /// Its join bitmap with `partner`, unless `partner` has changed since this layer's commit.
    pub fn join_bitmap(&self, partner: &Self) -> Option<&JoinBitmap> {
        let join_index = self
            .shared
            .join_indexes
            .iter()
            .find(|join_index| join_index.partner == partner.name())?;
        join_index.fits(&self.level_files()?, &partner.level_files()?).then_some(&join_index.bitmap)
    }

    /// Its DOT index, if it has one.
    pub fn dot_index(&self) -> Option<DotIndex> {
        index::dot_index(&self.shared.record)
    }

    /// Its hierarchy of bitmaps, if it has one.
    pub fn bitmap_index(&self) -> Option<BitmapIndex> {
        index::bitmap_index(&self.shared.record)
    }

    /// Reads the histogram of its usable geometries' boxes, which follows every change.
    pub fn histogram(&self) -> Result<HistQ, Error> {
        index::histogram(&self.shared.record, &self.pages.rows)
            .map_err(|cause| cause.in_file(self.file()))
    }

    /// The pages on which to read any of its indexes, with the counts of what has been read of them.
    pub fn index_pages(&self) -> &Snapshot {
        &self.pages.indexes
    }

    /// What has been read of its rows.
    pub fn row_counts(&self) -> Counts {
        self.pages.rows.counts()
    }

    /// The error for a failure on its [`index_pages`](Self::index_pages).
    pub fn error(&self, cause: impl Into<crate::Cause>) -> Error {
        cause.into().in_file(self.file())
    }
}
