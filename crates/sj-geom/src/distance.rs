//! The least distance between the edges of two geometries, by branch and bound on their trees.

use std::ops::ControlFlow;

use sj_core::{Envelope, Rect};
use smallvec::SmallVec;

use crate::coord::{Coord, Segment};
use crate::exact::segments_meet;
use crate::measure::{LEAST_DISTANCE, between_boxes, between_segments, to_segment};
use crate::outline::{Node, Outline, Region};

/// Far above the rounding in a distance.
const ROOM: f64 = 1.000_001;

/// All that is within `reach` of a point. Any edge in it will do, so none need be ordered.
pub(crate) struct Disc {
    pub(crate) centre: Coord,
    pub(crate) reach: f64,
}

impl Region for Disc {
    #[inline]
    fn bounds(&self) -> Envelope {
        self.centre.envelope().widened(self.reach * ROOM)
    }

    #[inline]
    fn misses(&self, node: &Node) -> bool {
        let centre = self.centre.envelope();
        between_boxes(&centre, node.envelope()) > self.reach
            || node.slab().is_some_and(|slab| slab.gap(&centre) > self.reach)
    }
}

impl Disc {
    pub(crate) fn meets_edge(&self, outline: Outline) -> bool {
        let point = Segment { a: self.centre, b: self.centre };
        let met = outline.edges(self, |edge| {
            let is_near = to_segment(self.centre, edge.segment).max(LEAST_DISTANCE) <= self.reach
                || segments_meet(point, edge.segment);
            if is_near { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        met.is_break()
    }
}

/// A search for the closest pair of edges.
pub(crate) struct Closest {
    /// Pairs farther apart than this are of no interest. It shrinks as closer ones are found.
    reach: f64,
    /// The search stops at a pair this close.
    enough: f64,
    found: bool,
}

impl Closest {
    /// The distance between two geometries that do not meet, if it is at most `reach`. A value
    /// of at most `enough` is that of some pair of edges, not always the closest.
    pub(crate) fn between(a: Outline, b: Outline, reach: f64, enough: f64) -> Option<f64> {
        let mut search = Self { reach, enough, found: false };
        let (few, many) = if a.chain_count() <= b.chain_count() { (a, b) } else { (b, a) };
        for chain in few.all_chains() {
            match &many.index.chain_tree {
                Some(tree) => {
                    tree.nearest(&Rect::enclosing(chain.envelope()), search.reach, |row| {
                        search.visit(chain, many.chain(row.index()));
                        if search.is_done() { -1.0 } else { search.reach }
                    })
                }
                None => many.all_chains().for_each(|other| search.visit(chain, other)),
            }
            if search.is_done() {
                break;
            }
        }
        search.found.then_some(search.reach)
    }

    fn is_done(&self) -> bool {
        self.found && self.reach <= self.enough
    }

    /// Whether a pair with this lower bound could change the result.
    #[inline]
    fn wants(&self, bound: f64) -> bool {
        if self.found { bound < self.reach && !self.is_done() } else { bound <= self.reach }
    }

    fn visit(&mut self, a: Node, b: Node) {
        if self.wants(lower_bound(&a, &b)) {
            self.descend(a, b);
        }
    }

    fn descend(&mut self, a: Node, b: Node) {
        if a.is_run() && b.is_run() {
            return self.compare_runs(a, b);
        }
        let size = |node: &Node| {
            if node.is_run() { -1.0 } else { node.envelope().width() + node.envelope().height() }
        };
        let (split, whole) = if size(&a) >= size(&b) { (a, b) } else { (b, a) };
        let near = whole.envelope().widened(self.reach * ROOM);
        let mut children: SmallVec<[_; 8]> = split
            .children_where(|child| child.intersects(&near))
            .map(|child| (lower_bound(&child, &whole), child))
            .collect();
        children.sort_unstable_by(|x, y| x.0.total_cmp(&y.0));
        for &(bound, child) in &children {
            if self.wants(bound) {
                self.descend(child, whole);
            }
        }
    }

    fn compare_runs(&mut self, a: Node, b: Node) {
        let (short, long) = if a.coords().len() <= b.coords().len() { (a, b) } else { (b, a) };
        for s in short.edges().map(|edge| edge.segment) {
            let bounds = s.envelope();
            if !self.wants(between_boxes(&bounds, long.envelope())) {
                continue;
            }
            for t in long.edges().map(|edge| edge.segment) {
                if self.wants(between_boxes(&bounds, &t.envelope())) {
                    let distance = between_segments(s, t);
                    if distance <= self.reach {
                        (self.reach, self.found) = (distance, true);
                    }
                }
            }
        }
    }
}

#[inline]
fn lower_bound(a: &Node, b: &Node) -> f64 {
    let across = |slabbed: &Node, other: &Node| {
        slabbed.slab().map_or(0.0, |slab| slab.gap(other.envelope()))
    };
    between_boxes(a.envelope(), b.envelope()).max(across(a, b)).max(across(b, a))
}
