//! Window queries. A batch of windows is made into leaves, and joined with the index.

use fearless_simd::{Level, dispatch};
use sj_buffer::{Error, Pages, Result};
use sj_core::{Entry, Rect, RowId, hilbert_key};

use crate::index::DotIndex;
use crate::leaf::{CAPACITY, Group, Leaf, Pinned, cover, is_box};
use crate::probe::{Matches, Probe, RUN, Source, bits};
use crate::scan::Scan;

/// One window's query costs about as much as testing the boxes of so many leaves.
pub(crate) const QUERY_LEAVES: u64 = 1024;

/// Windows in the order of their centres, with their places in the batch as rows.
struct Windows<'a> {
    windows: &'a [Entry],
    order: &'a [[u64; 2]],
    bounds: Vec<Rect>,
}

impl Source for Windows<'_> {
    fn bounds(&self) -> &[Rect] {
        &self.bounds
    }

    fn fetch(&self, leaf: usize) -> Result<Leaf> {
        let of_leaf = self.order[leaf * CAPACITY..].iter().take(CAPACITY);
        Ok(Leaf::new(
            of_leaf.map(|&[_, at]| Entry { row: RowId(at as u32), ..self.windows[at as usize] }),
        ))
    }
}

struct Visitor<'a, F>(&'a [Entry], F);

impl<F: FnMut(&Entry, Entry)> Matches for Visitor<'_, F> {
    type Error = Error;

    #[inline(always)]
    fn found(&mut self, window: RowId, group: &Group, lanes: u32) -> Result<()> {
        bits(lanes).for_each(|lane| self.1(&self.0[window.index()], group.entry(lane)));
        Ok(())
    }
}

impl DotIndex {
    /// Calls `visit` for each entry whose box intersects `window`, in no set order.
    pub fn search(
        &self,
        pages: &impl Pages,
        window: &Rect,
        mut visit: impl FnMut(Entry),
    ) -> Result<()> {
        if !is_box(window) {
            return Ok(());
        }
        let (mut scan, level) = (Scan::new(pages, self, *window)?, Level::new());
        while let Some(record) = scan.next()? {
            let leaf: &Leaf = &*Pinned::read(pages, record.page)?;
            dispatch!(level, simd => {
                for group in bits(leaf.summary().intersecting(simd, window)) {
                    let group = &leaf.groups[group];
                    for lane in bits(group.lanes().intersecting(simd, window)) {
                        visit(group.entry(lane));
                    }
                }
            });
        }
        Ok(())
    }

    /// Calls `visit` with each of `windows` and each entry that it intersects, in no set order.
    ///
    /// Neighbouring windows share their queries, and the pages that those read. That takes 32 bytes
    /// for each window, and up to 300 KB.
    pub fn search_batch(
        &self,
        pages: &impl Pages,
        windows: &[Entry],
        mut visit: impl FnMut(&Entry, Entry),
    ) -> Result<()> {
        let mut probe = Probe::default();
        for windows in windows.chunks(u32::MAX as usize) {
            let near = (windows.iter().zip(0..)).filter(|(window, _)| {
                is_box(&window.rect) && window.rect.intersects(&self.head.bounds)
            });
            let mut order: Vec<_> =
                near.map(|(window, at)| [hilbert_key(&window.rect), at]).collect();
            sj_core::sort_by_key(&mut order, |&[key, _]| key);
            // The box around a few windows far apart would cover more leaves than their own queries.
            if (order.len() as u64) < self.page_count() / QUERY_LEAVES {
                for window in order.iter().map(|&[_, at]| &windows[at as usize]) {
                    self.search(pages, &window.rect, |entry| visit(window, entry))?;
                }
                continue;
            }
            for order in order.chunks(RUN * CAPACITY) {
                let around = |of_leaf: &[[u64; 2]]| {
                    cover(of_leaf.iter().map(|&[_, at]| windows[at as usize].rect))
                };
                let run = Windows {
                    windows,
                    order,
                    bounds: order.chunks(CAPACITY).map(around).collect(),
                };
                probe.run(&run, (pages, self), &mut Visitor(windows, &mut visit))?;
            }
        }
        Ok(())
    }
}
