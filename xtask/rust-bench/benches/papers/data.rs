//! Seeded boxes in a square of side 1.

use fastrand::Rng;
use sj_core::{Entry, Rect, RowId};

fn entry(row: usize, [x, y]: [f32; 2], [to_x, to_y]: [f32; 2]) -> Entry {
    let rect =
        Rect { min_x: x.min(to_x), min_y: y.min(to_y), max_x: x.max(to_x), max_y: y.max(to_y) };
    Entry { rect, row: RowId(row as u32) }
}

/// Evenly spread boxes of this mean width and height.
pub(crate) fn uniform(seed: u64, count: usize, [width, height]: [f32; 2]) -> Vec<Entry> {
    let mut random = Rng::with_seed(seed);
    let mut next = |row| {
        let (x, y) = (random.f32(), random.f32());
        entry(row, [x, y], [x + 2.0 * width * random.f32(), y + 2.0 * height * random.f32()])
    };
    (0..count).map(&mut next).collect()
}

/// Places where lines gather: centres, and how far they reach along x and y.
pub(crate) struct Towns(Vec<([f32; 2], [f32; 2])>);

impl Towns {
    /// So many round towns, anywhere.
    pub(crate) fn scattered(count: usize) -> Self {
        let mut random = Rng::with_seed(0);
        let mut town = |_| {
            let centre = [0.1 + 0.8 * random.f32(), 0.1 + 0.8 * random.f32()];
            (centre, [(0.05 + 0.5 * random.f32()) / (count as f32).sqrt(); 2])
        };
        Self((0..count).map(&mut town).collect())
    }

    /// A narrow valley through the middle, along x (0) or y (1).
    pub(crate) fn valley(axis: usize) -> Self {
        Self(vec![([0.5; 2], if axis == 0 { [0.5, 0.02] } else { [0.02, 0.5] })])
    }

    /// The boxes of the segments of winding lines, in their order. Three lines in four start in a
    /// town. A segment reaches up to `step` along x and y.
    pub(crate) fn roads(&self, seed: u64, count: usize, step: [f32; 2]) -> Vec<Entry> {
        let (mut random, mut entries) = (Rng::with_seed(seed), Vec::with_capacity(count));
        while entries.len() < count {
            let (centre, reach) = self.0[random.usize(..self.0.len())];
            let is_rural = random.u32(..4) == 0;
            let mut at = [0, 1].map(|axis| {
                let offset = random.f32() + random.f32() - 1.0;
                if is_rural { random.f32() } else { centre[axis] + reach[axis] * offset }
            });
            let mut heading = random.f32() * std::f32::consts::TAU;
            for _ in 0..random.usize(5..40).min(count - entries.len()) {
                heading += random.f32() - 0.5;
                let (length, (sin, cos)) = (random.f32(), heading.sin_cos());
                let to = [at[0] + step[0] * length * cos, at[1] + step[1] * length * sin];
                entries.push(entry(entries.len(), at, to));
                at = to;
            }
        }
        entries
    }
}

/// Roads and streams around the same towns, with about as many pairs to a box as TIGER has.
pub(crate) fn country(roads: usize, streams: usize) -> [Vec<Entry>; 2] {
    let (towns, step) = (Towns::scattered(roads / 5000 + 1), 1.0 / (roads as f32).sqrt());
    [towns.roads(1, roads, [step; 2]), towns.roads(2, streams, [2.0 * step; 2])]
}
