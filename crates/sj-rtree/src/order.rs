//! The orders of Sort-Tile-Recursive packing (Leutenegger, Lopez and Edgington, 1997) and Hilbert
//! packing (Kamel and Faloutsos, 1993), for the trees in memory and on pages alike.

use bytemuck::{Pod, Zeroable};
use sj_core::lanes::LANES;
use sj_core::{Entry, Rect, float_key, hilbert_key, sort_by_key};

/// How a tree is made from many entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packing {
    /// Sort-Tile-Recursive: full nodes, cut along y from slabs that were cut along x.
    Str,
    /// Along the Hilbert curve. A page is filled to 75%, and then for as long as its area has
    /// grown by no more than 20%.
    Hilbert,
    /// By R* insertion, one entry at a time.
    RStar,
}

impl Packing {
    /// Each packing with its name.
    pub const NAMED: &[(&str, Self)] =
        &[("str", Self::Str), ("hilbert", Self::Hilbert), ("rstar", Self::RStar)];
}

/// A direction in the plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    /// Along x.
    X,
    /// Along y.
    Y,
}

impl Axis {
    /// The lower and the upper bound of `rect`.
    #[inline(always)]
    pub(crate) fn span(self, rect: &Rect) -> (f32, f32) {
        match self {
            Self::X => (rect.min_x, rect.max_x),
            Self::Y => (rect.min_y, rect.max_y),
        }
    }

    /// Orders boxes by their centres. One that is endless both ways has none, and goes to an end.
    #[inline(always)]
    pub(crate) fn centre_key(self, entry: &Entry) -> u32 {
        float_key(self.twice_centre(entry))
    }

    #[inline(always)]
    pub(crate) fn twice_centre(self, entry: &Entry) -> f32 {
        let (low, high) = self.span(&entry.rect);
        low + high
    }
}

/// How many of `count` entries go to one slab, for tiles of `tile` entries.
pub(crate) fn slab_len(count: u64, tile: usize) -> usize {
    let tiles = count.div_ceil(tile as u64).max(1);
    ((tiles - 1).isqrt() as usize + 1) * tile
}

/// The STR order for a tree in memory. Its nodes have no pointers, so a level cannot be sorted
/// after the one below it: the tiles are cut from the root down.
pub(crate) fn tile(entries: &mut [Entry]) {
    if entries.len() <= LANES {
        return;
    }
    let subtree = LANES.pow((entries.len() - 1).ilog(LANES));
    sort_by_key(entries, |entry| Axis::X.centre_key(entry).into());
    for slab in entries.chunks_mut(slab_len(entries.len() as u64, subtree)) {
        sort_by_key(slab, |entry| Axis::Y.centre_key(entry).into());
        slab.chunks_mut(subtree).for_each(tile);
    }
}

/// An entry with its place on the curve, which is too dear to work out at each pass of a sort.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Placed {
    /// In halves, so that there is no padding.
    key: [u32; 2],
    pub(crate) entry: Entry,
}

impl Placed {
    #[inline]
    pub(crate) fn new(entry: &Entry) -> Self {
        Self { key: bytemuck::cast(hilbert_key(&entry.rect)), entry: *entry }
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> u64 {
        bytemuck::cast(self.key)
    }
}

/// The Hilbert order for a tree in memory.
pub(crate) fn follow_curve(entries: &mut [Entry]) {
    let mut placed: Vec<_> = entries.iter().map(Placed::new).collect();
    sort_by_key(&mut placed, Placed::key);
    entries.iter_mut().zip(placed).for_each(|(entry, placed)| *entry = placed.entry);
}
