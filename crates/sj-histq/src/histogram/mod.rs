//! HistQ (section 2.5) as the planner's statistics.
//!
//! The paper's nodes count the boxes that meet them, down to a fixed level. Here a box is counted
//! once, by its centre, beside the mean size of its cell's boxes, so that counts add up and boxes
//! may be far larger than cells. The tree is deep only where the boxes are many.

mod bytes;
mod clump;
mod coarsen;
mod estimate;
mod pyramid;
mod strips;
mod tiling;
mod update;

use sj_core::{Envelope, Rect};

use clump::{Clump, axes_of, chance};
pub use tiling::Tiling;

/// The most clumps that are stored, or used for an estimate.
const MOST_CLUMPS: usize = 2400;
/// A cell of a sample is split only if it has more boxes than this.
const SAMPLES_TO_SPLIT: f64 = 32.0;

/// A summary of a set of boxes, of bounded size, for estimates. The same calls give the same one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct HistQ {
    /// Each counts more than nothing. Those added lately are not yet in order.
    clumps: Vec<Clump>,
    len: u64,
    bounds: Option<Rect>,
    /// No box is wider or higher.
    longest: f32,
}

impl HistQ {
    /// The statistics of `total` boxes, of which `sample` is a fair sample. Its
    /// [`bounds`](Self::bounds) are those of the sample.
    pub fn from_sample(sample: &[sj_core::Entry], total: u64) -> Self {
        let mut histogram = Self::default();
        histogram.add(if total == 0 { &[] } else { sample });
        if total > histogram.len && !sample.is_empty() {
            histogram.smooth();
        }
        let scale = total as f64 / histogram.len as f64;
        histogram.clumps.iter_mut().for_each(|clump| clump.count *= scale);
        Self { len: total, ..histogram }
    }

    /// Spreads the clumps of a sample over the room that the boxes they stand for would take.
    fn smooth(&mut self) {
        coarsen::coarsen(&mut self.clumps, MOST_CLUMPS, SAMPLES_TO_SPLIT);
        let (all, cells) =
            (Clump::merged(&self.clumps), self.clumps.iter().map(|clump| clump.cell));
        let cells: Vec<_> = cells.collect();
        for (at, clump) in self.clumps.iter_mut().enumerate() {
            let neighbours =
                [at.wrapping_sub(1), at + 1].into_iter().filter_map(|at| cells.get(at));
            let shared = neighbours.map(|&other| other.union(clump.cell).side());
            let room = clump.cell.with_side(shared.fold(f64::INFINITY, f64::min) / 2.0).rect();
            let room = [(room.min_x, room.max_x), (room.min_y, room.max_y)];
            for ((axis, all), (min, max)) in clump.axes.iter_mut().zip(all.axes).zip(room) {
                let gap = match clump.count {
                    ..3.0 => f64::INFINITY,
                    count => axis.length() / (count - 1.0),
                };
                axis.low = (axis.low - gap).max(all.low).max(min.into()).min(axis.low);
                axis.high = (axis.high + gap).min(all.high).min(max.into()).max(axis.high);
            }
        }
    }

    /// The number of boxes: exact under additions and removals.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether there are no boxes.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// A box that covers them all, if there are any. It may be loose after removals.
    pub fn bounds(&self) -> Option<Rect> {
        self.bounds
    }

    /// The estimated mean width and height. An infinite bound counts as the largest `f32`.
    pub fn mean_size(&self) -> (f64, f64) {
        if self.clumps.is_empty() {
            return (0.0, 0.0);
        }
        Clump::merged(&self.clumps).axes.map(|axis| 2.0 * axis.half).into()
    }

    /// The statistics of the same boxes, each grown by `margin` on every side. A negative margin
    /// counts as none.
    #[must_use]
    pub fn widened(&self, margin: f64) -> Self {
        let (margin, mut widened) = (margin.max(0.0), self.clone());
        let finite = margin.min(f32::MAX.into());
        for Clump { axes: [x, y], product, .. } in &mut widened.clumps {
            *product += finite * (x.half + y.half + finite);
            (x.half, y.half) = (x.half + finite, y.half + finite);
        }
        let grown = |bounds| Rect::enclosing(&Envelope::from(bounds).widened(margin.min(1e300)));
        widened.bounds = self.bounds.map(grown);
        widened.longest = ((f64::from(self.longest) + 2.0 * margin) as f32).next_up();
        widened
    }

    /// The statistics of the boxes that meet `window`. Its [`len`](Self::len) is an estimate, but
    /// is 0 only if the window misses the bounds.
    #[must_use]
    pub fn clipped(&self, window: &Rect) -> Self {
        let Some(all) = self.bounds.filter(|bounds| bounds.intersects(window)) else {
            return Self::default();
        };
        let (axes, mut clumps) = (axes_of(&within(window, &all)), Vec::new());
        for mut kind in self.clumps.iter().flat_map(Clump::kinds) {
            kind.count *= chance(&kind.axes, &axes);
            for (axis, window) in kind.axes.iter_mut().zip(axes) {
                let reach = axis.half + window.half;
                axis.low = axis.low.max(window.low - reach).min(axis.high);
                axis.high = axis.high.min(window.high + reach).max(axis.low);
            }
            clumps.extend(Some(kind).filter(|kind| kind.count > 0.0));
        }
        let len = clumps.iter().map(|clump| clump.count).sum::<f64>().round() as u64;
        let reach = Envelope::from(*window).widened(f64::from(self.longest).min(1e300));
        let bounds =
            if self.longest.is_finite() { within(&Rect::enclosing(&reach), &all) } else { all };
        Self { clumps, len: len.min(self.len).max(1), bounds: Some(bounds), longest: self.longest }
    }

    /// The clumps in order, and at most [`MOST_CLUMPS`].
    fn settled(&self) -> Vec<Clump> {
        let mut clumps = self.clumps.clone();
        coarsen::coarsen(&mut clumps, MOST_CLUMPS, 0.0);
        clumps
    }
}

/// The part of `rect` in `bounds`, which it meets. A vast window would lose its near edge to
/// rounding when it is taken as a centre and a size.
fn within(rect: &Rect, bounds: &Rect) -> Rect {
    Rect {
        min_x: rect.min_x.max(bounds.min_x),
        min_y: rect.min_y.max(bounds.min_y),
        max_x: rect.max_x.min(bounds.max_x),
        max_y: rect.max_y.min(bounds.max_y),
    }
}
