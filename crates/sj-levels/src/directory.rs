//! The B+-tree that lists a level file's pages, and scans of it that skip what no window meets.

use bytemuck::{Pod, Zeroable};
use sj_btree::{BTree, Cursor};
use sj_buffer::{Error, PageId, Pages, Result};
use sj_core::{Cell, Entry, Rect};

use crate::key::{self, Key};
use crate::leaf;

/// The key of a page is its *fence*: no entry on it is above that, and none on later pages below.
pub(crate) type Directory = BTree<Key, Summary>;

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Summary {
    first: u64,
    page: PageId,
    len: u32,
    bounds: Rect,
}

/// What a directory says of a page.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Record {
    pub(crate) level: usize,
    pub(crate) fence: Key,
    /// The cell of the first entry.
    pub(crate) first: u64,
    pub(crate) page: PageId,
    pub(crate) len: u32,
    pub(crate) bounds: Rect,
}

/// A result of the B+-tree, whose only own errors are for misuse.
#[inline]
pub(crate) fn paged<T>(result: sj_btree::Result<T>) -> Result<T> {
    result.map_err(|error| match error {
        sj_btree::Error::Pages(error) => error,
        other => Error::Io(std::io::Error::other(other)),
    })
}

/// The pages of a B+-tree of `len` records with full nodes of these capacities.
pub(crate) fn packed_pages(len: u64, leaf: u64, inner: u64) -> u64 {
    let above = |&nodes: &u64| (nodes > 1).then(|| nodes.div_ceil(inner));
    std::iter::successors(Some(len.div_ceil(leaf)), above).fold(0, u64::saturating_add)
}

impl Record {
    #[inline]
    pub(crate) fn new(level: usize, (fence, summary): (Key, Summary)) -> Self {
        let Summary { first, page, len, bounds } = summary;
        Self { level, fence, first, page, len, bounds }
    }

    /// The record for `entries`, of which there is at least one.
    pub(crate) fn of(entries: &[Entry], fence: Key, page: PageId) -> Self {
        let first = Key::of(&entries[0]);
        // Of the pages with one fence, only the first can start below it.
        let fence = Key { tag: if first == fence.untagged() { page.0 } else { 0 }, ..fence };
        let (len, bounds) = (entries.len() as u32, leaf::bounds(entries));
        Self { level: key::level(first.cell), fence, first: first.cell, page, len, bounds }
    }

    pub(crate) fn summary(&self) -> Summary {
        Summary { first: self.first, page: self.page, len: self.len, bounds: self.bounds }
    }

    /// No cell within those of the page is above this.
    #[inline]
    pub(crate) fn end(&self) -> u64 {
        key::end(self.fence.cell, self.level)
    }
}

/// Disjoint ranges of cells, both ends included, in order.
pub(crate) type Cover = [[u64; 2]];

pub(crate) const EVERYWHERE: &Cover = &[[0, u64::MAX]];

/// Up to four cells for each window, which together hold it.
pub(crate) fn cover(windows: &[Rect]) -> Vec<[u64; 2]> {
    let mut cells = Vec::new();
    for &Rect { min_x, min_y, max_x, max_y } in windows {
        let finite = |bound: f32| f64::from(bound.clamp(f32::MIN, f32::MAX));
        let side = (finite(max_x) - finite(min_x)).max(finite(max_y) - finite(min_y));
        let around = |x, y| Cell::at(x, y).with_side(side.max(0.0).next_up()).to_bits();
        let (low, high) = (around(min_x, min_y), around(max_x, max_y));
        cells.push(low);
        if low != high {
            cells.extend([high, around(min_x, max_y), around(max_x, min_y)]);
        }
    }
    cells.sort_unstable();
    let mut ranges: Vec<_> = cells.iter().map(|&at| [at, key::end(at, key::level(at))]).collect();
    ranges.dedup_by(|inner, outer| inner[0] <= outer[1]);
    ranges
}

/// The records of one level file whose cells lie in or around those of a cover.
pub(crate) struct Scan<'a, P> {
    cursor: Cursor<'a, Key, Summary, P>,
    level: usize,
    cover: &'a Cover,
}

/// The least key of `level` whose cell can hold `cell` or follow it.
fn reaching(cell: u64, level: usize) -> Key {
    Key::first_in(cell & !0 << key::free_bits(level))
}

impl<'a, P: Pages> Scan<'a, P> {
    pub(crate) fn new(
        pages: &'a P,
        directory: &Directory,
        level: usize,
        cover: &'a Cover,
    ) -> Result<Self> {
        let start = reaching(cover.first().map_or(u64::MAX, |range| range[0]), level);
        Ok(Self { cursor: paged(directory.range(pages, start..))?, level, cover })
    }

    /// Passes over the pages that end before `cell`.
    pub(crate) fn skip_to(&mut self, cell: u64) -> Result<()> {
        paged(self.cursor.seek(&reaching(cell, self.level)))
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Record>> {
        while let Some(stored) = self.cursor.next() {
            let record = Record::new(self.level, paged(stored)?);
            let passed = self.cover.iter().take_while(|range| range[1] < record.first).count();
            self.cover = &self.cover[passed..];
            match self.cover.first() {
                None => break,
                Some(range) if range[0] <= record.end() => return Ok(Some(record)),
                Some(range) => self.skip_to(range[0])?,
            }
        }
        Ok(None)
    }
}
