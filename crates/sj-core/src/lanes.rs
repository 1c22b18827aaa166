//! Sixteen boxes side by side, and the SIMD kernels that test one box against all of them.
//!
//! For the workspace's own crates: its signatures follow the SIMD library and may change.
//! The kernels are generic over the instruction set, so that a caller dispatches once, outside
//! its loop.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};

use crate::Rect;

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

    /// The box around all lanes in use.
    pub fn bounds(&self) -> Rect {
        let lowest = |values: &[f32; LANES]| values.iter().copied().fold(f32::INFINITY, f32::min);
        let highest = |values: &[f32; LANES]| values.iter().copied().fold(-f32::INFINITY, f32::max);
        Rect {
            min_x: lowest(&self.min_x),
            min_y: lowest(&self.min_y),
            max_x: highest(&self.max_x),
            max_y: highest(&self.max_y),
        }
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> [f32x16<S>; 4] {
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

    /// For each lane, a key that orders it by its distance from `query`, with the lane's number
    /// in its [`LANE_BITS`]. A box within distance `d` has a key of at most `distance_key(d)`.
    #[inline(always)]
    pub fn distance_keys<S: Simd>(&self, simd: S, query: &Rect) -> u32x16<S> {
        let [min_x, min_y, max_x, max_y] = self.load(simd);
        let dx = (min_x - query.max_x).max(f32x16::splat(simd, query.min_x) - max_x).max(0.0);
        let dy = (min_y - query.max_y).max(f32x16::splat(simd, query.min_y) - max_y).max(0.0);
        // Floats that are not negative order as their bits do.
        let squares: u32x16<S> = (dx * dx + dy * dy).bitcast();
        let lanes = u32x16::load_array(simd, std::array::from_fn(|lane| lane as u32));
        min_x.simd_le(max_x).select((squares & !LANE_BITS) | lanes, u32x16::splat(simd, NO_KEY))
    }
}

/// The highest key that [`RectLanes::distance_keys`] can give a box within `distance`.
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
                let keys: [u32; LANES] =
                    dispatch!(level, simd => lanes.distance_keys(simd, &query).into());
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
