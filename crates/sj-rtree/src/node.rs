//! Sixteen entries, transposed: a node of the tree in memory, and a group within a page.

use bytemuck::{Pod, Zeroable};
use sj_core::lanes::{LANES, RectLanes};
use sj_core::{Entry, Rect, RowId};

/// About what a second-level cache keeps. The nodes of a larger level are worth a prefetch.
pub(crate) const CACHED_NODES: usize = 1024;

/// It is exactly the size of its entries, so leaves are made in their memory.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Node {
    pub(crate) rects: RectLanes,
    /// Unused above the leaves of a tree in memory, and the children's pages in an inner page.
    pub(crate) rows: [RowId; LANES],
}

/// `N` boxes, one array to a bound, in the order of [`Rect`]'s fields.
pub(crate) type Bounds<const N: usize> = [[f32; N]; 4];

#[inline(always)]
pub(crate) fn rect_at<const N: usize>(bounds: &Bounds<N>, lane: usize) -> Rect {
    let [min_x, min_y, max_x, max_y] = bounds;
    Rect { min_x: min_x[lane], min_y: min_y[lane], max_x: max_x[lane], max_y: max_y[lane] }
}

#[inline(always)]
pub(crate) fn set_rect<const N: usize>(bounds: &mut Bounds<N>, lane: usize, rect: Rect) {
    let [min_x, min_y, max_x, max_y] = bounds;
    (min_x[lane], min_y[lane]) = (rect.min_x, rect.min_y);
    (max_x[lane], max_y[lane]) = (rect.max_x, rect.max_y);
}

impl Node {
    /// Takes the first sixteen of `entries`.
    #[inline(always)]
    pub(crate) fn new(entries: &[Entry]) -> Self {
        let mut node = Self { rects: RectLanes::new([]), rows: [RowId(0); LANES] };
        (0..LANES).zip(entries).for_each(|(lane, entry)| node.set(lane, *entry));
        node
    }

    #[inline(always)]
    pub(crate) fn entry(&self, lane: usize) -> Entry {
        Entry { rect: self.rects.rect(lane), row: self.rows[lane] }
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, lane: usize, entry: Entry) {
        set_rect::<LANES>(bytemuck::cast_mut(&mut self.rects), lane, entry.rect);
        self.rows[lane] = entry.row;
    }
}
