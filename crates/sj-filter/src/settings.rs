//! What a join may use, and how it is tuned.

use std::borrow::Cow;

use sj_buffer::Scratch;
use sj_core::Rect;
use sj_histq::HistQ;
pub use sj_rtree::Axis;

/// A smaller allowance is raised to this.
const LEAST_ALLOWANCE: u64 = 32 << 10;

/// The parameters of the tuning rules. In [`Settings`], `None` leaves the choice to the rules, and
/// a value that memory cannot hold is lowered. Elsewhere it marks what an algorithm does not have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tuning {
    /// The direction of the sweep.
    pub axis: Option<Axis>,
    /// The strips of a Striped-Sweep, each with its own active lists.
    pub strips: Option<u32>,
    /// The partitions of PBSM and HHSJ.
    pub partitions: Option<u32>,
    /// The tiles of PBSM along each side of the data's extent.
    pub tiles: Option<u32>,
}

/// What a join may use, and what is known of its inputs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings<'a> {
    /// Where to spill, and the budget to which the allowance is charged.
    pub scratch: &'a Scratch,
    /// The bytes that the join may hold, besides a buffer pool and the batches of a scan. Fixed
    /// buffers take up to half a megabyte even if this is less.
    pub allowance: u64,
    /// Overrides of the tuning rules.
    pub tuning: Tuning,
    /// Only entries that intersect this box take part.
    pub window: Option<Rect>,
    /// Histograms of the left and the right boxes, margins included, for the tuning rules. Poor ones
    /// cost only time.
    pub statistics: Option<[&'a HistQ; 2]>,
}

impl<'a> Settings<'a> {
    /// No overrides, no window and no statistics.
    pub fn new(scratch: &'a Scratch, allowance: u64) -> Self {
        Self { scratch, allowance, tuning: Tuning::default(), window: None, statistics: None }
    }

    /// The allowance, in a range where shares of it neither vanish nor overflow.
    pub(crate) fn room(&self) -> u64 {
        self.allowance.clamp(LEAST_ALLOWANCE, 1 << 48)
    }

    /// The statistics of the entries in the window.
    pub(crate) fn histograms(&self) -> Option<[Cow<'a, HistQ>; 2]> {
        let clip = |all: &'a HistQ| {
            self.window.map_or(Cow::Borrowed(all), |window| Cow::Owned(all.clipped(&window)))
        };
        self.statistics.map(|statistics| statistics.map(clip))
    }

    #[inline(always)]
    pub(crate) fn admits(&self, rect: &Rect) -> bool {
        self.window.is_none_or(|window| window.intersects(rect))
    }
}
