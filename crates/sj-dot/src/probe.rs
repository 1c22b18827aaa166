//! Meets a run of neighbouring leaves, held in memory, with an index (section 5).
//!
//! The paper makes one range query for each leaf, since the regions of its entries mostly overlap.
//! So do those of neighbouring leaves, and here a run of them shares a query: each leaf that it
//! finds is read once, and only if an entry of the run meets its box.

use fearless_simd::{Level, Simd, dispatch};
use sj_buffer::{Error, Pages};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Rect, RowId};

use crate::index::{DotIndex, Record};
use crate::leaf::{Group, Leaf, Pinned, cover};
use crate::scan::Scan;

/// The most leaves in a run.
pub(crate) const RUN: usize = 4 * LANES;

/// The places of the bits that are set, from the lowest.
#[inline(always)]
pub(crate) fn bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        place
    })
}

/// Where the leaves of a run come from.
pub(crate) trait Source {
    /// The box of each leaf.
    fn bounds(&self) -> &[Rect];

    /// Called at most once for a leaf, when something first meets its box.
    fn fetch(&self, leaf: usize) -> Result<Leaf, Error>;

    /// Called for each leaf of the index that the run finds. An error ends the run.
    fn check_cancelled(&self) -> Result<(), Error> {
        Ok(())
    }
}

/// Takes the pairs that are found.
pub(crate) trait Matches {
    type Error: From<Error>;

    /// The entry of `row` in the run meets those in these `lanes` of a group of the index.
    fn found(&mut self, row: RowId, group: &Group, lanes: u32) -> Result<(), Self::Error>;
}

/// One thread's buffers and counts.
#[derive(Default)]
pub(crate) struct Probe {
    /// The leaves that have been fetched, with their summaries.
    leaves: Vec<(Leaf, RectLanes)>,
    /// For each leaf of the run, its place among those.
    places: Vec<Option<u8>>,
    boxes: Vec<RectLanes>,
    /// It passes over so many of the leaves that it finds before the next that it meets, and then
    /// `gap` each time.
    wait: usize,
    gap: usize,
    pub(crate) seeks: u64,
    pub(crate) leaf_pairs: u64,
}

impl Probe {
    /// One of `stripes` that are given the same runs, and share the leaves that those find.
    pub(crate) fn striped(stripe: usize, stripes: usize) -> Self {
        Self { wait: stripe, gap: stripes - 1, ..Self::default() }
    }

    pub(crate) fn run<M: Matches>(
        &mut self,
        source: &impl Source,
        (pages, index): (&impl Pages, &DotIndex),
        matches: &mut M,
    ) -> Result<(), M::Error> {
        let bounds = source.bounds();
        self.leaves.clear();
        self.leaves.reserve_exact(bounds.len());
        self.places.splice(.., bounds.iter().map(|_| None));
        self.boxes
            .splice(.., bounds.chunks(LANES).map(|some| RectLanes::new(some.iter().copied())));
        let (mut scan, level) =
            (Scan::new(pages, index, cover(bounds.iter().copied()))?, Level::new());
        while let Some(record) = scan.next()? {
            source.check_cancelled()?;
            if self.wait > 0 {
                self.wait -= 1;
                continue;
            }
            self.wait = self.gap;
            dispatch!(level, simd => self.meet(simd, source, (pages, &record), matches))?;
        }
        self.seeks += scan.seeks;
        Ok(())
    }

    #[inline(never)]
    fn fetch(&mut self, source: &impl Source, leaf: usize) -> Result<u8, Error> {
        let fetched = source.fetch(leaf)?;
        self.leaves.push((fetched, fetched.summary()));
        Ok(*self.places[leaf].insert(self.leaves.len() as u8 - 1))
    }

    /// Meets the run with one leaf of the index.
    #[inline(always)]
    fn meet<S: Simd, M: Matches>(
        &mut self,
        simd: S,
        source: &impl Source,
        (pages, record): (&impl Pages, &Record),
        matches: &mut M,
    ) -> Result<(), M::Error> {
        let mut other = None;
        for block in 0..self.boxes.len() {
            for lane in bits(self.boxes[block].intersecting(simd, &record.bounds)) {
                let place = match self.places[block * LANES + lane] {
                    Some(place) => place,
                    None => self.fetch(source, block * LANES + lane)?,
                };
                let (leaf, summary) = &self.leaves[usize::from(place)];
                self.leaf_pairs += 1;
                for at in bits(summary.intersecting(simd, &record.bounds)) {
                    let group = &leaf.groups[at];
                    let near = group.lanes().intersecting(simd, &record.bounds);
                    if near == 0 {
                        continue;
                    }
                    let (other, summary) = match &other {
                        Some(other) => other,
                        None => {
                            let page = Pinned::read(pages, record.page)?;
                            let summary = page.summary();
                            &*other.insert((page, summary))
                        }
                    };
                    let other: &Leaf = other;
                    for theirs in bits(summary.intersecting(simd, &leaf.group_bounds(at))) {
                        let (bounds, theirs) = (other.group_bounds(theirs), &other.groups[theirs]);
                        for lane in bits(group.lanes().intersecting(simd, &bounds)) {
                            let entry = group.entry(lane);
                            let lanes = theirs.lanes().intersecting(simd, &entry.rect);
                            matches.found(entry.row, theirs, lanes)?;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
