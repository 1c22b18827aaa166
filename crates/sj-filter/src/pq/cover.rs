//! A few boxes that cover all entries of an input, however far apart its clusters lie.
//!
//! Entries are grouped by the leading bits of their lower corners, and each group keeps its bounds.
//! When there are too many groups, one more bit is ignored.

use sj_core::{Entry, Rect, RowId, float_key};
use sj_rtree::PackedTree;

use crate::Settings;

pub(super) struct Cover {
    /// A hash table, at most half full.
    groups: Vec<Option<([u32; 2], Rect)>>,
    len: usize,
    ignored: u32,
}

/// The most boxes of a cover. They take a sixteenth of the allowance, as their tree will.
pub(crate) fn cover_boxes(settings: &Settings) -> u64 {
    1 << (settings.room() / 2048).clamp(8, 1 << 13).ilog2()
}

impl Cover {
    pub(super) fn new(settings: &Settings) -> Self {
        let slots = 2 * cover_boxes(settings) as usize;
        Self { groups: vec![None; slots], len: 0, ignored: 0 }
    }

    pub(super) fn add(&mut self, rect: &Rect) {
        self.put(rect);
        while self.len * 2 > self.groups.len() {
            let groups = vec![None; self.groups.len()];
            let finer = std::mem::replace(self, Self { groups, len: 0, ignored: self.ignored + 1 });
            finer.groups.iter().flatten().for_each(|(_, rect)| self.put(rect));
        }
    }

    #[inline]
    fn put(&mut self, rect: &Rect) {
        let key = [rect.min_x, rect.min_y].map(|low| float_key(low) >> self.ignored);
        let mask = self.groups.len() - 1;
        let mut slot =
            (bytemuck::cast::<_, u64>(key).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 50) as usize;
        loop {
            match &mut self.groups[slot & mask] {
                Some((other, bounds)) if *other == key => return *bounds = bounds.union(rect),
                Some(_) => slot += 1,
                free => return (*free, self.len) = (Some((key, *rect)), self.len + 1),
            }
        }
    }

    pub(super) fn into_tree(self) -> PackedTree {
        let entry = |(_, rect)| Entry { rect, row: RowId(0) };
        PackedTree::build(self.groups.into_iter().flatten().map(entry).collect())
    }
}
