//! The quarters of the intermediate space, within each of which the curve is unbroken.
//!
//! Along one axis, a quarter is a square of starts and ends, or a triangle if it lies on the
//! diagonal. Its children have two bits there, the start's above the end's. A triangle's are a
//! triangle, a square, nothing and a triangle.

use super::{Corners, LEVELS};

/// The points along one axis of a quarter whose side is two to the power `level`.
const fn size(is_square: bool, level: u32) -> u64 {
    let side = 1 << level;
    if is_square { side * side } else { side * (side + 1) / 2 }
}

/// The points along one axis in the children before `digit`, which are of this level.
const fn before(is_square: bool, level: u32, digit: usize) -> u64 {
    let (square, triangle) = (size(true, level), size(false, level));
    match digit {
        _ if is_square => square * digit as u64,
        0 => 0,
        1 => triangle,
        2 | 3 => triangle + square,
        _ => 2 * triangle + square,
    }
}

/// For one axis and for two, by the children's level, the parent's shape and the child's digit: the
/// points in the children before it.
static OFFSETS: [[[[u64; 16]; 4]; LEVELS as usize]; 2] = {
    let mut offsets = [[[[u64::MAX; 16]; 4]; LEVELS as usize]; 2];
    let mut index = 0;
    while index < LEVELS as usize * 64 {
        let (row, shape, digit) = (index / 64, index / 16 % 4, index % 16);
        let (level, x_square, y_square) = (row as u32, shape >> 1 == 1, shape & 1 == 1);
        let along_x = before(x_square, level, digit >> 2);
        let own_x = before(x_square, level, (digit >> 2) + 1) - along_x;
        let along_y = before(y_square, level, digit & 3);
        if digit < 4 {
            offsets[0][row][shape][digit] = along_y;
        }
        // The whole grid is a triangle on both axes; a square one would overflow.
        if level + 1 < LEVELS || shape == 0 {
            offsets[1][row][shape][digit] = along_x * size(y_square, level + 1) + own_x * along_y;
        }
        index += 1;
    }
    offsets
};

#[inline(always)]
pub(super) fn offsets<const AXES: usize>(level: u32, shape: usize) -> &'static [u64; 16] {
    &OFFSETS[AXES - 1][level as usize][shape & 3]
}

/// A quarter or tri-quarter that has points.
#[derive(Clone, Copy)]
pub(super) struct Quarter<const AXES: usize> {
    /// Its side is two to this power.
    pub(super) level: u32,
    /// The number of its first point.
    pub(super) first: u64,
    /// Its least start and end along each axis.
    least: [[u32; 2]; AXES],
}

impl<const AXES: usize> Quarter<AXES> {
    pub(super) fn whole(levels: u32) -> Self {
        Self { level: levels, first: 0, least: [[0; 2]; AXES] }
    }

    /// Its first point.
    pub(super) fn corner(&self) -> Corners<AXES> {
        self.least.map(|axis| axis.map(|value| value as u16))
    }

    /// A bit for each axis along which it is a square, the first axis highest.
    #[inline]
    fn shape(&self) -> usize {
        self.least.iter().fold(0, |shape, [start, end]| shape << 1 | usize::from(start != end))
    }

    /// Whether the diagonal cuts no part of it off.
    pub(super) fn is_square(&self) -> bool {
        self.level == 0 || self.shape() == (1 << AXES) - 1
    }

    pub(super) fn size(&self) -> u64 {
        self.least.iter().map(|[start, end]| size(start != end, self.level)).product()
    }

    /// `digit` must be that of a child with points.
    #[inline]
    pub(super) fn child(&self, digit: u32) -> Self {
        let (level, mut least) = (self.level - 1, self.least);
        for (value, bit) in least.as_flattened_mut().iter_mut().rev().zip(0..) {
            *value |= (digit >> bit & 1) << level;
        }
        let first = self.first + offsets::<AXES>(level, self.shape())[digit as usize & 15];
        Self { level, first, least }
    }

    /// The child that holds `number`. One without points has the offset of the next, so it is
    /// never the last that starts in time.
    #[inline]
    pub(super) fn digit_of(&self, number: u64) -> u32 {
        let (offsets, rest) = (offsets::<AXES>(self.level - 1, self.shape()), number - self.first);
        [8, 4, 2, 1].iter().fold(0, |digit, step| {
            digit + step * u32::from(offsets[(digit + step) as usize & 15] <= rest)
        })
    }

    /// Whether all its boxes meet `window`.
    #[inline]
    pub(super) fn is_within(&self, window: &Corners<AXES>) -> bool {
        self.least.iter().zip(window).all(|(&[start, end], &[from, to])| {
            start + (1 << self.level) - 1 <= to.into() && end >= from.into()
        })
    }

    /// A bit for each child with a box that meets `window`.
    #[inline]
    pub(super) fn children_meeting(&self, window: &Corners<AXES>) -> u32 {
        let half = 1 << (self.level - 1);
        let along = |axis: usize| {
            let ([start, end], [from, to]) = (self.least[axis], window[axis].map(u32::from));
            let starts =
                (u32::from(start <= to) * 0b0011) | (u32::from(start + half <= to) * 0b1100);
            let ends = (u32::from(end + half > from) * 0b0101)
                | (u32::from(end + 2 * half > from) * 0b1010);
            starts & ends & if start == end { 0b1011 } else { 0b1111 }
        };
        (1..AXES).fold(along(0), |x, axis| {
            ((x & 1) | (x & 2) << 3 | (x & 4) << 6 | (x & 8) << 9) * along(axis)
        })
    }
}
