//! The cells that the first input touches, so that entries of the second with none near are dropped.
//!
//! Each block of 8 by 8 cells is hashed to a word. Blocks that share a word only make it keep more.
//! A large box is entered at a coarser level, whose cells are the blocks of the level below.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use super::grid::{Cells, area};

/// The most blocks that are visited for one box.
const MOST_BLOCKS: u64 = 64;

pub(crate) struct Occupancy {
    words: Vec<AtomicU64>,
    /// A bit for each level in use.
    levels: AtomicU32,
}

#[inline(always)]
fn blocks(cells: Cells) -> Cells {
    cells.map(|cell| cell >> 3)
}

/// The bits of those `cells` that lie in the block at `x` and `y`, which has some.
#[inline(always)]
fn mask([x0, y0, x1, y1]: Cells, x: u32, y: u32) -> u64 {
    let (before, after) = (
        |low: u32, at: u32| low.saturating_sub(at * 8),
        |high: u32, at: u32| (at * 8 + 7).saturating_sub(high),
    );
    let row = (0xff_u64 << before(x0, x)) & (0xff >> after(x1, x));
    (row * 0x0101_0101_0101_0101)
        & (u64::MAX << (8 * before(y0, y)))
        & (u64::MAX >> (8 * after(y1, y)))
}

impl Occupancy {
    /// The bytes of a bitmap for so many entries in `room`, unless it would be too full to help.
    pub(crate) fn bytes(entries: u64, room: u64) -> Option<u64> {
        let bytes = entries.saturating_mul(4).max(4096).min(room).min(8 << 20);
        (entries <= 2 * bytes).then_some(bytes)
    }

    pub(super) fn new(bytes: u64) -> Self {
        let words = (0..(bytes / 8).max(1)).map(|_| AtomicU64::new(0)).collect();
        Self { words, levels: AtomicU32::new(1) }
    }

    #[inline(always)]
    fn word(&self, x: u32, y: u32) -> &AtomicU64 {
        let hash = (u64::from(x) << 24 | u64::from(y)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        &self.words[((hash * self.words.len() as u64) >> 32) as usize]
    }

    #[inline(always)]
    pub(super) fn mark(&self, mut cells: Cells) {
        let mut level = 0;
        while area(blocks(cells)) > MOST_BLOCKS {
            (cells, level) = (blocks(cells), level + 1);
        }
        if level > 0 {
            self.levels.fetch_or(1 << level, Relaxed);
        }
        let [x0, y0, x1, y1] = blocks(cells);
        for y in y0..y1 + 1 {
            for x in x0..x1 + 1 {
                let (word, bits) = (self.word(x, y), mask(cells, x, y));
                if word.load(Relaxed) & bits != bits {
                    word.fetch_or(bits, Relaxed);
                }
            }
        }
    }

    /// False only if no box that was marked touches one of these cells.
    #[inline(always)]
    pub(super) fn may_touch(&self, mut cells: Cells) -> bool {
        let (mut levels, mut found) = (self.levels.load(Relaxed), 0);
        while levels != 0 {
            let [x0, y0, x1, y1] = blocks(cells);
            if levels & 1 == 0 {
            } else if (x0 == x1) & (y0 == y1) {
                found |= self.word(x0, y0).load(Relaxed) & mask(cells, x0, y0);
            } else if area(blocks(cells)) > MOST_BLOCKS {
                return true;
            } else {
                for y in y0..y1 + 1 {
                    for x in x0..x1 + 1 {
                        found |= self.word(x, y).load(Relaxed) & mask(cells, x, y);
                    }
                }
            }
            (cells, levels) = (blocks(cells), levels >> 1);
        }
        found != 0
    }
}
