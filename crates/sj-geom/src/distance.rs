//! The least distance between the edges of two geometries, by branch and bound on their trees.

use sj_core::Rect;
use smallvec::SmallVec;

use crate::measure::{between_boxes, between_segments};
use crate::outline::{Node, Outline};

/// Far above the rounding in a distance.
const ROOM: f64 = 1.000_001;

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
