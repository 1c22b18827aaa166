//! Reads the partitions of two files, each page once.

use std::collections::HashMap;

use sj_buffer::{PageClass, PageId, Pages, Result};
use sj_core::{Entry, Rect};

use super::bucket::is_first_copy;
use super::cut::{Cut, Region, cut};
use super::directory::Directory;
use super::page::{PAGE_ENTRIES, Piece};

/// The most pages that are fetched in one transfer.
const READ_AHEAD: u32 = 32;
/// The pages that a side may keep however small partitions are: about one for each level.
const LEAST_KEPT: usize = 64;

/// The entries of two files that meet one region, in no order. No entry is there twice.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Partition {
    /// Those of the left file.
    pub left: Vec<Entry>,
    /// Those of the right file.
    pub right: Vec<Entry>,
    /// Says which of their intersecting pairs are this partition's to report.
    pub region: Region,
}

/// The partitions of a join of two hash files. Each intersecting pair of entries is in exactly one
/// partition that [owns](Region::owns) it. It ends after an error.
///
/// Buckets with nothing of the other file near them are not read. The others are read in the order
/// of the file, with read-ahead, and each page once whatever the pool's size: a page that a later
/// partition needs too is kept here. That takes at most the memory of one more partition and
/// 512 KB; if huge or equal boxes need more, their pages are read again.
///
/// To join on several threads, put it behind a lock and let each thread take the next partition.
pub struct Partitions<'a, P> {
    readers: [Reader<'a, P>; 2],
    cuts: std::iter::Peekable<std::vec::IntoIter<Cut<'a>>>,
    /// The next partition of the first cut.
    next: usize,
    remaining: usize,
}

struct Reader<'a, P> {
    pages: &'a P,
    /// How many more times a piece of each page will be wanted.
    uses: HashMap<PageId, usize>,
    /// Copies, since pinned pages would crowd a small pool. Words keep them aligned.
    kept: HashMap<PageId, Vec<u32>>,
    most_kept: usize,
}

impl<'a, P: Pages> Partitions<'a, P> {
    /// Plans partitions of at most `entries` each, both sides together, or 406 if that is more.
    /// Each directory comes with the pages that it was read from.
    pub fn new(
        left: (&'a P, &'a Directory),
        right: (&'a P, &'a Directory),
        entries: usize,
    ) -> Self {
        let cuts = cut([&left.1.near(right.1), &right.1.near(left.1)], entries);
        let readers = [(0, left.0), (1, right.0)].map(|(side, pages)| {
            let mut uses = HashMap::new();
            for (piece, count) in cuts.iter().flat_map(|cut| cut.uses(side)) {
                *uses.entry(piece.page).or_default() += count;
            }
            let most_kept = LEAST_KEPT + entries / 2 / PAGE_ENTRIES;
            Reader { pages, uses, kept: HashMap::new(), most_kept }
        });
        let remaining = cuts.iter().map(Cut::len).sum();
        Self { readers, cuts: cuts.into_iter().peekable(), next: 0, remaining }
    }
}

impl<P: Pages> Iterator for Partitions<'_, P> {
    type Item = Result<Partition>;

    fn next(&mut self) -> Option<Self::Item> {
        let cut = self.cuts.peek().filter(|_| self.remaining > 0)?;
        let region = cut.region;
        let mut read =
            |side: usize| self.readers[side].read(cut.block(self.next, side), &region.area);
        let partition = read(0).and_then(|left| Ok(Partition { left, right: read(1)?, region }));
        self.remaining = if partition.is_ok() { self.remaining - 1 } else { 0 };
        self.next = (self.next + 1) % cut.len();
        if self.next == 0 {
            self.cuts.next();
        }
        Some(partition)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining.min(1), Some(self.remaining))
    }
}

impl<P: Pages> Reader<'_, P> {
    /// The first copy of each box of `pieces` that meets `region`.
    fn read(&mut self, pieces: &[&Piece], region: &Rect) -> Result<Vec<Entry>> {
        let mut entries = Vec::with_capacity(pieces.iter().map(|piece| piece.len()).sum());
        let mut pieces = pieces.to_vec();
        pieces.sort_by_key(|piece| piece.page);
        let groups: Vec<_> = pieces.chunk_by(|a, b| a.page == b.page).collect();
        let mut fetched = 0;
        for (at, group) in groups.iter().enumerate() {
            let page;
            let id = group[0].page;
            let kept = self.kept.remove(&id);
            let payload: &[u8] = if let Some(words) = &kept {
                bytemuck::cast_slice(words)
            } else {
                if at >= fetched {
                    fetched = at + self.read_ahead(&groups[at..]);
                }
                page = self.pages.read(id, PageClass::Leaf)?;
                &page
            };
            for piece in *group {
                let area = piece.bucket.cell.rect();
                entries.extend(piece.entries(payload)?.iter().filter(|Entry { rect, .. }| {
                    rect.intersects(region) & is_first_copy(rect, &area, region)
                }));
            }
            let uses = self.uses.entry(id).or_default();
            *uses -= group.len();
            if *uses > 0 && self.kept.len() < self.most_kept {
                self.kept.insert(id, bytemuck::cast_slice(payload).to_vec());
            }
        }
        Ok(entries)
    }

    /// Fetches the leading pages that lie in a row, and returns their number.
    fn read_ahead(&self, groups: &[&[&Piece]]) -> usize {
        let first = groups[0][0].page;
        let in_a_row = groups.iter().zip(0..READ_AHEAD).take_while(|(group, step)| {
            group[0].page.0 - first.0 == *step && !self.kept.contains_key(&group[0].page)
        });
        let count = in_a_row.count();
        self.pages.read_ahead(first, count as u32);
        count
    }
}
