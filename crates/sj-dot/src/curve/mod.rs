//! The tri-Peano curve (sections 2 and 3.3).
//!
//! A point's number is its rank in Morton order among the points whose starts are at most their
//! ends. The paper looks it up in a table of all points. Here it is a sum over the levels of the
//! grid: the points in the quarters that come before its own, whose sizes have a closed form.

mod division;
mod quarter;

pub use division::Division;
pub(crate) use division::next_in_region;
use quarter::Quarter;

/// The start and the end of a box along each axis, in cells of the grid.
pub(crate) type Corners<const AXES: usize = 2> = [[u16; 2]; AXES];

/// The levels of the largest grid.
const LEVELS: u32 = u16::BITS;

/// The tri-Peano curve through all intervals (one axis) or boxes (two) on a grid.
///
/// A box is `[[x_start, x_end], [y_start, y_end]]`, in cells, ends included. The curve of a smaller
/// grid is the beginning of that of a larger one.
///
/// ```
/// use sj_dot::TriPeano;
///
/// let curve = TriPeano::boxes(4).unwrap();
/// assert_eq!(curve.number([[0, 1], [2, 3]]), Some(25));
/// assert_eq!(curve.point(72), Some([[2, 2], [1, 1]]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TriPeano<const AXES: usize> {
    levels: u32,
}

impl TriPeano<1> {
    /// The curve through the intervals on `side` cells, if that is a power of two up to 65,536.
    pub fn intervals(side: u32) -> Option<Self> {
        Self::new(side)
    }
}

impl TriPeano<2> {
    /// The curve through the boxes on `side` by `side` cells, if that is a power of two up to
    /// 65,536.
    pub fn boxes(side: u32) -> Option<Self> {
        Self::new(side)
    }
}

impl<const AXES: usize> TriPeano<AXES> {
    fn new(side: u32) -> Option<Self> {
        (side.is_power_of_two() && side <= 1 << LEVELS).then(|| Self { levels: side.ilog2() })
    }

    /// The place of a point along the curve, unless it ends before it starts or lies off the grid.
    pub fn number(&self, point: [[u16; 2]; AXES]) -> Option<u64> {
        let is_valid =
            |&[start, end]: &[u16; 2]| start <= end && u32::from(end) >> self.levels == 0;
        point.iter().all(is_valid).then(|| number::<AXES>(morton(point), self.levels))
    }

    /// The point with this number, if there is one.
    pub fn point(&self, number: u64) -> Option<[[u16; 2]; AXES]> {
        let mut quarter = Some(Quarter::whole(self.levels)).filter(|all| number < all.size())?;
        while quarter.level > 0 {
            quarter = quarter.child(quarter.digit_of(number));
        }
        Some(quarter.corner())
    }
}

/// For one axis and for two, each byte with its bits moved two or four places apart.
static SPREAD: [[u32; 256]; 2] = {
    let (mut spread, mut index) = ([[0; 256]; 2], 0);
    while index < 256 * 8 {
        let (byte, bit) = (index / 8, index % 8);
        spread[0][byte] |= (byte as u32 >> bit & 1) << (2 * bit);
        spread[1][byte] |= (byte as u32 >> bit & 1) << (4 * bit);
        index += 1;
    }
    spread
};

/// The bits of a point, interleaved: at each level, the start and the end along each axis in turn.
#[inline]
pub(crate) fn morton<const AXES: usize>(point: Corners<AXES>) -> u64 {
    let spread = |value: u16| {
        let [low, high] = value.to_le_bytes().map(|byte| SPREAD[AXES - 1][usize::from(byte)]);
        u64::from(high) << (16 * AXES) | u64::from(low)
    };
    point.as_flattened().iter().fold(0, |code, &value| code << 1 | spread(value))
}

/// The number of the valid point with this Morton code, on a grid of at least so many levels.
#[inline]
fn number<const AXES: usize>(code: u64, levels: u32) -> u64 {
    let (mut number, mut shape) = (0, 0);
    for level in (0..levels).rev() {
        let digit = (code >> (2 * AXES as u32 * level)) as usize & ((1 << (2 * AXES)) - 1);
        number += quarter::offsets::<AXES>(level, shape)[digit];
        // A quarter is off the diagonal for good once a start and its end have parted.
        let parted = digit ^ digit >> 1;
        shape |= (parted & 1) | (parted >> 1 & 2);
    }
    number
}

/// The number of the valid box with this Morton code, on the largest grid.
#[inline]
pub(crate) fn box_number(code: u64) -> u64 {
    number::<2>(code, LEVELS)
}

/// A key that never falls along the curve, and that spreads small boxes evenly, where their numbers
/// use few of their bits. It is the first cell of the plane, in Z-order, that does not come before
/// the box.
#[inline]
pub(crate) fn coarse_key([[x_start, x_end], [y_start, y_end]]: Corners) -> u32 {
    let (x_parts, y_parts) = (x_start ^ x_end, y_start ^ y_end);
    let level = (x_parts | y_parts | 1).ilog2();
    // All that lies across the middle of x comes between the quarters of low x and those of high.
    let y = y_end & !(x_parts & 1 << level);
    morton([[x_end >> level << level, y >> level << level]]) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_coarse_key_never_falls_and_tells_all_cells_apart() {
        let curve = TriPeano::boxes(32).unwrap();
        let points = (0..).map_while(|number| curve.point(number));
        let mut keys: Vec<_> = points.map(coarse_key).collect();
        keys.dedup();
        assert!(keys.into_iter().eq(0..32 * 32));
    }
}
