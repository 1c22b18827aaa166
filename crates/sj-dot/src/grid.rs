//! The first transformation: from a box to its four bounds on a grid.
//!
//! The mapping never reverses an order, and what lies outside counts as the nearest cell. So boxes
//! that meet have cells that meet, wherever they are: a poor grid costs only time.

use bytemuck::{Pod, Zeroable};
use sj_core::{Entry, Rect};

use crate::curve::Corners;

const SIDE: f64 = 65_536.0;
/// The most boxes that a grid is fitted to.
const SAMPLE: usize = 2048;

/// Square cells, 65,536 to a side.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Grid {
    origin: [f64; 2],
    /// Cells to a unit.
    scale: f64,
}

impl Grid {
    pub(crate) const UNIT: Self = Self { origin: [0.0; 2], scale: SIDE };

    pub(crate) fn is_sound(&self) -> bool {
        self.origin.iter().all(|at| at.is_finite()) && self.scale.is_finite() && self.scale > 0.0
    }

    #[inline]
    fn place(&self, rect: &Rect) -> [[f64; 2]; 2] {
        let along = |axis: usize, at: f32| (f64::from(at) - self.origin[axis]) * self.scale;
        [[along(0, rect.min_x), along(0, rect.max_x)], [along(1, rect.min_y), along(1, rect.max_y)]]
    }

    /// No end comes before its start, even for a box from a damaged page.
    #[inline]
    pub(crate) fn corners(&self, rect: &Rect) -> Corners {
        self.place(rect).map(|[start, end]| [start as u16, (end as u16).max(start as u16)])
    }

    /// How many of `entries` lie more than a cell outside.
    pub(crate) fn count_outside(&self, entries: impl IntoIterator<Item = Entry>) -> u64 {
        let beyond = |&[start, end]: &[f64; 2]| (end < -1.0) | (start > SIDE + 1.0);
        entries.into_iter().filter(|entry| self.place(&entry.rect).iter().any(beyond)).count()
            as u64
    }
}

/// Evenly spaced boxes of a stream.
#[derive(Default)]
pub(crate) struct Sample {
    rects: Vec<Rect>,
    /// One box is kept in two to this power.
    halvings: u32,
    /// The boxes to pass over before the next that is kept.
    skip: usize,
}

impl Sample {
    pub(crate) fn add(&mut self, entries: &[Entry]) {
        while let Some(entry) = entries.get(self.skip) {
            if self.rects.len() == SAMPLE {
                self.rects = self.rects.iter().step_by(2).copied().collect();
                self.halvings += 1;
            }
            self.rects.push(entry.rect);
            self.skip += 1 << self.halvings;
        }
        self.skip -= entries.len();
    }

    /// A grid over the boxes, but for stray ones: those in the outer hundredth along an axis that
    /// lie farther from the others than those are wide.
    pub(crate) fn grid(&self) -> Grid {
        let sorted = |bounds: fn(&Rect) -> [f32; 2]| {
            let finite = self.rects.iter().flat_map(bounds).filter(|at| at.is_finite());
            let mut values: Vec<_> = finite.map(f64::from).collect();
            values.sort_unstable_by(f64::total_cmp);
            values.resize(values.len().max(1), 0.0);
            values
        };
        let axes =
            [sorted(|rect| [rect.min_x, rect.max_x]), sorted(|rect| [rect.min_y, rect.max_y])];
        let cores = axes.each_ref().map(|values| {
            let trimmed = if values.len() < 8 { 0 } else { (values.len() / 100).max(2) };
            [values[trimmed], values[values.len() - 1 - trimmed]]
        });
        let reach = cores.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let [x, y] = [0, 1].map(|axis| {
            let (values, [low, high]) = (&axes[axis], cores[axis]);
            let first = values.partition_point(|&at| at < low - reach);
            [values[first], values[values.partition_point(|&at| at <= high + reach) - 1]]
        });
        let side = (x[1] - x[0]).max(y[1] - y[0]).max(f32::MIN_POSITIVE.into());
        Grid { origin: [x[0], y[0]], scale: SIDE / side }
    }
}
