//! Cuts the plane into tiles that hold about as many boxes each, for a join on many machines.
//!
//! The samples make a HistQ whose leaves are much lighter than a tile, however many that takes. A
//! tile is a run of cells along the grid's curve, so the tiles also cover what no sample was in.

use std::ops::Range;

use sj_core::{Cell, Rect};

use super::clump::{Clump, axes_of};
use super::coarsen::coarsen;

/// A cell is split until it counts no more than this share of a tile.
const LEAF_SHARE: f64 = 1.0 / 16.0;

/// Numbered tiles that hold each point of the plane exactly once.
///
/// ```
/// use sj_core::Rect;
/// use sj_histq::Tiling;
///
/// let point = |x: f32, y: f32| Rect { min_x: x, min_y: y, max_x: x, max_y: y };
/// let sample: Vec<_> = (0..1000).map(|n| point(1.01f32.powi(n), 1.0)).collect();
/// let tiling = Tiling::balanced(&[(&sample, 1_000_000)], 4);
///
/// let in_first = sample.iter().filter(|own| tiling.tile_at(own.min_x, own.min_y) == 0);
/// assert!((235..=265).contains(&in_first.count()));
/// let mut met = Vec::new();
/// tiling.tiles_meeting(&sample[0].union(&sample[999]), &mut met);
/// assert_eq!(met, [0, 1, 2, 3]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tiling {
    /// The cell that each tile but the first starts with, ascending.
    cuts: Vec<Cell>,
}

impl Tiling {
    /// At most `tiles` tiles for some sets of boxes, each given as a fair sample and the number of
    /// boxes that it stands for. A box counts where its centre is, so there are fewer tiles if
    /// more than a tile's share have one centre.
    pub fn balanced(samples: &[(&[Rect], u64)], tiles: usize) -> Self {
        let mut leaves = Vec::new();
        for &(sample, total) in samples.iter().filter(|(_, total)| *total > 0) {
            leaves.extend(sample.iter().map(|rect| {
                let [x, y] = axes_of(rect).map(|axis| axis.low as f32);
                let centre = Rect { min_x: x, min_y: y, max_x: x, max_y: y };
                Clump::of(&centre, total as f64 / sample.len() as f64)
            }));
        }
        let mut rest: f64 = leaves.iter().map(|leaf| leaf.count).sum();
        coarsen(&mut leaves, usize::MAX, LEAF_SHARE * rest / tiles.max(1) as f64);
        let (mut cuts, mut count) = (Vec::new(), 0.0);
        for [leaf, next] in leaves.array_windows() {
            count += leaf.count;
            let open = tiles.saturating_sub(cuts.len());
            if open > 1 && count + next.count / 2.0 >= rest / open as f64 {
                // The largest cell that parts them, which keeps the tiles' edges simple.
                let quarters = leaf.cell.union(next.cell).children().into_iter().flatten();
                cuts.extend(quarters.filter(|quarter| quarter.contains(next.cell)));
                (rest, count) = (rest - count, 0.0);
            }
        }
        Self { cuts }
    }

    /// The tiling with these [`cuts`](Self::cuts), unless they do not ascend.
    pub fn from_cuts(cuts: Vec<Cell>) -> Option<Self> {
        cuts.is_sorted_by(|a, b| a < b).then_some(Self { cuts })
    }

    /// The cell that each tile but the first starts with.
    pub fn cuts(&self) -> &[Cell] {
        &self.cuts
    }

    /// The number of tiles, which is at least 1.
    pub fn tiles(&self) -> usize {
        self.cuts.len() + 1
    }

    /// The tile that holds the point.
    #[inline]
    pub fn tile_at(&self, x: f32, y: f32) -> usize {
        let cell = Cell::at(x, y);
        self.cuts.partition_point(|&cut| cut <= cell)
    }

    /// Appends the tiles that hold a point of `rect`, ascending and once each.
    #[inline]
    pub fn tiles_meeting(&self, rect: &Rect, tiles: &mut Vec<usize>) {
        let start = tiles.len();
        self.descend(Cell::enclosing(rect), 0..self.cuts.len(), rect, &mut |tile| {
            if tiles[start..].last() != Some(&tile) {
                tiles.push(tile);
            }
        });
    }

    /// The cuts before `among` are at or before `cell`, and those after it are past all of it.
    fn descend(&self, cell: Cell, among: Range<usize>, rect: &Rect, visit: &mut impl FnMut(usize)) {
        let first = among.start + self.cuts[among.clone()].partition_point(|&cut| cut <= cell);
        let within = self.cuts[first..among.end].partition_point(|&cut| cell.contains(cut));
        if within == 0 {
            return visit(first);
        }
        for child in cell.children().into_iter().flatten() {
            if child.rect().intersects(rect) {
                self.descend(child, first..first + within, rect, visit);
            }
        }
    }
}
