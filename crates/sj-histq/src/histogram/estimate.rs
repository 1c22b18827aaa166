//! Estimates of how many boxes meet a window, or the boxes of another set.

use sj_core::{Envelope, Rect};

use super::clump::{Clump, Spread, axes_of, chance};
use super::pyramid::Node;
use super::{HistQ, within};

/// About how many groups are tried for the share of all that are near another set.
const PROBES: usize = 2048;
/// Steps that spread any number of points evenly over a square: the plastic number's inverse powers.
const STEPS: [f64; 2] = [0.754_877_666_246_693, 0.569_840_290_998_053];

impl HistQ {
    /// The estimated number of boxes that intersect `window`.
    pub fn count(&self, window: &Rect) -> f64 {
        let Some(bounds) = self.bounds.filter(|bounds| bounds.intersects(window)) else {
            return 0.0;
        };
        let (window, kinds) = (within(window, &bounds), self.clumps.iter().flat_map(Clump::kinds));
        if window == bounds {
            return self.len as f64;
        }
        let axes = axes_of(&window);
        kinds.fold(0.0, |sum, kind| sum + kind.count * chance(&kind.axes, &axes))
    }

    /// The estimated number of intersecting pairs of a box of each set.
    ///
    /// Within a cell, it takes the sets to be independent. So it is too low for tiny boxes that
    /// follow the same lines, such as the segments of two maps of one coast.
    pub fn join_size(&self, other: &Self) -> f64 {
        let Some((one, two)) = Node::root(self).zip(Node::root(other)) else { return 0.0 };
        pairs(&one, &two).max(self.pairs_with_itself(other))
    }

    /// If `other` is the same set, each box meets itself.
    pub(super) fn pairs_with_itself(&self, other: &Self) -> f64 {
        if self == other { self.len as f64 } else { 0.0 }
    }

    /// The estimated share of this set's groups of `group` neighbouring boxes, such as the leaves
    /// of an R-tree, whose bounding box meets some box of `other`.
    pub fn share_near(&self, other: &Self, group: f64) -> f64 {
        let Some((root, other)) = Node::root(self).zip(Node::root(other)) else { return 0.0 };
        let (group, mut near) = (group.max(1.0), Vec::new());
        gather(&root, &other, group, &mut near);
        let probes = (PROBES / near.len().max(1)).clamp(1, 256);
        let (mut place, mut count) = ([0.5; 2], 0.0);
        for clump in &near {
            let (groups, mut met) = (groups_of(clump, group), 0.0);
            for _ in 0..probes {
                place = [0, 1].map(|axis| (place[axis] + STEPS[axis]).fract());
                let probe = [0, 1].map(|axis| {
                    let centre = groups[axis].low + place[axis] * groups[axis].length();
                    Spread { low: centre, high: centre, ..groups[axis] }
                });
                met += 1.0 - misses(&other, &probe, 1.0);
            }
            count += clump.count * met / probes as f64;
        }
        // The probes may all miss a small set, which lies in some group all the same.
        let least = if near.is_empty() { 0.0 } else { group };
        (count.max(least) / root.clump.count).min(1.0)
    }
}

fn pairs(one: &Node, two: &Node) -> f64 {
    if !one.cover.intersects(&two.cover) {
        return 0.0;
    }
    // Where boxes of like size are far larger than both nodes, finer cells would tell little.
    let is_fine = |axis: usize| {
        let (a, b) = (one.halves[axis], two.halves[axis]);
        let length = one.clump.axes[axis].length().max(two.clump.axes[axis].length());
        length <= a.0 + b.0 && a.1 + b.1 <= 4.0 * (a.0 + b.0)
    };
    if one.is_leaf() && two.is_leaf() || is_fine(0) && is_fine(1) {
        let kinds = two.clump.kinds();
        let with =
            |a: Clump| kinds.clone().map(move |b| a.count * b.count * chance(&a.axes, &b.axes));
        return one.clump.kinds().flat_map(with).sum();
    }
    let splits_one =
        two.is_leaf() || !one.is_leaf() && one.clump.cell.side() >= two.clump.cell.side();
    let (split, whole) = if splits_one { (one, two) } else { (two, one) };
    split.children.iter().map(|child| pairs(child, whole)).sum()
}

/// Collects the smallest subtrees that make whole groups and may be near `other`.
fn gather(node: &Node, other: &Node, group: f64, near: &mut Vec<Clump>) {
    if !reaches(other, &node.cover) {
    } else if node.is_leaf() || node.clump.count <= 2.0 * group {
        near.push(node.clump);
    } else {
        node.children.iter().for_each(|child| gather(child, other, group, near));
        let pairs = node.children.array_windows();
        near.extend(pairs.filter_map(|[one, two]| bridge(&one.clump, &two.clump, group)));
    }
}

/// Groups are filled along a curve, so one of them spans the gap between two clusters, if any.
fn bridge(one: &Clump, two: &Clump, group: f64) -> Option<Clump> {
    let (tiles, mut is_gap) = ([one, two].map(|clump| groups_of(clump, group)), false);
    let axes = [0, 1].map(|axis| {
        let (a, b) = (one.axes[axis], two.axes[axis]);
        let (from, to) = (a.high.min(b.high), a.low.max(b.low));
        let tile = tiles[0][axis].half.min(tiles[1][axis].half);
        is_gap |= to - from > tile;
        let centre = (from + to) / 2.0;
        Spread { low: centre, high: centre, half: tile + (to - from).max(0.0) / 2.0 }
    });
    (is_gap && one.count + two.count > group).then_some(Clump { count: group, axes, ..*one })
}

fn reaches(node: &Node, window: &Envelope) -> bool {
    node.cover.intersects(window)
        && (node.is_leaf() || node.children.iter().any(|child| reaches(child, window)))
}

/// The bounding boxes of a clump's groups: tiles as square as its shape allows, plus the boxes' size.
fn groups_of(clump: &Clump, group: f64) -> [Spread; 2] {
    let (groups, [x, y]) = ((clump.count / group).max(1.0), clump.axes);
    let side = (x.length() * y.length() / groups).sqrt();
    // The outermost of few centres fall short of their tile's edges.
    let filled = (group - 1.0) / (group + 1.0);
    clump.axes.map(|axis| {
        let tile = side.max(axis.length() / groups).min(axis.length()) * filled / 2.0;
        let low = axis.low + tile;
        Spread { low, high: (axis.high - tile).max(low), half: axis.half + tile }
    })
}

/// `so_far` times the chance that no box under `node` meets the one box `probe`.
fn misses(node: &Node, probe: &[Spread; 2], so_far: f64) -> f64 {
    let [x, y] = probe;
    let window = Envelope::new(x.low - x.half, y.low - y.half, x.high + x.half, y.high + y.half);
    if so_far < 1e-3 || !node.cover.intersects(&window) {
        so_far
    } else if node.is_leaf() {
        node.clump.kinds().fold(so_far, |so_far, kind| {
            let chance = chance(&kind.axes, probe) * kind.count.min(1.0);
            so_far * (1.0 - chance).powf(kind.count.max(1.0))
        })
    } else {
        node.children.iter().fold(so_far, |so_far, child| misses(child, probe, so_far))
    }
}
