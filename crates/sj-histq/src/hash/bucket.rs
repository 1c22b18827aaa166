//! Which buckets a box belongs in.
//!
//! A box goes down the quadtree into every child that it meets, as in the paper. Unlike there, it
//! stops above cells whose side is less than four times its own, in a bucket of the inner node. So
//! it has at most four copies, whatever the data.

use sj_core::{Cell, Entry, Envelope, Rect};

/// A node of the quadtree that holds entries. Nodes that hold none are not stored: such a node is
/// inner if a bucket lies within it, and otherwise an empty leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bucket {
    pub(super) cell: Cell,
    pub(super) is_inner: bool,
}

impl Bucket {
    pub(super) fn leaf(cell: Cell) -> Self {
        Self { cell, is_inner: false }
    }

    pub(super) fn inner(cell: Cell) -> Self {
        Self { cell, is_inner: true }
    }

    pub(super) fn to_bits(self) -> u64 {
        self.cell.to_bits() << 1 | u64::from(self.is_inner)
    }

    pub(super) fn from_bits(bits: u64) -> Option<Self> {
        let (cell, is_inner) = (Cell::from_bits(bits >> 1)?, bits & 1 == 1);
        (!is_inner || cell.children().is_some()).then_some(Self { cell, is_inner })
    }
}

/// The side of the smallest cells that the box may enter.
#[inline]
pub(super) fn least_side(rect: &Rect) -> f64 {
    let finite = |value: f32| f64::from(value.clamp(f32::MIN, f32::MAX));
    4.0 * (finite(rect.max_x) - finite(rect.min_x)).max(finite(rect.max_y) - finite(rect.min_y))
}

/// A box that covers every box that may enter `cell`.
pub(super) fn reach(cell: Cell) -> Envelope {
    let reach = Envelope::from(cell.rect()).widened(cell.side() / 2.0);
    // Rounding outward takes the largest values to infinity, which counts as no farther.
    Rect::enclosing(&reach).into()
}

/// Whether the box is too large for the children of `cell`.
#[inline]
pub(super) fn stays(rect: &Rect, cell: Cell) -> bool {
    least_side(rect) > cell.side() / 2.0
}

/// Those of a node's entries that stay in it if it is inner.
pub(super) fn staying(entries: &[Entry], cell: Cell) -> Vec<Entry> {
    entries.iter().filter(|entry| stays(&entry.rect, cell)).copied().collect()
}

/// Each child of `cell` that some of its entries go down to, with those entries.
pub(super) fn descending(entries: Vec<Entry>, cell: Cell) -> Vec<(Cell, Vec<Entry>)> {
    let share = |child: Cell| {
        let area = child.rect();
        let enters = |entry: &&Entry| entry.rect.intersects(&area) && !stays(&entry.rect, cell);
        (child, entries.iter().filter(enters).copied().collect::<Vec<_>>())
    };
    cell.children().into_iter().flatten().map(share).filter(|share| !share.1.is_empty()).collect()
}

/// Whether, of a box's copies in `region`, the one in a bucket over `area` is the first: the one
/// that has the lowest corner of the box's part in the region. Both are cells that the box meets.
#[inline]
pub(super) fn is_first_copy(rect: &Rect, area: &Rect, region: &Rect) -> bool {
    (rect.min_x.max(region.min_x) >= area.min_x) & (rect.min_y.max(region.min_y) >= area.min_y)
}

/// Whether the copy in a bucket over `area` is the one that stands for the entry.
#[inline]
pub(super) fn is_original(rect: &Rect, area: &Rect) -> bool {
    (rect.min_x >= area.min_x) & (rect.min_y >= area.min_y)
}
