//! A rough picture of some boxes, from a sample. It steers tuning, and never decides a pair.

use std::borrow::Cow;

use sj_core::Rect;
use sj_histq::HistQ;

use crate::input::turn;
use crate::{Axis, Settings};

/// The steps between the quantiles of x that a [`Shape`] keeps.
const STEPS: usize = 32;

/// How many boxes there are, where most of them lie, and how large they are. All is finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) count: u64,
    /// Along x and y: the range that holds all but the outermost few, and the mean size within it.
    pub(crate) range: [[f32; 2]; 2],
    pub(crate) size: [f64; 2],
    /// The most boxes on a sweep line, if a histogram tells.
    pub(crate) peak_active: f64,
    quantiles: [f32; STEPS + 1],
}

impl Shape {
    pub(crate) fn of(sample: &[Rect], count: u64) -> Self {
        let along = |ends: fn(&Rect) -> [f32; 2]| {
            let mut all: Vec<f32> =
                sample.iter().flat_map(ends).filter(|x| x.is_finite()).collect();
            all.sort_unstable_by(f32::total_cmp);
            let inner = &all[all.len() / 100..all.len() - all.len() / 100];
            let at = |step| inner.get(inner.len().saturating_sub(1) * step / STEPS);
            let quantiles: [f32; STEPS + 1] = std::array::from_fn(|s| at(s).map_or(0.0, |&x| x));
            let within = |x: f32| f64::from(x.clamp(quantiles[0], quantiles[STEPS]));
            let total: f64 = sample.iter().map(ends).map(|[a, b]| within(b) - within(a)).sum();
            (quantiles, total.max(0.0) / sample.len().max(1) as f64)
        };
        let (x, y) = (along(|r| [r.min_x, r.max_x]), along(|r| [r.min_y, r.max_y]));
        let range = [x.0, y.0].map(|quantiles| [quantiles[0], quantiles[STEPS]]);
        Self { count, range, size: [x.1, y.1], peak_active: 0.0, quantiles: x.0 }
    }

    /// Of `count` boxes like those of `sample`, which fill `regions` evenly.
    pub(crate) fn filling(regions: &[Rect], sample: &[Rect], count: u64) -> Self {
        let steps = (256 / regions.len().max(1)).max(1);
        let points = regions.iter().flat_map(|rect| {
            (0..=steps).map(move |step| {
                let part = step as f32 / steps as f32;
                let x = rect.min_x * (1.0 - part) + rect.max_x * part;
                let y = rect.min_y * (1.0 - part) + rect.max_y * part;
                Rect { min_x: x, min_y: y, max_x: x, max_y: y }
            })
        });
        let points: Vec<_> =
            points.filter(|point| point.min_x.is_finite() && point.min_y.is_finite()).collect();
        Self { size: Self::of(sample, count).size, ..Self::of(&points, count) }
    }

    /// Of both sets, where pairs can be: in the range of the smaller.
    pub(crate) fn with(&self, other: &Self) -> Self {
        let share = self.count as f64 / (self.count as f64 + other.count as f64).max(1.0);
        let size = [0, 1].map(|axis| self.size[axis] * share + other.size[axis] * (1.0 - share));
        let smaller = if self.count <= other.count { self } else { other };
        Self { count: self.count.saturating_add(other.count), size, ..*smaller }
    }

    /// Of the boxes of two histograms, turned for a sweep along `axis`.
    pub(crate) fn of_histograms(histograms: [&HistQ; 2], axis: Axis) -> Self {
        let [left, right] = histograms.map(|histogram| {
            let bounds = histogram.bounds().map(|rect| turn(rect, axis));
            let shape = Self::filling(bounds.as_slice(), &[], histogram.len());
            let (width, height) = histogram.mean_size();
            let size = if axis == Axis::Y { [width, height] } else { [height, width] };
            Self { size: size.map(|size| size.min(f32::MAX.into())), ..shape }
        });
        left.with(&right)
    }

    /// With what the histograms know of the densest sweep line, which a small sample misses.
    pub(crate) fn informed(self, settings: &Settings, axis: Axis) -> Self {
        let peak = |histogram: &Cow<HistQ>| histogram.peak_active()[usize::from(axis == Axis::Y)];
        let histograms = settings.tuning.strips.is_none().then(|| settings.histograms()).flatten();
        Self { peak_active: histograms.iter().flatten().map(peak).sum(), ..self }
    }

    /// The length of the range along x and y.
    pub(crate) fn spread(&self) -> [f64; 2] {
        self.range.map(|[low, high]| f64::from(high) - f64::from(low))
    }

    /// Along x and y, the share of the range that a mean box covers.
    pub(crate) fn cover(&self) -> [f64; 2] {
        let spread = self.spread();
        [0, 1].map(|axis| if spread[axis] > 0.0 { self.size[axis] / spread[axis] } else { 1.0 })
    }

    /// The x below which `part` of `parts` equal shares of the boxes lie.
    pub(crate) fn quantile(&self, part: usize, parts: usize) -> f32 {
        let (step, rest) = (part * STEPS / parts, part * STEPS % parts);
        let [low, high] = [step, STEPS.min(step + 1)].map(|at| f64::from(self.quantiles[at]));
        (low + (high - low) * rest as f64 / parts as f64) as f32
    }
}
