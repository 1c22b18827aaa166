//! A bit for each cell of a grid over a tree, set where the tree has a box.
//!
//! Where most windows meet nothing, a few loads rule them out, in place of a descent each. It is exact
//! because the map from coordinates to cells is monotone, and its outermost cells reach to infinity.

use sj_core::{Entry, Rect};

use crate::PackedTree;

const CELLS_PER_BOX: usize = 64;
/// The bits of so many stay in a second-level cache.
const MOST_CELLS: usize = 1 << 21;
/// More entries take long to draw on one thread, and leave few cells free.
const MOST_ENTRIES: usize = 1 << 18;

/// Where a [`PackedTree`] has entries.
#[derive(Clone, Debug)]
pub struct Occupancy {
    origin: [f32; 2],
    scale: [f32; 2],
    /// The last column and the last row. A row is a whole number of words.
    last: [f32; 2],
    row_words: usize,
    words: Vec<u64>,
}

impl Occupancy {
    /// That of `tree`, unless its boxes are so many or so large that it would rule out little.
    pub fn of(tree: &PackedTree) -> Option<Self> {
        (tree.len() <= MOST_ENTRIES).then_some(())?;
        let all = tree.levels[0][0].rects.bounds();
        let (width, height) = (all.max_x - all.min_x, all.max_y - all.min_y);
        let cells = (CELLS_PER_BOX * tree.len()).clamp(1 << 16, MOST_CELLS) as f32;
        let row_words = ((cells * width / height).sqrt().clamp(64.0, 4096.0) / 64.0) as usize;
        let (columns, rows) =
            (64.0 * row_words as f32, (cells / 64.0 / row_words as f32).min(4096.0).floor());
        let scale = [columns / width, rows / height];
        scale.iter().all(|scale| scale.is_normal() && *scale > 0.0).then_some(())?;
        let words = vec![0; row_words * rows as usize];
        let mut grid = Self {
            origin: [all.min_x, all.min_y],
            scale,
            last: [columns - 1.0, rows - 1.0],
            row_words,
            words,
        };
        // Boxes that overlap are drawn over each other, which must end somewhere.
        let mut allowance = 2 * grid.words.len() + 8 * tree.len();
        for entry in tree.entries() {
            allowance = allowance.checked_sub(grid.draw(&entry.rect))?;
        }
        let set: usize = grid.words.iter().map(|word| word.count_ones() as usize).sum();
        (set < 48 * grid.words.len()).then_some(grid)
    }

    /// The first column and row that `rect` lies in, and then the last.
    #[inline(always)]
    fn cells(&self, rect: &Rect) -> [usize; 4] {
        let bounds = [rect.min_x, rect.min_y, rect.max_x, rect.max_y];
        std::array::from_fn(|at| {
            let place = (bounds[at] - self.origin[at % 2]) * self.scale[at % 2];
            let place = if place > 0.0 { place } else { 0.0 };
            let place = if place < self.last[at % 2] { place } else { self.last[at % 2] };
            // Adding this leaves the nearest whole number in the lowest bits.
            ((place + 8_388_608.0).to_bits() & 0xffff) as usize
        })
    }

    /// Returns how many words it has touched.
    fn draw(&mut self, rect: &Rect) -> usize {
        let [x0, y0, x1, y1] = self.cells(rect);
        for row in y0..=y1 {
            for word in x0 / 64..=x1 / 64 {
                let mask = u64::MAX << x0.saturating_sub(64 * word)
                    & u64::MAX >> (64 * word + 63).saturating_sub(x1);
                self.words[row * self.row_words + word] |= mask;
            }
        }
        (y1 + 1 - y0) * (x1 / 64 + 1 - x0 / 64)
    }

    /// Fills `near` with those of `windows` that may meet an entry of the tree.
    pub fn sift(&self, windows: &[Entry], near: &mut Vec<Entry>) {
        let (mut kept, word) =
            (0, |x: usize, y: usize| self.words[y * self.row_words + x / 64] >> (x % 64));
        windows.clone_into(near);
        for window in windows {
            let [x0, y0, x1, y1] = self.cells(&window.rect);
            let is_large = (x1 > x0 + 1) | (y1 > y0 + 1);
            near[kept] = *window;
            kept += usize::from(is_large)
                | ((word(x0, y0) | word(x1, y0) | word(x0, y1) | word(x1, y1)) & 1) as usize;
        }
        near.truncate(kept);
    }
}
