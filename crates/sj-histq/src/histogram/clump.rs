//! What the histogram knows of the boxes in one cell, and the chance that two such boxes meet.

use sj_core::{Cell, Rect};

/// A box is counted in no cell smaller than this share of it, which keeps the vast from the rest.
const LEAST_CELL: f64 = 1.0 / 32.0;

/// Boxes along one axis: their centres are spread evenly over an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spread {
    pub(super) low: f64,
    pub(super) high: f64,
    /// The mean of half their size.
    pub(super) half: f64,
}

/// Some boxes whose centres lie in one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Clump {
    pub(super) cell: Cell,
    pub(super) count: f64,
    pub(super) axes: [Spread; 2],
    /// The mean product of the two half sizes.
    pub(super) product: f64,
}

impl Spread {
    fn of(min: f32, max: f32) -> Self {
        let [min, max] = [min, max].map(|value| f64::from(value.clamp(f32::MIN, f32::MAX)));
        let centre = (min + max) / 2.0;
        Self { low: centre, high: centre, half: ((max - min) / 2.0).max(0.0) }
    }

    pub(super) fn length(&self) -> f64 {
        self.high - self.low
    }

    /// The chance that a box of each overlaps the other along this axis.
    pub(super) fn chance(&self, other: &Self) -> f64 {
        let (wide, narrow) =
            if self.length() < other.length() { (other, self) } else { (self, other) };
        let reach = self.half + other.half;
        let (start, end) = (wide.low - reach, wide.high + reach);
        if narrow.high < start || end < narrow.low {
            return 0.0;
        } else if wide.length() == 0.0 {
            return 1.0;
        }
        // As the narrow one's centre moves, the chance rises, stays level and falls.
        let level = wide.length().min(2.0 * reach);
        let at = |centre: f64| {
            let overlap = (centre - wide.low + reach).min(wide.high - centre + reach);
            overlap.min(level).max(0.0) / wide.length()
        };
        if narrow.length() == 0.0 {
            return at(narrow.low);
        }
        let bends = [wide.low + reach, wide.high - reach];
        let bends = [start, bends[0].min(bends[1]), bends[0].max(bends[1]), end]
            .map(|bend| bend.max(narrow.low).min(narrow.high));
        let areas = bends.array_windows().map(|[from, to]| (to - from) * at((from + to) / 2.0));
        (areas.sum::<f64>() / narrow.length()).min(1.0)
    }
}

/// A box as a spread on each axis.
pub(super) fn axes_of(rect: &Rect) -> [Spread; 2] {
    [Spread::of(rect.min_x, rect.max_x), Spread::of(rect.min_y, rect.max_y)]
}

/// The chance that a box of each intersects the other.
pub(super) fn chance(one: &[Spread; 2], other: &[Spread; 2]) -> f64 {
    match one[0].chance(&other[0]) {
        0.0 => 0.0,
        along_x => along_x * one[1].chance(&other[1]),
    }
}

impl Clump {
    /// `count` boxes that all equal `rect`.
    pub(super) fn of(rect: &Rect, count: f64) -> Self {
        let axes @ [x, y] = axes_of(rect);
        let side = 2.0 * x.half.max(y.half) * LEAST_CELL;
        let cell = Cell::at(x.low as f32, y.low as f32).with_side(side);
        Self { cell, count, axes, product: x.half * y.half }
    }

    /// All of `clumps`, which are not none, as one.
    pub(super) fn merged(clumps: &[Self]) -> Self {
        if let [only] = clumps {
            return *only;
        }
        let mut all = Self { count: 0.0, product: 0.0, ..clumps[0] };
        all.axes.iter_mut().for_each(|axis| axis.half = 0.0);
        for clump in clumps {
            all.cell = all.cell.union(clump.cell);
            all.count += clump.count;
            all.product += clump.product * clump.count;
            for (all, axis) in all.axes.iter_mut().zip(clump.axes) {
                (all.low, all.high) = (all.low.min(axis.low), all.high.max(axis.high));
                all.half += axis.half * clump.count;
            }
        }
        all.product /= all.count;
        all.axes.iter_mut().for_each(|axis| axis.half /= all.count);
        all
    }

    /// Takes out up to all of `gone`, and lowers its count by as many.
    pub(super) fn subtract(&mut self, gone: &mut Self) {
        let (before, taken) = (self.count, self.count.min(gone.count));
        (self.count, gone.count) = (before - taken, gone.count - taken);
        let rest = |mean: f64, gone: f64| {
            let sum = mean * before - gone * taken;
            // What rounding leaves of a vast box would still dwarf the others.
            if self.count > 0.0 && sum > mean * before * 1e-6 { sum / self.count } else { 0.0 }
        };
        self.product = rest(self.product, gone.product);
        for axis in 0..2 {
            self.axes[axis].half = rest(self.axes[axis].half, gone.axes[axis].half);
        }
    }

    /// Up to three kinds of equal boxes that together have its mean width, height and area. The
    /// mean size alone would misjudge one large box among small ones, or flat among upright ones.
    pub(super) fn kinds(&self) -> impl Iterator<Item = Self> + Clone {
        let ratio = self.product / (self.axes[0].half * self.axes[1].half);
        // Each kind's share of the boxes, and its width and height against the means.
        let kinds = if ratio > 1.2 && ratio.is_finite() {
            let scale = ratio.min(self.count.max(1.0));
            [(1.0 / scale, scale, scale), (1.0 - 1.0 / scale, 0.0, 0.0), (0.0, 0.0, 0.0)]
        } else if ratio < 0.8 {
            [(ratio, 1.0, 1.0), ((1.0 - ratio) / 2.0, 2.0, 0.0), ((1.0 - ratio) / 2.0, 0.0, 2.0)]
        } else {
            [(1.0, 1.0, 1.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)]
        };
        kinds.into_iter().filter(|kind| kind.0 > 0.0).map(|(share, wider, higher)| {
            let [mut x, mut y] = self.axes;
            (x.half, y.half) = (x.half * wider, y.half * higher);
            Self { count: self.count * share, axes: [x, y], product: x.half * y.half, ..*self }
        })
    }
}
