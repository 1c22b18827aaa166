//! The range query (section 4): the leaves that may hold a box that meets a window.
//!
//! The tree and the curve take turns. From a key that the tree has, the curve gives the next number
//! in the query region, and the tree seeks it. So ranges without keys are never listed.

use sj_btree::Cursor;
use sj_buffer::{Pages, Result};
use sj_core::Rect;

use crate::curve::{Corners, next_in_region};
use crate::index::{DotIndex, Fence, Record, paged};

/// A seek costs about as much as testing the boxes of so many leaves.
const PATIENCE: u32 = 32;

/// Gives the leaves whose boxes meet a window, in order.
pub(crate) struct Scan<'a, P> {
    /// `None` at the end.
    cursor: Option<Cursor<'a, Fence, Record, P>>,
    window: Rect,
    region: Corners,
    last: Option<Fence>,
    pub(crate) seeks: u64,
}

fn first_at(number: u64) -> Fence {
    Fence::new((number, 0, 0), 0)
}

impl<'a, P: Pages> Scan<'a, P> {
    pub(crate) fn new(pages: &'a P, index: &DotIndex, window: Rect) -> Result<Self> {
        let region = index.head.grid.corners(&window);
        let is_near = index.bounds().is_some_and(|bounds| bounds.intersects(&window));
        let first = if is_near { next_in_region(&region, 0) } else { None };
        let cursor = first.map(|first| paged(index.directory.range(pages, first_at(first)..)));
        let seeks = cursor.is_some().into();
        Ok(Self { cursor: cursor.transpose()?, window, region, last: None, seeks })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Record>> {
        let mut misses = 0;
        while let Some(cursor) = &mut self.cursor
            && let Some(leaf) = cursor.next()
        {
            let (fence, record) = paged(leaf)?;
            if record.bounds.intersects(&self.window) {
                return Ok(Some(record));
            }
            misses += 1;
            if misses % PATIENCE > 0 {
                continue;
            }
            // Among disordered keys, seeks could go round for ever.
            if self.last.replace(fence) >= Some(fence) {
                return Err(record.page.damaged("its key in the DOT index is out of order"));
            }
            let Some(next) = next_in_region(&self.region, fence.number) else { break };
            if next > fence.number {
                self.seeks += 1;
                paged(cursor.seek(&first_at(next)))?;
            }
        }
        self.cursor = None;
        Ok(None)
    }
}
