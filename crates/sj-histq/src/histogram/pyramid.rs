//! The quadtree with its inner nodes, each a coarser histogram, so that an estimate need not pair
//! every leaf with every other.

use sj_core::Envelope;

use super::HistQ;
use super::clump::Clump;
use super::coarsen::branches;

pub(super) struct Node {
    /// All that is under it, as one.
    pub(super) clump: Clump,
    /// Of all its leaves' boxes.
    pub(super) cover: Envelope,
    /// On each axis, the least and the greatest half size of its leaves.
    pub(super) halves: [(f64, f64); 2],
    pub(super) children: Vec<Node>,
}

impl Node {
    /// The root, unless nothing is counted.
    pub(super) fn root(histogram: &HistQ) -> Option<Self> {
        Some(histogram.settled()).filter(|clumps| !clumps.is_empty()).map(|all| Self::over(&all))
    }

    fn over(clumps: &[Clump]) -> Self {
        if let [clump] = *clumps {
            let cover = clump.kinds().fold(Envelope::EMPTY, |all, Clump { axes: [x, y], .. }| {
                all.union(&Envelope::new(
                    x.low - x.half,
                    y.low - y.half,
                    x.high + x.half,
                    y.high + y.half,
                ))
            });
            let halves = clump.axes.map(|axis| (axis.half, axis.half));
            return Self { clump, cover, halves, children: Vec::new() };
        }
        let children: Vec<_> = branches(clumps).map(Self::over).collect();
        let clump = Clump::merged(&children.iter().map(|child| child.clump).collect::<Vec<_>>());
        let cover = children.iter().fold(Envelope::EMPTY, |all, child| all.union(&child.cover));
        let halves = [0, 1].map(|axis| {
            let halves = children.iter().map(|child| child.halves[axis]);
            halves.fold((f64::INFINITY, 0.0), |all, one| (one.0.min(all.0), one.1.max(all.1)))
        });
        Self { clump, cover, halves, children }
    }

    pub(super) fn is_leaf(&self) -> bool {
        self.children.is_empty()
    }
}
