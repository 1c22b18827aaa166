//! The Z-order of the whole plane, and its cells (section 3.2.1).
//!
//! The paper's grid spans the data's extent. This one needs none, so no insert falls outside it:
//! it has the square shells and cells of [`sj_core::hilbert_key`], with a Z curve in each shell. The
//! rows of any cell are therefore one run when rows are in that order.
//!
//! A key is 48 digits of two bits: 4 for the shell, 28 for the cell in it, and 16 for the row. The
//! last divide points at one spot, so that no leaf overflows.

use sj_core::Rect;

/// The bits of a coordinate within its shell.
const BITS: u32 = 28;
/// The digits of a key.
pub(crate) const DEPTH: u32 = 48;

/// Moves bit `i` to bit `2 * i`.
#[inline]
fn spread(bits: u32) -> u64 {
    let step = |bits: u64, shift: u32, mask: u64| (bits | bits << shift) & mask;
    let bits = step(bits.into(), 16, 0x0000_ffff_0000_ffff);
    let bits = step(step(bits, 8, 0x00ff_00ff_00ff_00ff), 4, 0x0f0f_0f0f_0f0f_0f0f);
    step(step(bits, 2, 0x3333_3333_3333_3333), 1, 0x5555_5555_5555_5555)
}

/// The shell of a box's centre, and its place on the shell's Z curve, with x the higher bit.
#[inline]
pub(crate) fn z_value(rect: &Rect) -> u64 {
    let centre = |low: f32, high: f32| low.max(f32::MIN) / 2.0 + high.min(f32::MAX) / 2.0;
    let (x, y) = (centre(rect.min_x, rect.max_x), centre(rect.min_y, rect.max_y));
    let shell = u64::from(x.abs().max(y.abs()).to_bits() >> 23).min(254);
    let scale = f64::from_bits((1023 + 126 + u64::from(BITS) - 1 - shell) << 52);
    let cell = |value: f32| (f64::from(value) * scale + f64::from(1 << (BITS - 1))) as u32;
    shell << (2 * BITS) | spread(cell(x)) << 1 | spread(cell(y))
}

/// The keys that begin with the first `depth` digits of `first`, whose other digits are 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub(crate) first: u128,
    pub(crate) depth: u32,
}

impl Cell {
    pub(crate) const PLANE: Self = Self { first: 0, depth: 0 };

    /// The smallest cell with both keys.
    pub(crate) fn around(a: u128, b: u128) -> Self {
        let depth = ((a ^ b).leading_zeros() - 32) / 2;
        Self { first: a & !Self { first: 0, depth }.last(), depth }
    }

    #[inline]
    pub(crate) fn last(self) -> u128 {
        self.first | ((1 << (2 * (DEPTH - self.depth))) - 1)
    }

    #[inline]
    pub(crate) fn contains(self, key: u128) -> bool {
        (self.first..=self.last()).contains(&key)
    }

    /// In Z-order; none at the greatest depth.
    pub(crate) fn children(self) -> impl Iterator<Item = Self> {
        let depth = self.depth + 1;
        (0..if depth <= DEPTH { 4 } else { 0 }).map(move |digit: u128| Self {
            first: self.first | digit << (2 * (DEPTH - depth)),
            depth,
        })
    }

    pub(crate) fn to_bytes(self) -> [u8; 16] {
        (self.first | u128::from(self.depth) << 96).to_le_bytes()
    }

    pub(crate) fn from_bytes(bytes: [u8; 16]) -> Option<Self> {
        let bits = u128::from_le_bytes(bytes);
        let cell = Self { first: bits % (1 << 96), depth: (bits >> 96) as u32 };
        (cell.depth <= DEPTH && cell.first & Self { first: 0, ..cell }.last() == 0).then_some(cell)
    }
}
