//! A Hilbert order of the whole plane, which needs no extent.
//!
//! The plane is cut into shells around the origin: the square of half-side 2^e, less the one of
//! half that size. Each shell has a curve of its own, with cells that are square and finer than an
//! `f32` there. So any two sets share one order, and a far outlier does not blur the rest.
//! A load can also sort its rows as they come, without a first pass to find their extent.

use crate::Rect;

/// The bits of a coordinate within its shell.
const BITS: u32 = 28;

/// For each orientation of a square and each of its 16 by 16 cells: the cell's place along the
/// curve in the low byte, and above it the cell's own orientation.
const STEPS: [u16; 4 << 8] = {
    let mut steps = [0; 4 << 8];
    let mut index = 0;
    while index < steps.len() {
        // An orientation is whether the axes are swapped, and whether both are reversed.
        let (mut swapped, mut reversed) = (index >> 8 & 1, index >> 9);
        let (mut place, mut bit) = (0, 4);
        while bit > 0 {
            bit -= 1;
            let (x, y) = ((index >> (4 + bit) & 1) ^ reversed, (index >> bit & 1) ^ reversed);
            let (x, y) = if swapped == 1 { (y, x) } else { (x, y) };
            place = place << 2 | (3 * x) ^ y;
            if y == 0 {
                (swapped, reversed) = (swapped ^ 1, reversed ^ x);
            }
        }
        steps[index] = (reversed << 9 | swapped << 8 | place) as u16;
        index += 1;
    }
    steps
};

/// The place of a cell along the curve through a grid of [`BITS`] bits to a side.
#[inline]
fn hilbert(x: u32, y: u32) -> u64 {
    let (mut place, mut orientation) = (0, 0);
    for shift in (0..BITS / 4).rev().map(|digit| 4 * digit) {
        let step = STEPS[(orientation | (x >> shift & 15) << 4 | y >> shift & 15) as usize];
        (place, orientation) = (place << 8 | u64::from(step & 0xff), u32::from(step & 0x300));
    }
    place
}

/// The place of a box's centre in the Hilbert order: boxes with close keys are close in the plane.
/// It is never `u64::MAX`.
#[inline]
pub fn hilbert_key(rect: &Rect) -> u64 {
    let centre = |low: f32, high: f32| low.max(f32::MIN) / 2.0 + high.min(f32::MAX) / 2.0;
    let (x, y) = (centre(rect.min_x, rect.max_x), centre(rect.min_y, rect.max_y));
    // The biased exponent: both coordinates are below two to the power `shell - 126`.
    let shell = u64::from(x.abs().max(y.abs()).to_bits() >> 23).min(254);
    let scale = f64::from_bits((1023 + 126 + u64::from(BITS) - 1 - shell) << 52);
    let cell = |value: f32| (f64::from(value) * scale + f64::from(1 << (BITS - 1))) as u32;
    shell << (2 * BITS) | hilbert(cell(x), cell(y))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Envelope;

    #[test]
    fn the_curve_fills_a_square_in_unit_steps() {
        let mut cells: Vec<_> =
            (0..512).flat_map(|x| (0..512).map(move |y| (hilbert(x, y), x, y))).collect();
        cells.sort_unstable();
        assert!(cells.iter().zip(0..).all(|(cell, place)| cell.0 == place));
        let step = |pair: &[(u64, u32, u32)]| {
            pair[0].1.abs_diff(pair[1].1) + pair[0].2.abs_diff(pair[1].2)
        };
        assert!(cells.windows(2).all(|pair| step(pair) == 1));
    }

    #[test]
    fn neighbours_in_the_order_are_neighbours_in_the_plane_at_any_scale_and_offset() {
        for (step, x0, y0) in [(1.0, -32.0, -32.0), (1e-30, 0.0, 0.0), (1.0, 5e5, -5e6)] {
            let step = f64::exp2(f64::log2(step).round());
            let key = |&(x, y): &(i32, i32)| {
                let along = |start: f64, cell| start + (f64::from(cell) + 0.5) * step;
                hilbert_key(&Rect::enclosing(&Envelope::point(along(x0, x), along(y0, y))))
            };
            let mut cells: Vec<_> = (0..4096).map(|cell| (cell / 64, cell % 64)).collect();
            cells.sort_by_key(key);
            let is_jump = |pair: &&[(i32, i32)]| {
                pair[0].0.abs_diff(pair[1].0) + pair[0].1.abs_diff(pair[1].1) > 1
            };
            assert!(cells.windows(2).filter(is_jump).count() < 20);
        }
        let vast = Rect::enclosing(&Envelope::new(-1e300, 1e300, 1e300, 1e300));
        assert!(hilbert_key(&vast) < u64::MAX);
    }
}
