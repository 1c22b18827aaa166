//! The boxes of one strip and one input that the sweep line cuts, laid out for SIMD.
//!
//! Nothing is ever removed: a box that the line has passed fails every test, and its lane is reused.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use sj_core::Rect;

use super::events::Boxed;

const LANES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Block<T> {
    /// NaN in a lane that was never used.
    max_y: [f32; LANES],
    min_x: [f32; LANES],
    max_x: [f32; LANES],
    items: [T; LANES],
}

impl<T: Boxed> Block<T> {
    fn empty() -> Self {
        let unused = [f32::NAN; LANES];
        Self { max_y: unused, min_x: unused, max_x: unused, items: [T::zeroed(); LANES] }
    }

    /// A bit for each box that reaches the line at `y`.
    #[inline(always)]
    fn live<S: Simd>(&self, simd: S, y: f32) -> u8 {
        f32x8::load_array_ref(simd, &self.max_y).simd_ge(y).to_bitmask() as u8
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, item: T) {
        let (rect, lane) = (item.rect(), lane % LANES);
        (self.min_x[lane], self.max_x[lane]) = (rect.min_x, rect.max_x);
        (self.max_y[lane], self.items[lane]) = (rect.max_y, item);
    }
}

#[derive(Clone)]
pub(super) struct ActiveList<T> {
    blocks: Vec<Block<T>>,
    /// The block in which to look for a free lane first.
    cursor: usize,
}

impl<T: Boxed> ActiveList<T> {
    /// The bytes of a list that holds one box.
    pub(super) const LEAST_BYTES: usize = size_of::<Self>() + size_of::<Block<T>>();

    pub(super) fn new() -> Self {
        Self { blocks: Vec::new(), cursor: 0 }
    }

    /// Calls `hit` with each box that reaches `query`'s lower edge and overlaps it along x. Returns
    /// how many reach the edge.
    #[inline(always)]
    pub(super) fn search<S: Simd, E>(
        &self,
        simd: S,
        query: &Rect,
        mut hit: impl FnMut(&T) -> Result<(), E>,
    ) -> Result<usize, E> {
        let mut met = 0;
        for block in &self.blocks {
            let live = block.live(simd, query.min_y);
            let across = f32x8::load_array_ref(simd, &block.min_x).simd_le(query.max_x)
                & f32x8::load_array_ref(simd, &block.max_x).simd_ge(query.min_x);
            let mut hits = across.to_bitmask() as u8 & live;
            while hits != 0 {
                hit(&block.items[hits.trailing_zeros() as usize % LANES])?;
                hits &= hits - 1;
            }
            met += live.count_ones() as usize;
        }
        Ok(met)
    }

    /// Whether a search that met so many boxes was mostly spent on dead lanes.
    #[inline(always)]
    pub(super) fn is_sparse(&self, met: usize) -> bool {
        self.blocks.len() * LANES > 4 * met + 2 * LANES
    }

    /// Makes sure of a free lane with the line at `y`, unless that takes more than `spare` bytes.
    #[inline(always)]
    pub(super) fn reserve<S: Simd>(&mut self, simd: S, y: f32, spare: &mut usize) -> bool {
        loop {
            match self.blocks.get(self.cursor) {
                Some(block) if block.live(simd, y) != u8::MAX => return true,
                Some(_) => self.cursor += 1,
                None => {
                    if !self.wrap_or_grow(y, spare) {
                        return false;
                    }
                }
            }
        }
    }

    /// Goes round again if a quarter of the lanes are free, so that an insertion takes constant time.
    #[inline(never)]
    fn wrap_or_grow(&mut self, y: f32, spare: &mut usize) -> bool {
        let blocks = self.blocks.len();
        if self.count(y) * 4 < blocks * LANES * 3 {
            self.cursor = 0;
            return true;
        }
        let more = (blocks / 2).max(1).min(*spare / size_of::<Block<T>>());
        *spare -= more * size_of::<Block<T>>();
        self.blocks.reserve_exact(more);
        self.blocks.resize(blocks + more, Block::empty());
        more > 0
    }

    fn count(&self, y: f32) -> usize {
        self.blocks.iter().map(|block| block.max_y.iter().filter(|&&top| top >= y).count()).sum()
    }

    /// Puts a box into the lane that [`reserve`](Self::reserve) has made sure of.
    #[inline(always)]
    pub(super) fn insert<S: Simd>(&mut self, simd: S, item: T) {
        let block = &mut self.blocks[self.cursor];
        block.set(block.live(simd, item.rect().min_y).trailing_ones() as usize, item);
    }

    /// The boxes that reach the line at `y`.
    pub(super) fn live(&self, y: f32) -> impl Iterator<Item = &T> {
        let lanes = self.blocks.iter().flat_map(|block| block.max_y.iter().zip(&block.items));
        lanes.filter(move |(top, _)| **top >= y).map(|(_, item)| item)
    }

    /// Packs the boxes that reach the line at `y`, and returns the bytes that this frees.
    #[inline(never)]
    pub(super) fn compact(&mut self, y: f32) -> usize {
        let (before, mut kept) = (self.blocks.len(), 0);
        for at in 0..before * LANES {
            let block = &mut self.blocks[at / LANES];
            if std::mem::replace(&mut block.max_y[at % LANES], f32::NAN) >= y {
                let item = block.items[at % LANES];
                self.blocks[kept / LANES].set(kept % LANES, item);
                kept += 1;
            }
        }
        self.blocks.truncate(kept.div_ceil(LANES));
        self.blocks.shrink_to_fit();
        self.cursor = kept / LANES;
        (before - self.blocks.len()) * size_of::<Block<T>>()
    }
}
