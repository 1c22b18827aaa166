//! Tiles on a grid with no bounds, dealt to partitions in rotation.
//!
//! Rounding may put a point into the wrong tile, and does no harm: all that the join needs is that
//! a higher coordinate never gets a lower tile.

use sj_core::Rect;

use crate::shape::Shape;

/// Cells are numbered from 0 to twice this; the outermost reach to infinity.
const HALF: f32 = ((1 << 22) - 1) as f32;
/// Adding this to a float of at most [`HALF`] leaves it, rounded, in the low bits.
const ROUNDER: f32 = (3 << 22) as f32;

/// The first and the last cell or tile that a box touches: x, y, x, y.
pub(super) type Cells = [u32; 4];

#[derive(Clone, Copy)]
pub(super) struct Grid {
    origin: [f32; 4],
    scale: [f32; 4],
    /// A tile is two to this power cells wide.
    shift: u32,
    /// What a step along x and y adds to a tile's place in the rotation.
    turns: [u32; 2],
    pub(super) partitions: u32,
}

impl Grid {
    /// Tiles with these `edges`, each cut into cells a little larger than the boxes. Each `depth`
    /// has its own rotation, so that tiles that shared a partition part again.
    pub(super) fn new(shape: &Shape, edges: [f64; 2], partitions: u32, depth: usize) -> Self {
        let shift = cell_shift(shape, edges);
        let scale = edges.map(|edge| {
            let scale = if edge > 0.0 { f64::from(1 << shift) / edge } else { 1.0 };
            (scale as f32).clamp(f32::MIN_POSITIVE, f32::MAX)
        });
        let origin = shape.range.map(|range| range[0]);
        // Multiples of the plastic number's powers, which spread any block of tiles evenly.
        let turns =
            [0xc13f_a9a9_u32, 0x91e1_0da5].map(|turn| turn.wrapping_mul(2 * depth as u32 + 1));
        let twice = |[x, y]: [f32; 2]| [x, y, x, y];
        Self { origin: twice(origin), scale: twice(scale), shift, turns, partitions }
    }

    #[inline(always)]
    fn cell(&self, value: f32, bound: usize) -> u32 {
        let cell = ((value - self.origin[bound]) * self.scale[bound]).clamp(-HALF, HALF);
        (cell + ROUNDER).to_bits() & ((1 << 23) - 1)
    }

    #[inline(always)]
    pub(super) fn cells(&self, rect: &Rect) -> Cells {
        let bounds: [f32; 4] = bytemuck::cast(*rect);
        std::array::from_fn(|bound| self.cell(bounds[bound], bound))
    }

    #[inline(always)]
    pub(super) fn tiles(&self, cells: Cells) -> Cells {
        cells.map(|cell| cell >> self.shift)
    }

    #[inline(always)]
    pub(super) fn partition(&self, x: u32, y: u32) -> usize {
        let place = x.wrapping_mul(self.turns[0]).wrapping_add(y.wrapping_mul(self.turns[1]));
        ((u64::from(place) * u64::from(self.partitions)) >> 32) as usize
    }

    /// The partition that has the point's tile.
    #[inline(always)]
    pub(super) fn owner(&self, x: f32, y: f32) -> usize {
        self.partition(self.cell(x, 0) >> self.shift, self.cell(y, 1) >> self.shift)
    }
}

/// How often a tile with these `edges` is halved into cells.
pub(crate) fn cell_shift(shape: &Shape, edges: [f64; 2]) -> u32 {
    let cells =
        |axis: usize| edges[axis] / (2.0 * shape.size[axis]).max(shape.spread()[axis] / 16384.0);
    (cells(0).min(cells(1)).log2().round() as u32).min(10)
}

/// The number of cells or tiles.
#[inline(always)]
pub(super) fn area([x0, y0, x1, y1]: Cells) -> u64 {
    u64::from((x1 + 1).saturating_sub(x0)) * u64::from((y1 + 1).saturating_sub(y0))
}
