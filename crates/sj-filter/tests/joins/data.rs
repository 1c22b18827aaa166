//! Seeded inputs, and the pairs that nested loops find in them.

use std::sync::OnceLock;

use fastrand::Rng;
use sj_core::{Candidate, Entry, Rect, RowId};
use sj_rtree::Packing;

use crate::stored::Stored;

const INF: f32 = f32::INFINITY;

pub(crate) struct Case {
    pub(crate) name: &'static str,
    pub(crate) sides: [Vec<Entry>; 2],
    pub(crate) pairs: Vec<Candidate>,
    stored: OnceLock<[Stored; 2]>,
}

impl Case {
    pub(crate) fn new(name: &'static str, left: Vec<Entry>, right: Vec<Entry>) -> Self {
        let mut pairs = Vec::new();
        for a in &left {
            let partners = right.iter().filter(|b| a.rect.intersects(&b.rect));
            pairs.extend(partners.map(|b| Candidate::new(a.row, b.row)));
        }
        pairs.sort_unstable();
        Self { pairs, ..Self::unsolved(name, left, right) }
    }

    /// One that is too large for nested loops.
    pub(crate) fn unsolved(name: &'static str, left: Vec<Entry>, right: Vec<Entry>) -> Self {
        Self { name, sides: [left, right], pairs: Vec::new(), stored: OnceLock::new() }
    }

    pub(crate) fn store(&mut self, stored: [Stored; 2]) {
        self.stored = stored.into();
    }

    pub(crate) fn stored(&self) -> &[Stored; 2] {
        let store = |(side, fanout, packing): (usize, _, _)| {
            Stored::new(&self.sides[side], fanout, packing)
        };
        self.stored.get_or_init(|| [(0, 24, Packing::Hilbert), (1, 100, Packing::Str)].map(store))
    }
}

pub(crate) fn rect([min_x, min_y, max_x, max_y]: [f32; 4]) -> Rect {
    Rect { min_x, min_y, max_x, max_y }
}

pub(crate) fn boxes(
    seed: u64,
    count: u32,
    mut make: impl FnMut(&mut Rng, u32) -> [f32; 4],
) -> Vec<Entry> {
    let mut random = Rng::with_seed(seed);
    (0..count).map(|row| Entry { rect: rect(make(&mut random, row)), row: RowId(row) }).collect()
}

/// A box in the unit square, of up to this width and height.
pub(crate) fn any(random: &mut Rng, width: f32, height: f32) -> [f32; 4] {
    let (x, y) = (random.f32(), random.f32());
    [x, y, x + width * random.f32(), y + height * random.f32()]
}

pub(crate) fn uniform(seed: u64, count: u32, size: f32) -> Vec<Entry> {
    boxes(seed, count, |random, _| any(random, size, size))
}

fn both(name: &'static str, count: u32, make: impl Fn(&mut Rng, u32) -> [f32; 4]) -> Case {
    Case::new(name, boxes(1, count, &make), boxes(2, count + count / 3, &make))
}

pub(crate) fn scattered() -> Case {
    both("uniform", 5000, |random, _| any(random, 0.02, 0.02))
}

/// Nearly all are on the sweep line at once, along y.
pub(crate) fn tall() -> Case {
    both("tall and thin", 3000, |random, _| any(random, 0.001, 5.0))
}

pub(crate) fn identical() -> Case {
    Case::new(
        "all the same",
        boxes(1, 1500, |_, _| [1.0, 1.0, 2.0, 2.0]),
        boxes(2, 40, |_, _| [1.0, 1.0, 2.0, 2.0]),
    )
}

pub(crate) fn hard() -> Vec<Case> {
    let ends = |random: &mut Rng| {
        let (at, far) = (random.f32(), [-INF, INF, f32::MIN, f32::MAX][random.usize(..4)]);
        match random.u32(..60) {
            0 => (at.min(far), at.max(far)),
            1 => (far, far),
            2 => (-INF, INF),
            _ => (at, at + 0.01),
        }
    };
    let mut several = scattered().sides.map(|side| side[..900].to_vec());
    several.iter_mut().flatten().for_each(|entry| entry.row.0 /= 7);
    let [several_left, several_right] = several;
    vec![
        scattered(),
        tall(),
        identical(),
        both("one point", 350, |_, _| [0.0, -0.0, 0.0, 0.0]),
        both("on a level line", 2000, |r, _| any(r, 0.002, 0.0).map(|x| x * 9.0)).flattened(1),
        both("on an upright line", 2000, |r, _| any(r, 0.0, 0.002)).flattened(0),
        both("on the diagonal", 2000, |r, _| [r.u32(..900) as f32; 4]),
        both("one covers all", 2000, |r, row| {
            if row == 77 { [-1.0, -1.0, 2.0, 2.0] } else { any(r, 0.01, 0.01) }
        }),
        both("on tile edges", 2500, |r, row| {
            let ([x, y], size) =
                ([r.i32(-32..=32), r.i32(-32..=32)].map(|at| at as f32), (row % 2) as f32);
            [x, y, x + size, y + size]
        }),
        both("infinite bounds", 1200, |r, _| {
            let ((min_x, max_x), (min_y, max_y)) = (ends(r), ends(r));
            [min_x, min_y, max_x, max_y]
        }),
        both("far outliers", 2500, |r, row| {
            any(r, 0.02, 0.02).map(|x| if row % 40 == 0 { x * 1e30 } else { x * 1e-3 })
        }),
        both("nested clusters", 2500, |r, row| {
            any(r, 0.03, 0.03).map(|x| x * 0.01_f32.powi(row as i32 % 9))
        }),
        Case::new("points and large boxes", uniform(1, 1500, 0.0), uniform(2, 2000, 0.2)),
        Case::new(
            "large after small",
            boxes(1, 1500, |r, row| {
                any(r, 0.0, 0.0).map(|x| x * 1e-3).map(|x| if row < 900 { x } else { x * 1e3 })
            }),
            uniform(2, 2000, 0.1),
        ),
        Case::new(
            "crossing lines",
            boxes(1, 300, |r, _| any(r, 3.0, 0.0)),
            boxes(2, 900, |r, _| any(r, 0.0, 3.0)),
        ),
        Case::new("several to a row", several_left, several_right),
        Case::new("empty left", Vec::new(), uniform(2, 100, 0.1)),
        Case::new("empty right", uniform(2, 100, 0.1), Vec::new()),
        Case::new("one each", uniform(2, 1, 0.1), uniform(2, 1, 0.1)),
    ]
}

impl Case {
    /// With all boxes moved onto one line across `axis`.
    fn flattened(mut self, axis: usize) -> Self {
        for entry in self.sides.iter_mut().flatten() {
            let bounds: &mut [f32; 4] = bytemuck::cast_mut(&mut entry.rect);
            (bounds[axis], bounds[axis + 2]) = (3.0, 3.0);
        }
        let [left, right] = self.sides;
        Self::new(self.name, left, right)
    }
}
