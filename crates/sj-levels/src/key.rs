//! The level and the cell of a box, and the order of a level file.
//!
//! A cell is the number that [`Cell::to_bits`] gives, and its level is its depth within its shell
//! of the grid. The cells at the origin, which nest without getting deeper, all count as their
//! quadrant. That leaves 26 levels, each of disjoint cells, whatever the data's extent.

use bytemuck::{Pod, Zeroable};
use sj_core::{Cell, Entry, Rect, float_key};

/// The plane, the quadrants, and the levels within a shell.
pub(crate) const LEVELS: usize = 26;

#[inline]
pub(crate) fn level(cell: u64) -> usize {
    (cell % 32) as usize
}

/// How many low bits differ among the cells within one of `level`.
#[inline]
pub(crate) fn free_bits(level: usize) -> u32 {
    match level {
        0 => 63,
        1 => 61,
        _ => 55 - 2 * level as u32,
    }
}

/// The cell of `level` that holds `cell`, if that is as deep or deeper.
#[inline]
pub(crate) fn ancestor(cell: u64, level: usize) -> u64 {
    cell & !0 << free_bits(level) | level as u64
}

/// No cell within `cell`, which is of `level`, is above this.
#[inline]
pub(crate) fn end(cell: u64, level: usize) -> u64 {
    cell | !(!0 << free_bits(level))
}

#[inline]
fn home_of(enclosing: Cell) -> u64 {
    let cell = enclosing.to_bits();
    if level(cell) == 1 { ancestor(cell, 1) } else { cell }
}

/// The cell in which a box lives.
#[inline]
pub(crate) fn home(rect: &Rect) -> u64 {
    home_of(Cell::enclosing(rect))
}

/// The positions of the bits that are set, from the lowest.
#[inline(always)]
pub(crate) fn ones(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
            bits &= bits.wrapping_sub(1);
            lowest
        },
    )
}

/// An entry's position in its level file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Key {
    pub(crate) cell: u64,
    /// Keeps the pages of a crowded cell compact.
    pub(crate) place: u64,
    pub(crate) row: u32,
    /// In a directory, tells apart pages whose keys are otherwise equal. Elsewhere it is 0.
    pub(crate) tag: u32,
}

impl Key {
    /// Above that of every entry.
    pub(crate) const LAST: Self = Self { cell: u64::MAX, place: 0, row: 0, tag: 0 };

    /// The least in `cell`.
    pub(crate) fn first_in(cell: u64) -> Self {
        Self { cell, place: 0, row: 0, tag: 0 }
    }

    /// A box lies across a middle line of its cell, or both. As in Kedem's quadtree, those on one
    /// line are ordered along it; but first by length, so that a long one widens no page of short
    /// ones. Those on both lines are ordered by shape.
    pub(crate) fn of(&Entry { rect, row }: &Entry) -> Self {
        let cell = Cell::enclosing(&rect);
        let scale = 2.0 / cell.side();
        let half = |at: f32| (at < 0.0, (f64::from(at.abs().min(f32::MAX)) * scale) as i64);
        let length = |low: f32, high: f32| if low < high { high - low } else { 0.0 };
        let (width, height) = (length(rect.min_x, rect.max_x), length(rect.min_y, rect.max_y));
        let across = (half(rect.min_x) != half(rect.max_x), half(rect.min_y) != half(rect.max_y));
        let (lines, size, along) = match across {
            (true, true) => (0, height, width),
            (true, false) => (1, height, rect.min_y),
            (false, _) => (2, width, rect.min_x),
        };
        let shell = cell.to_bits() >> 53 & 0xff;
        let class = shell << 16 | lines << 8 | u64::from(size.to_bits() >> 25);
        // Adding zero makes the two zeros one.
        let place = class << 32 | u64::from(float_key(along + 0.0));
        Self { cell: home_of(cell), place, row: row.0, tag: 0 }
    }

    pub(crate) fn untagged(self) -> Self {
        Self { tag: 0, ..self }
    }
}

/// A sum of hashes, which is the same for the same entries in any order.
pub(crate) fn digest<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> u64 {
    let mix = |state: u64, word: u64| {
        let state = (state ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let state = (state ^ state >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
        state ^ state >> 29
    };
    let corner =
        |x: f32, y: f32| u64::from((x + 0.0).to_bits()) << 32 | u64::from((y + 0.0).to_bits());
    entries.into_iter().fold(0, |sum: u64, Entry { rect, row }| {
        let corners = [corner(rect.min_x, rect.min_y), corner(rect.max_x, rect.max_y)];
        sum.wrapping_add(corners.into_iter().fold(mix(1 << 32, row.0.into()), mix))
    })
}
