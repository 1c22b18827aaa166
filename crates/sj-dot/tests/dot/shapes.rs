//! Seeded boxes, and indexes of them.

use fastrand::Rng;
use sj_buffer::{MemoryBackend, PageFile, PoolOptions, Scratch, Transaction};
use sj_core::{Entry, Rect, RowId};
use sj_dot::DotIndex;

pub(crate) const SHAPES: usize = 11;
pub(crate) const PLANE: Rect =
    rect(f32::NEG_INFINITY, f32::NEG_INFINITY, f32::INFINITY, f32::INFINITY);

pub(crate) const fn rect(min_x: f32, min_y: f32, max_x: f32, max_y: f32) -> Rect {
    Rect { min_x, min_y, max_x, max_y }
}

pub(crate) fn small(random: &mut Rng, from: f32, side: f32, size: f32) -> Rect {
    let [x, y] = [(); 2].map(|()| from + side * random.f32());
    rect(x, y, x + size * random.f32(), y + size * random.f32())
}

pub(crate) fn shaped(random: &mut Rng, shape: usize) -> Rect {
    let mut between = |choices: &[f32]| {
        let [a, b, c, d] = [(); 4].map(|()| choices[random.usize(..choices.len())]);
        rect(a.min(b), c.min(d), a.max(b), c.max(d))
    };
    match shape {
        0 => between(&[0.0, 12.5, 25.0, 50.0, 75.0, 100.0]),
        1 => between(&[-f32::INFINITY, f32::MIN, -0.0, 0.0, 1e-44, 50.0, f32::MAX, f32::INFINITY]),
        2 => rect(40.0, 40.0, 41.0, 41.0),
        3 => Rect { min_y: 40.0, max_y: 40.0, ..small(random, 0.0, 100.0, 1.0) },
        4 => {
            let [x, y] = [(); 2].map(|()| random.u8(..100).into());
            rect(x, y, x + f32::from(random.u8(..3)), y + f32::from(random.u8(..3)))
        }
        5 if random.u8(..) == 0 => PLANE,
        6 if random.u8(..) == 0 => rect(1e30, -1e30, 1e30, -1e30),
        7 => small(random, 40.0, 1e-3, 1e-4),
        8 => small(random, -1000.0, 2000.0, 30.0),
        9 => {
            let shape = random.usize(..9);
            shaped(random, shape)
        }
        _ => small(random, 0.0, 100.0, 3.0),
    }
}

pub(crate) fn numbered(count: usize, mut next: impl FnMut() -> Rect) -> Vec<Entry> {
    (0..count as u32).map(|row| Entry { rect: next(), row: RowId(row) }).collect()
}

pub(crate) fn file(pool: usize) -> PageFile {
    PageFile::format(MemoryBackend::default(), PoolOptions::pages(pool)).unwrap()
}

pub(crate) fn load(transaction: &mut Transaction, fanout: usize, entries: &[Entry]) -> DotIndex {
    let mut loader = DotIndex::with_fanout(fanout).loader(&Scratch::default(), 1 << 30);
    loader.push(transaction, entries).unwrap();
    loader.finish(transaction).unwrap()
}

/// The same for the same entries in any order.
pub(crate) fn canonical(entries: impl IntoIterator<Item = Entry>) -> Vec<(u32, [u32; 4])> {
    let bits = |rect| bytemuck::cast::<Rect, [f32; 4]>(rect).map(|at| (at + 0.0).to_bits());
    let mut all: Vec<_> =
        entries.into_iter().map(|entry| (entry.row.0, bits(entry.rect))).collect();
    all.sort_unstable();
    all
}
