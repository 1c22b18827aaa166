//! Window queries (section 2.2). A batch of windows passes through each level file once.

use fearless_simd::{Level, Simd, dispatch};
use sj_buffer::{Error, PageClass, Pages, Result};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Cell, Entry, Rect};

use crate::LevelFiles;
use crate::directory::{Record, Scan, cover};
use crate::key::ones;
use crate::leaf::{Chosen, Leaf, positions};

/// The most windows that are searched together, which bounds the memory of a search.
pub(crate) const BATCH: usize = 1 << 15;
/// More windows than this read too many pages for the pool to be of use.
const POOLED: usize = 256;

/// A batch of windows, as a packed tree that finds those near a page.
pub(crate) struct Windows<'a> {
    rects: &'a [Rect],
    cover: Vec<[u64; 2]>,
    /// The windows' positions, in the order of the lowest tier.
    order: Vec<u32>,
    /// From the windows up to one node.
    tiers: Vec<Vec<RectLanes>>,
    simd: Level,
}

impl<'a> Windows<'a> {
    pub(crate) fn new(rects: &'a [Rect]) -> Self {
        let rank = |(rect, at): (&Rect, u64)| [Cell::at(rect.min_x, rect.min_y).to_bits(), at];
        let mut ranked: Vec<_> = rects.iter().zip(0..).map(rank).collect();
        sj_core::sort_by_key(&mut ranked, |&[cell, _]| cell);
        let order: Vec<_> = ranked.iter().map(|&[_, at]| at as u32).collect();
        let lowest = |some: &[u32]| RectLanes::new(some.iter().map(|&at| rects[at as usize]));
        let above = |tier: &Vec<RectLanes>| {
            let node = |nodes: &[RectLanes]| RectLanes::new(nodes.iter().map(RectLanes::bounds));
            (tier.len() > 1).then(|| tier.chunks(LANES).map(node).collect())
        };
        let tiers = std::iter::successors(Some(order.chunks(LANES).map(lowest).collect()), above);
        Self { rects, cover: cover(rects), tiers: tiers.collect(), order, simd: Level::new() }
    }

    /// The positions of the windows that intersect `rect`.
    #[inline(always)]
    fn near<S: Simd>(&self, simd: S, rect: &Rect, found: &mut Vec<u32>, spare: &mut Vec<u32>) {
        found.clear();
        found.extend((!self.order.is_empty()).then_some(0));
        for tier in self.tiers.iter().rev() {
            std::mem::swap(found, spare);
            found.clear();
            for &node in spare.iter() {
                for lane in ones(tier[node as usize].intersecting(simd, rect)) {
                    found.push(node * LANES as u32 + lane as u32);
                }
            }
        }
        found.iter_mut().for_each(|at| *at = self.order[*at as usize]);
    }

    /// Calls `visit` with each page of one level whose box meets windows, and their positions.
    pub(crate) fn pages<E: From<Error>>(
        &self,
        (pages, files): (&impl Pages, &LevelFiles),
        level: usize,
        mut visit: impl FnMut(&Record, &mut Vec<u32>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let mut scan = Scan::new(pages, &files.directories[level], level, &self.cover)?;
        let (mut found, mut spare) = (Vec::new(), Vec::new());
        while let Some(record) = scan.next()? {
            dispatch!(self.simd, simd => self.near(simd, &record.bounds, &mut found, &mut spare));
            if !found.is_empty() {
                visit(&record, &mut found)?;
            }
        }
        Ok(())
    }

    pub(crate) fn read(&self, pages: &impl Pages, record: &Record) -> Result<Box<Leaf>> {
        match self.rects.len() {
            ..=POOLED => Leaf::new(&pages.read(record.page, PageClass::Leaf)?, record),
            _ => Leaf::fetch(pages, record),
        }
    }

    /// The entries of `leaf` that intersect a window.
    #[inline]
    pub(crate) fn probe(&self, window: u32, leaf: &Leaf) -> Chosen {
        dispatch!(self.simd, simd => leaf.intersecting(simd, &self.rects[window as usize]))
    }
}

impl LevelFiles {
    /// Calls `visit` with a window's position and an entry, for each window and each entry that
    /// intersect, in no set order. It stays on this thread, and reads a page of entries at most once
    /// for every 32,768 windows.
    pub fn search<E: From<Error>>(
        &self,
        pages: &impl Pages,
        windows: &[Rect],
        mut visit: impl FnMut(usize, Entry) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        for (batch, start) in windows.chunks(BATCH).zip((0..).step_by(BATCH)) {
            let batch = Windows::new(batch);
            for level in ones(self.levels()) {
                batch.pages((pages, self), level, |record, near| {
                    let leaf = batch.read(pages, record)?;
                    near.iter().try_for_each(|&window| {
                        positions(&batch.probe(window, &leaf))
                            .try_for_each(|at| visit(start + window as usize, leaf.entry(at)))
                    })
                })?;
            }
        }
        Ok(())
    }
}
