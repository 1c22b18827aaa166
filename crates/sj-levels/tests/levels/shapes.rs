//! Seeded boxes, most of them hard for a grid.

use fastrand::Rng;
use sj_core::{Entry, Rect, RowId};

pub(crate) const SHAPES: usize = 9;

pub(crate) fn rect([x, y]: [f32; 2], [to_x, to_y]: [f32; 2]) -> Rect {
    Rect { min_x: x.min(to_x), min_y: y.min(to_y), max_x: x.max(to_x), max_y: y.max(to_y) }
}

pub(crate) fn shape(random: &mut Rng, kind: usize) -> Rect {
    let [a, b, c, d] = [(); 4].map(|()| random.f32());
    let (x, y) = (a * 20.0 - 8.0, b * 20.0 - 8.0);
    match kind {
        0 => rect([x, y], [x + c * 0.3, y + d * 0.3]),
        // On the edges of cells.
        1 => {
            let [x, y, width, height] = [x, y, c * 1.2, d * 1.2].map(|at| (at * 2.0).round() / 2.0);
            rect([x, y], [x + width, y + height])
        }
        2 => {
            let far =
                [0.0, 1e-45, f32::MIN_POSITIVE, 1e-20, 1.0, 4.0, 5e6, f32::MAX, f32::INFINITY];
            let mut any =
                || far[random.usize(..far.len())] * if random.bool() { 1.0 } else { -1.0 };
            let corner = [any(), any()];
            rect(corner, if c < 0.5 { corner } else { [any(), any()] })
        }
        3 => rect([1.0, 1.0], [3.0, 2.5]),
        4 => rect([-c, y], [d, y + 0.01]),
        5 => rect([x, 2.0], [x + c * 0.1, 2.0]),
        6 => rect([x.round(), y.round()], [x.round(), y.round()]),
        // Every size, around the origin.
        7 => {
            let scale = 0.5_f32.powi(random.i32(0..140));
            rect([x * scale, y * scale], [(x + c) * scale, (y + d) * scale])
        }
        _ => {
            let size = 0.5_f32.powi(random.i32(-3..20));
            rect([x, y], [x + c * size, y + d * size])
        }
    }
}

pub(crate) fn numbered(rects: impl IntoIterator<Item = Rect>) -> Vec<Entry> {
    rects.into_iter().zip(0..).map(|(rect, row)| Entry { rect, row: RowId(row) }).collect()
}

/// Small boxes, evenly spread over the unit square.
pub(crate) fn uniform(seed: u64, count: usize, side: f32) -> Vec<Entry> {
    let mut random = Rng::with_seed(seed);
    let corners = (0..count).map(|_| [random.f32(), random.f32()]);
    numbered(corners.map(|[x, y]| rect([x, y], [x + side, y + side])))
}
