//! The plane in cells that each hold about as many right rows, by halving a sample of them.

use parking_lot::Mutex;
use sj_core::Rect;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::Result;
use crate::scan::Scan;

/// So many rows are sampled for each cell.
const SAMPLED_ROWS: usize = 128;

pub(super) struct Cells {
    /// A tree from place 1, where the halves of `n` are `2 n` and `2 n + 1`: an axis, and the least
    /// value along it that lies in the upper half.
    cuts: Vec<(usize, f32)>,
}

#[inline(always)]
fn centre(rect: &Rect) -> [f32; 2] {
    [rect.min_x.midpoint(rect.max_x), rect.min_y.midpoint(rect.max_y)]
}

impl Cells {
    /// So many cells, which is a power of two, for the about so many `rows` of `scan`.
    pub(super) fn new(scan: &Scan, rows: u64, count: usize) -> Result<Self> {
        let (wanted, sample) = (SAMPLED_ROWS * count, Mutex::new(Vec::new()));
        let highest = (u64::MAX / rows.max(1)).saturating_mul(wanted as u64);
        scan.for_each_entry(|entries| {
            let hashed =
                entries.iter().map(|entry| (xxh3_64(&entry.row.0.to_le_bytes()), &entry.rect));
            let drawn = Vec::from_iter(
                hashed.filter(|it| it.0 <= highest).map(|(hash, rect)| (hash, centre(rect))),
            );
            let mut sample = sample.lock();
            sample.extend(drawn);
            // There may be far more rows than was thought.
            if sample.len() > 4 * wanted {
                keep_lowest(&mut sample, wanted);
            }
            Ok(())
        })?;
        let (mut sample, mut cells) = (sample.into_inner(), Self { cuts: vec![(0, 0.0); count] });
        keep_lowest(&mut sample, wanted);
        cells.halve(1, &mut Vec::from_iter(sample.into_iter().map(|(_, place)| place)));
        Ok(cells)
    }

    fn halve(&mut self, cut: usize, places: &mut [[f32; 2]]) {
        if cut >= self.cuts.len() || places.is_empty() {
            return;
        }
        // Between the quartiles, which no outlier moves.
        let mut spread = |axis: usize| {
            places.sort_unstable_by(|a, b| a[axis].total_cmp(&b[axis]));
            places[places.len() * 3 / 4][axis] - places[places.len() / 4][axis]
        };
        let axis = usize::from(spread(1) > spread(0));
        spread(axis);
        self.cuts[cut] = (axis, places[places.len() / 2][axis]);
        let (lower, upper) = places.split_at_mut(places.len() / 2);
        self.halve(2 * cut, lower);
        self.halve(2 * cut + 1, upper);
    }

    pub(super) fn count(&self) -> usize {
        self.cuts.len()
    }

    /// The cell that holds the centre of `rect`.
    #[inline]
    pub(super) fn of(&self, rect: &Rect) -> usize {
        let (place, mut cut) = (centre(rect), 1);
        while let Some(&(axis, value)) = self.cuts.get(cut) {
            cut = 2 * cut + usize::from(place[axis % 2] >= value);
        }
        cut - self.cuts.len()
    }
}

fn keep_lowest(sample: &mut Vec<(u64, [f32; 2])>, count: usize) {
    sample.sort_unstable_by_key(|(hash, _)| *hash);
    sample.truncate(count);
}
