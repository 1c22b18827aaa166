//! Seeded sets of boxes.

use fastrand::Rng;
use sj_core::{Entry, Rect, RowId};

pub(crate) type Shape = fn(&mut Rng) -> Rect;

pub(crate) fn sized(x: f32, y: f32, width: f32, height: f32) -> Rect {
    Rect { min_x: x, min_y: y, max_x: x + width, max_y: y + height }
}

fn between([a, b, c, d]: [f32; 4]) -> Rect {
    Rect { min_x: a.min(b), min_y: c.min(d), max_x: a.max(b), max_y: c.max(d) }
}

fn gauss(r: &mut Rng) -> f32 {
    0.5 + 0.1 * (-2.0 * (1.0 - r.f32()).ln()).sqrt() * (std::f32::consts::TAU * r.f32()).cos()
}

fn city(r: &mut Rng) -> Rect {
    let mut centre = Rng::with_seed(r.u64(..40));
    let (x, y) = (centre.f32() + gauss(r) / 50.0, centre.f32() + gauss(r) / 50.0);
    sized(x, y, r.f32() * 1e-3, r.f32() * 1e-3)
}

/// In the unit square.
pub(crate) const USUAL: [(&str, Shape); 10] = [
    ("uniform", |r| sized(r.f32(), r.f32(), r.f32() * 0.01, r.f32() * 0.01)),
    ("points", |r| sized(r.f32(), r.f32(), 0.0, 0.0)),
    ("gauss", |r| sized(gauss(r), gauss(r), 0.003, 0.003)),
    ("zipf", |r| sized(1e-3f32.powf(r.f32()), 1e-3f32.powf(r.f32()), 0.002, 0.002)),
    ("cities", city),
    ("corners", |r| between([(); 4].map(|()| r.f32()))),
    ("flat", |r| sized(r.f32(), gauss(r), 0.3, 1e-4)),
    ("upright", |r| sized(r.f32(), r.f32(), 1e-4, 0.05)),
    ("crossed", |r| {
        let (width, height) = if r.bool() { (0.05, 0.0) } else { (0.0, 0.05) };
        sized(r.f32(), r.f32(), width, height)
    }),
    ("any size", |r| {
        let side = (1e-4 / r.f32()).min(1.0);
        sized(r.f32() - side / 2.0, r.f32() - side / 2.0, side, side)
    }),
];

pub(crate) const HARD: [(&str, Shape); 9] = [
    ("one box", |_| sized(0.49, 0.49, 0.02, 0.02)),
    ("one point", |_| sized(0.5, 0.5, 0.0, 0.0)),
    ("a line", |r| sized(0.5 - 1e-4, r.f32(), 2e-4, 0.0)),
    ("cell edges", |r| {
        let [x, y] = [(); 2].map(|()| r.i32(-16..=16) as f32 / 16.0);
        let [width, height] = [(); 2].map(|()| [0.0, 0.0, 1.0 / 16.0][r.usize(..3)]);
        sized(x, y, width, height)
    }),
    ("one over all", |r| match r.u8(..100) {
        0 => sized(-1.0, -1.0, 3.0, 3.0),
        _ => sized(r.f32(), r.f32(), 0.001, 0.001),
    }),
    ("extremes", |r| {
        let sizes = [0.0, 1e-45, 1e-44, 1e-38, 0.5, 1e30, f32::MAX, f32::INFINITY];
        let [a, b, c, d] = [(); 4].map(|()| sizes[r.usize(..8)] * [1.0, -1.0][r.usize(..2)]);
        between([a, if r.bool() { a } else { b }, c, if r.bool() { c } else { d }])
    }),
    ("last digits", |r| {
        let near = |r: &mut Rng| f32::from_bits(0.5f32.to_bits() + r.u32(..8) - 4);
        let (x, y) = (near(r), if r.bool() { near(r) } else { r.i32(-9..9) as f32 * 1e-8 });
        Rect { min_x: x, min_y: y, max_x: x.next_up(), max_y: y.next_up() }
    }),
    ("degrees", |r| sized(r.f32() * 360.0 - 180.0, r.f32() * 180.0 - 90.0, r.f32() * 9.0, r.f32())),
    ("metres", |r| sized(5e5 + r.f32() * 99.0, -5e6 + r.f32() * 99.0, r.f32(), r.f32())),
];

pub(crate) fn generate(shape: Shape, count: u32, random: &mut Rng) -> Vec<Entry> {
    (0..count).map(|row| Entry { rect: shape(random), row: RowId(row) }).collect()
}
