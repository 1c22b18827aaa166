//! From ordinals, which have gaps where rows were deleted, to row numbers, which have none.

use sj_buffer::{Pages, Scratch};

use crate::Selection;
use crate::catalog::LayerRecord;
use crate::error::Outcome;
use crate::group::{Group, GroupReader};

/// The number of each row of a layer, in the order of its loading and inserting.
pub struct Ranks {
    /// For every 32 ordinals: the live ones before them, and a bit for each of them that is live.
    /// Empty if all are.
    words: Vec<[u32; 2]>,
}

impl Ranks {
    pub(crate) fn new(
        pages: &impl Pages,
        layer: &LayerRecord,
        groups: &[(u32, Group)],
        scratch: &Scratch,
    ) -> Outcome<Self> {
        let count = if layer.live == layer.end { 0 } else { layer.end.div_ceil(32) };
        let mut words = vec![[0; 2]; count as usize];
        for group in groups.iter().take_while(|_| count > 0) {
            scratch.check_cancelled()?;
            for ordinal in &GroupReader::new(pages, layer, group, Selection::All)?.ordinals()? {
                words[*ordinal as usize / 32][1] |= 1 << (ordinal % 32);
            }
        }
        words.iter_mut().fold(0, |live, [before, bits]| {
            *before = live;
            live + u32::count_ones(*bits)
        });
        Ok(Self { words })
    }

    /// How many rows come before the one with this ordinal.
    #[inline]
    pub fn of(&self, ordinal: u32) -> u32 {
        self.words.get(ordinal as usize / 32).map_or(ordinal, |[before, bits]| {
            before + (bits & ((1 << (ordinal % 32)) - 1)).count_ones()
        })
    }
}
