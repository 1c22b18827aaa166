//! The nearest rows that one search has met so far.

use std::collections::BinaryHeap;

#[derive(Default)]
pub(super) struct Found {
    /// How many are wanted.
    pub(super) k: usize,
    /// The k least distances, as bits, which order as the distances do.
    least: BinaryHeap<u64>,
    /// The rows that were within reach when they were met, with their distances' bits.
    pub(super) rows: Vec<(u64, u32)>,
}

impl Found {
    pub(super) fn wanting(k: usize) -> Self {
        Self { k, ..Self::default() }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.least.clear();
        self.rows.clear();
    }

    /// Adds a row. Once there are k, returns a distance that so many are within: the kth least, if
    /// this row is no farther than that was.
    #[inline]
    pub(super) fn add(&mut self, row: u32, distance: f64) -> Option<f64> {
        let bits = distance.to_bits();
        self.rows.push((bits, row));
        if self.k == 1 {
            return Some(distance);
        } else if self.least.len() < self.k {
            self.least.push(bits);
        } else if let Some(mut farthest) =
            self.least.peek_mut().filter(|farthest| bits < **farthest)
        {
            *farthest = bits;
        }
        self.least.peek().filter(|_| self.least.len() == self.k).map(|&bits| f64::from_bits(bits))
    }

    /// Gives each row the distance that `measure` finds within a reach, and keeps the nearest by those.
    pub(super) fn measure_again(
        &mut self,
        mut reach: f64,
        mut measure: impl FnMut(u32, f64) -> Option<f64>,
    ) {
        let count = self.rows.len();
        self.least.clear();
        for at in 0..count {
            let row = self.rows[at].1;
            reach =
                measure(row, reach).and_then(|distance| self.add(row, distance)).unwrap_or(reach);
        }
        self.rows.drain(..count);
        self.keep_within(reach);
    }

    #[inline]
    pub(super) fn keep_within(&mut self, reach: f64) {
        if self.rows.len() > 1 {
            self.rows.retain(|&(distance, _)| distance <= reach.to_bits());
        }
    }
}
