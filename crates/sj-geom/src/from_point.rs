//! The distance from a point to the edges of a geometry, by branch and bound on its tree if it has one.

use sj_core::lanes::ScaledRuler;
use sj_core::{Envelope, Rect};

use crate::coord::{Coord, Segment};
use crate::exact::segments_meet;
use crate::measure::{LEAST_DISTANCE, MODERATE_SQUARES, between_points, to_segment};
use crate::outline::{FEW_CHAINS, Node, Outline};
use crate::shape::Shape;
use crate::small::OneChain;
use crate::wkb::visit_chains;

/// The distance to the edges that join `coords`. It is zero exactly if the point is on one.
#[inline(always)]
pub(crate) fn to_run(point: Coord, coords: &[Coord]) -> f64 {
    let from_point = |vertex: Coord| (vertex.x - point.x, vertex.y - point.y);
    let (x, y) = from_point(coords[0]);
    let (mut least_square, mut least) = (x * x + y * y, f64::INFINITY);
    for &[a, b] in coords.array_windows() {
        let ((ax, ay), (bx, by), (dx, dy)) = (from_point(a), from_point(b), (b.x - a.x, b.y - a.y));
        let square = bx * bx + by * by;
        least_square = if square < least_square { square } else { least_square };
        // Most edges are closest at an end. One that overflows here gets the closer look too.
        if !((ax * dx + ay * dy > 0.0) | (bx * dx + by * dy < 0.0)) {
            least = least.min(to_edge(point, Segment { a, b }));
        }
    }
    if MODERATE_SQUARES.contains(&least_square) {
        let to_vertex = least_square.sqrt();
        if to_vertex < least { to_vertex } else { least }
    } else {
        coords.iter().map(|&vertex| between_points(point, vertex)).fold(least, f64::min)
    }
}

fn to_edge(point: Coord, edge: Segment) -> f64 {
    match segments_meet(edge, Segment { a: point, b: point }) {
        true => 0.0,
        false => to_segment(point, edge).max(LEAST_DISTANCE),
    }
}

/// A search around a point, in a plane whose x may be shrunk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PointSearch {
    pub(crate) point: Coord,
    /// What differences in x are multiplied by: about 1, or less.
    pub(crate) x_scale: f64,
}

impl PointSearch {
    #[inline(always)]
    pub(crate) fn ruler(self) -> ScaledRuler {
        ScaledRuler { rect: Rect::enclosing(&self.point.envelope()), x_scale: self.x_scale }
    }

    /// Shows `visit` the vertices of each run of edges that may be within `reach`, roughly the nearest
    /// first. It returns the reach from then on, or a negative number to end the search.
    #[inline(always)]
    pub(crate) fn runs(self, shape: Shape, reach: f64, mut visit: impl FnMut(&[Coord]) -> f64) {
        match OneChain::of_wkb(shape.wkb).filter(|_| shape.prepared.is_none()) {
            Some(chain) => _ = visit(chain.coords),
            None => self.runs_in_general(shape, reach, &mut visit),
        }
    }

    fn runs_in_general(
        self,
        shape: Shape,
        mut reach: f64,
        visit: &mut impl FnMut(&[Coord]) -> f64,
    ) {
        let Some(prepared) = shape.prepare() else {
            let walked = visit_chains(shape.wkb, |chain| {
                if reach >= 0.0 {
                    reach = visit(chain.coords);
                }
            });
            return debug_assert_eq!(walked, Ok(true));
        };
        let outline = Outline { wkb: shape.wkb, index: &prepared.index };
        match &prepared.index.chain_tree {
            Some(tree) => tree.nearest_by(&self.ruler(), reach, |chain| {
                reach = self.descend(outline.chain(chain.index()), reach, visit);
                reach
            }),
            None => {
                let boxes = outline.all_chains().map(|chain| chain.envelope());
                self.nearest_first(boxes, |chain| outline.chain(chain), reach, visit);
            }
        }
    }

    /// Returns the reach from then on.
    fn descend(self, node: Node, reach: f64, visit: &mut impl FnMut(&[Coord]) -> f64) -> f64 {
        let gap = node.slab().map_or(0.0, |slab| slab.gap(&self.point.envelope()));
        if gap * self.x_scale.min(1.0) > reach {
            reach
        } else if node.is_run() {
            visit(node.coords())
        } else {
            let (boxes, child) = node.children_by_number();
            self.nearest_first(boxes.iter(), child, reach, visit)
        }
    }

    /// Descends into the nodes that have these few `boxes`, as far as they are within reach.
    #[inline(always)]
    fn nearest_first<'a>(
        self,
        boxes: impl Iterator<Item = &'a Envelope>,
        node: impl Fn(usize) -> Node<'a>,
        mut reach: f64,
        visit: &mut impl FnMut(&[Coord]) -> f64,
    ) -> f64 {
        /// The lowest bits of a key hold the node's number, and the others its squared distance.
        const NUMBER: u64 = FEW_CHAINS.next_power_of_two() as u64 - 1;
        let (mut keys, mut count) = ([u64::MAX; FEW_CHAINS], 0);
        for (key, envelope) in keys.iter_mut().zip(boxes) {
            let (dx, dy) = envelope.gaps(&self.point.envelope());
            let dx = dx * self.x_scale;
            *key = (dx * dx + dy * dy).to_bits() & !NUMBER | count as u64;
            count += 1;
        }
        // The margins cover the rounding of the squares, relative and subnormal.
        while let nearest = keys[..count].iter().fold(u64::MAX, |least, &key| least.min(key))
            && reach >= 0.0
            && nearest & !NUMBER <= (reach * reach * (1.0 + 1e-12) + f64::MIN_POSITIVE).to_bits()
        {
            keys[(nearest & NUMBER) as usize] = u64::MAX;
            reach = self.descend(node((nearest & NUMBER) as usize), reach, visit);
        }
        reach
    }
}

/// The distance from `point` to the edges of `shape`, or else some number past `reach`. One of at most
/// `enough` is that of some edge, not always the closest.
#[inline(always)]
pub(crate) fn to_edges(point: Coord, shape: Shape, reach: f64, enough: f64) -> f64 {
    let mut least = f64::INFINITY;
    PointSearch { point, x_scale: 1.0 }.runs(shape, reach, |coords| {
        let distance = to_run(point, coords);
        least = if distance < least { distance } else { least };
        if least <= enough { -1.0 } else { least.min(reach) }
    });
    least
}
