//! Which runs are *lone*: nothing else of their geometry meets them, but for the edges that come
//! just before and after in their chain. All runs of most valid geometries are.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::Envelope;

use super::index::RUN_BITS;
use super::{ChainKind, Node};
use crate::coord::{Coord, Segment};
use crate::exact::{orient, segments_meet};
use crate::small::convex_turn;

const UNKNOWN: u8 = 0;
const LONE: u8 = 1;
const MET: u8 = 2;
/// It is lone, and the two lowest bits say whether its geometry's area is on its left and its right.
const HAS_SIDES: u8 = 4;

/// A run with more runs near it is taken not to be lone, which only forgoes a short cut.
const CROWDED: usize = 12;

/// Whether the edges from `a` to `b` and from `b` to `c` have a length, and only `b` in common.
#[inline]
fn goes_on(a: Coord, b: Coord, c: Coord) -> bool {
    let between = |a: f64, b: f64, c: f64| (a < b && b < c) || (a > b && b > c);
    between(a.x, b.x, c.x) || between(a.y, b.y, c.y) || orient(a, b, c) != 0
}

impl<'a> Node<'a> {
    /// Whether this run is lone. It is worked out once, for all threads.
    #[inline]
    pub(crate) fn is_lone(&self) -> bool {
        self.state().load(Relaxed) != MET
    }

    /// If this run is lone: whether its geometry has area on its left, and whether on its right.
    /// `find` is asked for that once, unless a lone run next to this one tells.
    #[inline]
    pub(crate) fn lone_sides(&self, find: impl FnOnce() -> [bool; 2]) -> Option<[bool; 2]> {
        if let Some(turn) = self.convex_turn() {
            return Some([turn > 0, turn < 0]);
        }
        let (state, sides) = (self.state(), |known: u8| [known & 1 != 0, known & 2 != 0]);
        match state.load(Relaxed) {
            MET => None,
            LONE => {
                let edges = self.edge_numbers();
                let beside = [
                    edges.start.checked_sub(1),
                    Some(edges.end).filter(|&end| end + 1 < self.chain_coords().len()),
                ];
                let mut states =
                    beside.into_iter().flatten().map(|edge| self.run_of(edge).slot().load(Relaxed));
                let [left, right] =
                    states.find(|&known| known >= HAS_SIDES).map_or_else(find, sides);
                state.store(HAS_SIDES | u8::from(left) | u8::from(right) << 1, Relaxed);
                Some([left, right])
            }
            known => Some(sides(known)),
        }
    }

    #[inline]
    fn slot(&self) -> &'a AtomicU8 {
        let index = self.outline.index;
        &index.lone.get_or_init(|| index.boxes.iter().map(|_| AtomicU8::new(UNKNOWN)).collect())
            [self.number()]
    }

    /// Its slot, which is then no longer unknown.
    #[inline]
    fn state(&self) -> &AtomicU8 {
        let state = self.slot();
        if state.load(Relaxed) == UNKNOWN {
            state.store(if self.is_met() { MET } else { LONE }, Relaxed);
        }
        state
    }

    /// Which way it turns, if it is all of a convex polygon, as the cells of a grid are.
    #[inline]
    pub(crate) fn convex_turn(&self) -> Option<i8> {
        if self.outline.index.boxes.len() > 1 || self.kind() != ChainKind::Ring {
            return None;
        }
        convex_turn(self.coords())
    }

    #[inline(never)]
    fn is_met(&self) -> bool {
        let (coords, first, all) = (self.coords(), self.edge_numbers().start, self.chain_coords());
        let (count, is_ring) = (all.len() - 1, self.kind() == ChainKind::Ring);
        let before = first.checked_sub(1).or((is_ring && count > 0).then(|| count - 1));
        let after = Some(self.edge_numbers().end).filter(|&end| end < count);
        let after = after.or(is_ring.then_some(0));
        let last = coords.len() - 1;
        if last == 0
            || coords[0] == coords[1]
            || coords.array_windows().any(|&[a, b, c]| !goes_on(a, b, c))
            || before.is_some_and(|edge| !goes_on(all[edge], coords[0], coords[1]))
            || after.is_some_and(|edge| !goes_on(coords[last - 1], coords[last], all[edge + 1]))
        {
            return true;
        }
        let edge_at = |edge: usize| Segment { a: coords[edge], b: coords[edge + 1] };
        let mut boxes = [Envelope::EMPTY; 1 << RUN_BITS];
        (0..last).for_each(|edge| boxes[edge] = edge_at(edge).envelope());
        // Whether `segment` meets one of the `edges` other than its `neighbours`, a bit for each.
        let meets = |segment: Segment, edges: usize, neighbours: u32| {
            let bounds = segment.envelope();
            let near = boxes[..edges].iter().rev();
            let near =
                near.fold(0, |bits, nearby| bits << 1 | u32::from(nearby.intersects(&bounds)));
            let near = near & !neighbours;
            near != 0
                && (0..edges).any(|at| near >> at & 1 != 0 && segments_meet(edge_at(at), segment))
        };
        let neighbours = |edge: usize| {
            u32::from(Some(edge) == before) | u32::from(Some(edge) == after) << (last - 1)
        };
        let mut runs = 0;
        let met = self.outline.runs(self.envelope(), &mut |run| {
            runs += 1;
            let met = if run.number() == self.number() {
                (2..last).any(|edge| meets(edge_at(edge), edge - 1, neighbours(first + edge)))
            } else {
                run.edges().zip(run.edge_numbers().start..).any(|(edge, number)| {
                    let neighbours = if run.shares_chain(self) { neighbours(number) } else { 0 };
                    edge.segment.envelope().intersects(self.envelope())
                        && meets(edge.segment, last, neighbours)
                })
            };
            if met || runs > CROWDED { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        met.is_break()
    }
}
