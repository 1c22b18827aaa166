//! Points and windows as integers.
//!
//! Along each axis a point has a *code*: twice the key of the `f32` at or below it, plus 1 if it is
//! strictly between that and the next. Codes order as the coordinates do, and only two equal odd
//! codes leave the order open.

use bytemuck::{Pod, Zeroable};
use sj_core::{Entry, Envelope, Rect, RowId, float_key};

use super::cell::z_value;
use crate::error::{Error, Result};

/// The keys of the least x and y of a box, and then of the greatest.
pub(crate) type Bounds = [u32; 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Point {
    pub(crate) z: u64,
    pub(crate) row: u32,
    /// A bit for each axis whose code is odd.
    between: u32,
    below: [u32; 2],
}

/// The inverse of [`float_key`].
fn float(key: u32) -> f32 {
    f32::from_bits(if key >> 31 == 1 { key ^ 1 << 31 } else { !key })
}

impl Point {
    #[inline]
    pub(crate) fn new(&Entry { rect, row }: &Entry) -> Result<Self> {
        let axis = |low: f32, high: f32| {
            let step = float_key(high).wrapping_sub(float_key(low));
            let is_point = step <= 1 && low <= high && (low.is_finite() || high.is_finite());
            is_point.then_some(step).ok_or(Error::NotAPoint(row))
        };
        let between = axis(rect.min_x, rect.max_x)? | axis(rect.min_y, rect.max_y)? << 1;
        let below = [rect.min_x, rect.min_y].map(float_key);
        Ok(Self { z: z_value(&rect), row: row.0, between, below })
    }

    pub(crate) fn from_codes([x, y]: [u64; 2], row: u32) -> Self {
        let (between, below) = (((x & 1) | (y & 1) << 1) as u32, [x, y].map(|c| (c >> 1) as u32));
        let point = Self { z: 0, row, between, below };
        Self { z: z_value(&point.entry().rect), ..point }
    }

    #[inline]
    pub(crate) fn code(&self, axis: usize) -> u64 {
        u64::from(self.below[axis]) << 1 | u64::from(self.between >> axis & 1)
    }

    #[inline]
    pub(crate) fn bounds(&self) -> Bounds {
        let [x, y] = self.below;
        [x, y, x.wrapping_add(self.between & 1), y.wrapping_add(self.between >> 1)]
    }

    pub(crate) fn entry(&self) -> Entry {
        let [min_x, min_y, max_x, max_y] = self.bounds().map(float);
        Entry { rect: Rect { min_x, min_y, max_x, max_y }, row: RowId(self.row) }
    }

    /// Its place in the hierarchy.
    #[inline]
    pub(crate) fn key(&self) -> u128 {
        u128::from(self.z) << 32 | u128::from(self.row)
    }
}

#[inline]
pub(crate) fn union(a: Bounds, b: Bounds) -> Bounds {
    [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Apart,
    Crosses,
    Covers,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    /// Rounded inward, so a window within one `f32` step is inverted.
    inner: Bounds,
    /// For each bound, whether that moved it.
    is_rounded: [bool; 4],
}

impl Window {
    pub(crate) fn new(window: &Envelope) -> Self {
        if window.is_empty() {
            return Self { inner: [u32::MAX, u32::MAX, 0, 0], is_rounded: [false; 4] };
        }
        // Both zeros are on the inside of a bound that is zero.
        let low = |bound: f64| if bound == 0.0 { -0.0 } else { bound };
        let low = Rect::enclosing(&Envelope::point(low(window.min_x), low(window.min_y)));
        let high = Rect::enclosing(&Envelope::point(window.max_x + 0.0, window.max_y + 0.0));
        let inner = [low.max_x, low.max_y, high.min_x, high.min_y].map(float_key);
        let outer = [low.min_x, low.min_y, high.max_x, high.max_y].map(float_key);
        Self { inner, is_rounded: std::array::from_fn(|at| inner[at] != outer[at]) }
    }

    #[inline]
    pub(crate) fn relation(&self, node: &Bounds) -> Relation {
        let inner = &self.inner;
        if (node[2] < inner[0]) | (node[3] < inner[1]) | (node[0] > inner[2]) | (node[1] > inner[3])
        {
            Relation::Apart
        } else if (node[0] >= inner[0])
            & (node[1] >= inner[1])
            & (node[2] <= inner[2])
            & (node[3] <= inner[3])
        {
            Relation::Covers
        } else {
            Relation::Crosses
        }
    }

    /// Along an axis, the least and greatest code that is surely inside, and then that may be.
    #[inline]
    pub(crate) fn codes(&self, axis: usize) -> [[i64; 2]; 2] {
        let [low, high] = [axis, axis + 2].map(|at| 2 * i64::from(self.inner[at]));
        let [below, above] = [axis, axis + 2].map(|at| i64::from(self.is_rounded[at]));
        [[low, high], [low - below, high + above]]
    }
}
