//! Sixteen boxes side by side, and the SIMD kernels that test one box against all of them.
//!
//! For the workspace's own crates: its signatures follow the SIMD library and may change.
//! The kernels are generic over the instruction set, so that a caller dispatches once, outside
//! its loop.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};

use crate::{Envelope, Rect};

/// How many boxes a [`RectLanes`] holds.
pub const LANES: usize = 16;

/// The key of a lane that holds no box, above every [`distance_key`].
pub const NO_KEY: u32 = u32::MAX;

/// The bits of a key that hold its lane.
pub const LANE_BITS: u32 = LANES as u32 - 1;

/// Up to sixteen boxes, one array to a bound. Unused lanes hold NaN, which fails every test.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct RectLanes {
    min_x: [f32; LANES],
    min_y: [f32; LANES],
    max_x: [f32; LANES],
    max_y: [f32; LANES],
}

impl RectLanes {
    /// Takes the first sixteen of `rects`.
    #[inline]
    pub fn new(rects: impl IntoIterator<Item = Rect>) -> Self {
        let unused = [f32::NAN; LANES];
        let mut lanes = Self { min_x: unused, min_y: unused, max_x: unused, max_y: unused };
        for (lane, rect) in (0..LANES).zip(rects) {
            lanes.min_x[lane] = rect.min_x;
            lanes.min_y[lane] = rect.min_y;
            lanes.max_x[lane] = rect.max_x;
            lanes.max_y[lane] = rect.max_y;
        }
        lanes
    }

    /// The box in one lane.
    #[inline(always)]
    pub fn rect(&self, lane: usize) -> Rect {
        Rect {
            min_x: self.min_x[lane],
            min_y: self.min_y[lane],
            max_x: self.max_x[lane],
            max_y: self.max_y[lane],
        }
    }

    /// The box around all lanes in use.
    #[inline]
    pub fn bounds(&self) -> Rect {
        // Four at a time, which the compiler does in one step. A NaN fails the test, and so is left out.
        let fold = |values: &[f32; LANES], start: f32, is_better: fn(f32, f32) -> bool| {
            let better = |a: f32, b: f32| if is_better(a, b) { a } else { b };
            let mut best = [start; 4];
            for group in values.as_chunks::<4>().0 {
                best = std::array::from_fn(|at| better(group[at], best[at]));
            }
            better(better(best[0], best[1]), better(best[2], best[3]))
        };
        let lowest = |values| fold(values, f32::INFINITY, |a, b| a < b);
        let highest = |values| fold(values, -f32::INFINITY, |a, b| a > b);
        Rect {
            min_x: lowest(&self.min_x),
            min_y: lowest(&self.min_y),
            max_x: highest(&self.max_x),
            max_y: highest(&self.max_y),
        }
    }

    /// The lowest x and y of the boxes, and then the highest.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> [f32x16<S>; 4] {
        [
            f32x16::load_array_ref(simd, &self.min_x),
            f32x16::load_array_ref(simd, &self.min_y),
            f32x16::load_array_ref(simd, &self.max_x),
            f32x16::load_array_ref(simd, &self.max_y),
        ]
    }

    /// A bit for each lane whose box intersects `query`.
    #[inline(always)]
    pub fn intersecting<S: Simd>(&self, simd: S, query: &Rect) -> u32 {
        let [min_x, min_y, max_x, max_y] = self.load(simd);
        let along_x = min_x.simd_le(query.max_x) & max_x.simd_ge(query.min_x);
        let along_y = min_y.simd_le(query.max_y) & max_y.simd_ge(query.min_y);
        (along_x & along_y).to_bitmask() as u32
    }

    /// The keys that order the boxes by `squares`, which are not negative, each with its lane's number
    /// in its [`LANE_BITS`].
    #[inline(always)]
    pub fn keys<S: Simd>(&self, simd: S, squares: f32x16<S>) -> u32x16<S> {
        let [min_x, _, max_x, _] = self.load(simd);
        // Floats that are not negative order as their bits do.
        let squares: u32x16<S> = squares.bitcast();
        let lanes = u32x16::load_array(simd, std::array::from_fn(|lane| lane as u32));
        min_x.simd_le(max_x).select((squares & !LANE_BITS) | lanes, u32x16::splat(simd, NO_KEY))
    }

    /// The space between each box and `query`, along x and along y.
    #[inline(always)]
    pub fn gaps<S: Simd>(&self, simd: S, query: &Rect) -> (f32x16<S>, f32x16<S>) {
        let [min_x, min_y, max_x, max_y] = self.load(simd);
        let dx = (min_x - query.max_x).max(f32x16::splat(simd, query.min_x) - max_x).max(0.0);
        let dy = (min_y - query.max_y).max(f32x16::splat(simd, query.min_y) - max_y).max(0.0);
        (dx, dy)
    }
}

/// Measures from one place to the boxes of a node, for a nearest search. A [`Rect`] does so in the plane.
pub trait Ruler {
    /// The [`keys`](RectLanes::keys) that order `boxes` by their distances.
    fn keys<S: Simd>(&self, simd: S, boxes: &RectLanes) -> u32x16<S>;

    /// The highest key that a box within `reach` can have.
    #[inline(always)]
    fn limit(&self, reach: f64) -> u32 {
        distance_key(reach)
    }

    /// A reach that takes in the nearest shape of all, given that there is one in `rect`.
    fn reach_past(&self, rect: &Rect) -> f64;

    /// A closer look at the one of `boxes` that has `key`, which is within the limit: whether it is out of
    /// `reach` after all.
    #[inline(always)]
    fn rules_out(&self, _boxes: &RectLanes, _key: u32, _reach: f64) -> bool {
        false
    }
}

impl Ruler for Rect {
    #[inline(always)]
    fn keys<S: Simd>(&self, simd: S, boxes: &RectLanes) -> u32x16<S> {
        let (dx, dy) = boxes.gaps(simd, self);
        boxes.keys(simd, dx * dx + dy * dy)
    }

    #[inline(always)]
    fn reach_past(&self, rect: &Rect) -> f64 {
        ScaledRuler { rect: *self, x_scale: 1.0 }.reach_past(rect)
    }
}

/// Measures in a plane where a step along x counts for more or less than one along y.
#[derive(Clone, Copy, Debug)]
pub struct ScaledRuler {
    /// The place that it measures from.
    pub rect: Rect,
    /// What differences in x are multiplied by.
    pub x_scale: f64,
}

impl Ruler for ScaledRuler {
    #[inline(always)]
    fn keys<S: Simd>(&self, simd: S, boxes: &RectLanes) -> u32x16<S> {
        let (dx, dy) = boxes.gaps(simd, &self.rect);
        let dx = dx * self.x_scale as f32;
        boxes.keys(simd, dx * dx + dy * dy)
    }

    #[inline(always)]
    fn reach_past(&self, rect: &Rect) -> f64 {
        let both = Envelope::from(self.rect.union(rect));
        let (width, height) = (both.width() * self.x_scale, both.height());
        (width * width + height * height).sqrt()
    }
}

/// The highest key that a box within `distance` can have, if keys are made of squared distances.
#[inline(always)]
pub fn distance_key(distance: f64) -> u32 {
    // The margins cover the roundings of the `f32` kernel, relative and subnormal.
    let square = (distance * distance * (1.0 + 1e-6)) as f32 + f32::MIN_POSITIVE;
    square.to_bits() | LANE_BITS
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;
    use crate::Envelope;

    /// Every instruction set that this processor can run.
    fn levels() -> Vec<Level> {
        let best = Level::new();
        let mut levels = vec![Level::baseline(), best];
        #[cfg(target_arch = "x86_64")]
        levels.extend(
            best.as_sse4_2().map(Level::Sse4_2).into_iter().chain(best.as_avx2().map(Level::Avx2)),
        );
        levels.dedup_by_key(|level| std::mem::discriminant(level));
        levels
    }

    fn cases() -> impl Iterator<Item = (Vec<Rect>, Rect)> {
        let mut random = fastrand::Rng::with_seed(2);
        (0..20_000).map(move |case| {
            let scale = [1.0, 0.1, 1e-25, 1e-44, 1e19, 1e38][case % 6];
            let count = random.usize(0..=LANES);
            let mut rect = || {
                let [x, y, w, h] =
                    [-6..6, -6..6, 0..4, 0..4].map(|r| f64::from(random.i32(r)) * scale);
                Rect::enclosing(&Envelope::new(x, y, x + w, y + h))
            };
            ((0..count).map(|_| rect()).collect(), rect())
        })
    }

    #[test]
    fn the_intersection_kernel_equals_the_scalar_test() {
        for (rects, query) in cases() {
            let lanes = RectLanes::new(rects.iter().copied());
            let bits = rects.iter().enumerate().map(|(i, r)| u32::from(r.intersects(&query)) << i);
            let expected: u32 = bits.sum();
            for level in levels() {
                assert_eq!(dispatch!(level, simd => lanes.intersecting(simd, &query)), expected);
            }
        }
    }

    #[test]
    fn distance_keys_bound_the_scalar_distance_closely() {
        for (rects, query) in cases() {
            let lanes = RectLanes::new(rects.iter().copied());
            for level in levels() {
                let keys: [u32; LANES] = dispatch!(level, simd => query.keys(simd, &lanes).into());
                assert!(keys[rects.len()..].iter().all(|&key| key == NO_KEY));
                for (lane, rect) in rects.iter().enumerate() {
                    let (dx, dy) = Envelope::from(*rect).gaps(&query.into());
                    let distance = dx.hypot(dy);
                    assert_eq!(keys[lane] & LANE_BITS, lane as u32);
                    assert!(keys[lane] <= distance_key(distance));
                    if (1e-10..1e10).contains(&distance) {
                        assert!(keys[lane] > distance_key(distance * 0.9999));
                    }
                }
            }
        }
    }
}
