//! The least geodesic distance between the edges of two geometries, by branch and bound on their
//! trees and then on the halves of long edges.
//!
//! What is split, and where, never depends on the reach. The result is therefore the least of one
//! fixed set of doubles, and every cap agrees with it.

use fearless_simd::{Level, dispatch};
use sj_core::lanes::{LANE_BITS, LANES, NO_KEY, RectLanes, Ruler};
use sj_core::{Envelope, Rect};
use smallvec::SmallVec;

use super::bounds::{Rough, lower_bound};
use super::boxes::metres_to_run;
use super::edges::{between_pieces, is_level, is_short};
use super::points::{Least, Pair};
use super::ruler::GroundRuler;
use super::viewpoint::Viewpoint;
use crate::coord::{Coord, Segment};
use crate::outline::{Node, Outline};
use crate::shape::Shape;

/// A connected part of a chain.
#[derive(Clone, Copy)]
enum Part<'a> {
    Node(Node<'a>),
    Piece(Segment),
}

impl<'a> Part<'a> {
    fn of(node: Node<'a>) -> Self {
        if node.coords().len() <= 2 { Self::Piece(node.chord()) } else { Self::Node(node) }
    }

    #[inline]
    fn envelope(&self) -> Envelope {
        match self {
            Self::Node(node) => *node.envelope(),
            Self::Piece(piece) => piece.envelope(),
        }
    }

    /// A lower bound on the distance to `other`, for a part whose box is a poor one.
    #[inline]
    fn slab_bound(&self, other: &Envelope) -> f64 {
        let Self::Node(node) = self else { return 0.0 };
        node.slab().map_or(0.0, |slab| {
            let other_way_round = 360.0 - node.envelope().union(other).width();
            metres_to_run(other, slab.gap(other).min(other_way_round).max(0.0))
        })
    }

    fn start(&self) -> Coord {
        match self {
            Self::Node(node) => node.coords()[0],
            Self::Piece(piece) => piece.a,
        }
    }

    /// The larger part is split first. One that cannot be has a negative size.
    fn size(&self) -> f64 {
        match self {
            Self::Piece(piece) if is_short(*piece) => -1.0,
            _ => self.envelope().width() + self.envelope().height(),
        }
    }

    #[inline]
    fn split(&self, mut visit: impl FnMut(Self)) {
        match self {
            Self::Node(run) if run.is_run() => {
                run.edges().for_each(|edge| visit(Self::Piece(edge.segment)))
            }
            Self::Node(node) => node.children().for_each(|child| visit(Self::Node(child))),
            &Self::Piece(Segment { a, b }) => {
                let middle = Coord { x: (a.x + b.x) * 0.5, y: (a.y + b.y) * 0.5 };
                [a, b].into_iter().for_each(|a| visit(Self::Piece(Segment { a, b: middle })))
            }
        }
    }
}

/// A search for the closest pair of pieces.
pub(super) struct Closest {
    least: Least,
    /// The search stops at a pair this close.
    enough: f64,
}

impl Closest {
    /// The distance between two geometries that do not cross, if it is at most `reach`. A value
    /// of at most `enough` only says that the distance is no more.
    pub(super) fn between([a, b]: [Outline; 2], (reach, enough): (f64, f64)) -> Option<f64> {
        let mut search = Self { least: Least::up_to(reach), enough };
        let (few, many) = if a.chain_count() <= b.chain_count() { (a, b) } else { (b, a) };
        let all = many.envelope();
        for chain in few.all_chains().map(Part::of) {
            let chain_box = chain.envelope();
            match &many.index.chain_tree {
                _ if search.is_done() => break,
                Some(_) if search.bound(&chain_box, &all).is_none() => {}
                Some(tree) => {
                    tree.nearest_by(&GroundRuler::new(&chain_box), search.least.reach, |row| {
                        let other = Part::of(many.chain(row.index()));
                        if search.bound(&chain_box, &other.envelope()).is_some() {
                            search.descend(chain, other);
                        }
                        if search.is_done() { -1.0 } else { search.least.reach }
                    })
                }
                None if many.chain_count() == 1 => {
                    if search.bound(&chain_box, &all).is_some() {
                        search.descend(chain, Part::of(many.chain(0)));
                    }
                }
                None => search.nearest_first(chain, &all, |visit| {
                    many.all_chains().map(Part::of).for_each(visit)
                }),
            }
        }
        search.finish()
    }

    /// The same from the point of `view`, unless the shape is too far for that to help.
    pub(super) fn from_point(
        view: &Viewpoint,
        point: Coord,
        shape: Shape,
        (reach, enough): (f64, f64),
    ) -> Option<Option<f64>> {
        let widest = view.plane_reach(reach);
        let Some(nearest) =
            view.to_edges(shape, widest.min(view.range()), view.surely_within(enough))
        else {
            return (widest <= view.range()).then_some(None);
        };
        if nearest <= view.surely_within(enough) {
            return Some(Some(enough));
        }
        let widest =
            Some(widest.min(view.rivals(nearest))).filter(|&widest| widest <= view.range())?;
        let (mut search, point) = (
            Self { least: Least::up_to(reach), enough },
            Part::Piece(Segment { a: point, b: point }),
        );
        view.edges_within(shape, widest, |edge| search.descend(Part::Piece(edge), point));
        Some(search.finish())
    }

    fn is_done(&self) -> bool {
        self.least.is_met && self.least.reach <= self.enough
    }

    fn finish(self) -> Option<f64> {
        if self.is_done() { Some(self.least.reach) } else { self.least.finish() }
    }

    /// A lower bound for two boxes, if they may hold a pair within reach.
    #[inline]
    fn bound(&self, a: &Envelope, b: &Envelope) -> Option<f64> {
        let rough = Rough::between(a, b);
        let bound = (!rough.exceeds(self.least.reach))
            .then(|| rough.short_bound().unwrap_or_else(|| lower_bound(a, b)));
        bound.filter(|&bound| bound <= self.least.reach)
    }

    fn descend(&mut self, a: Part, b: Part) {
        if self.enough > 0.0 && Pair::of(a.start(), b.start()).rough().is_within(self.enough) {
            (self.least.reach, self.least.is_met) = (self.enough, true);
        } else if let (Part::Piece(s), Part::Piece(t)) = (a, b)
            && (is_short(s) && is_short(t) || is_level(s) && is_level(t))
        {
            between_pieces(s, t, &mut self.least);
        } else {
            let (split, whole) = if a.size() >= b.size() { (a, b) } else { (b, a) };
            self.nearest_first(whole, &split.envelope(), |visit| split.split(visit));
        }
    }

    /// Compares `whole` with each part that `list` gives. They all lie in `around`.
    #[inline]
    fn nearest_first<'a>(
        &mut self,
        whole: Part,
        around: &Envelope,
        list: impl FnOnce(&mut dyn FnMut(Part<'a>)),
    ) {
        if Rough::between(&whole.envelope(), around).short_bound().is_none() {
            let mut parts = SmallVec::<[_; LANES]>::new();
            list(&mut |part| parts.push(part));
            return self.nearest_first_from_afar(whole, &parts);
        }
        let (whole_box, mut parts) = (whole.envelope(), SmallVec::<[_; 16]>::new());
        list(&mut |part| {
            let other = part.envelope();
            if let Some(bound) = self.bound(&whole_box, &other) {
                parts.push((
                    bound.max(part.slab_bound(&whole_box)).max(whole.slab_bound(&other)),
                    part,
                ));
            }
        });
        while let Some(next) = (0..parts.len()).min_by(|&x, &y| parts[x].0.total_cmp(&parts[y].0))
            && parts[next].0 <= self.least.reach
            && !self.is_done()
        {
            let (bound, part) = parts.swap_remove(next);
            if !Rough::may_hide_excess(bound, self.least.reach)
                || lower_bound(&whole_box, &part.envelope()) <= self.least.reach
            {
                self.descend(part, whole);
            }
        }
    }

    /// The same for parts that are all far away. A tight bound is dear there, so chords rule out most.
    fn nearest_first_from_afar(&mut self, whole: Part, parts: &[Part]) {
        let (whole_box, boxes) =
            (whole.envelope(), parts.iter().map(|part| Rect::enclosing(&part.envelope())));
        let (ruler, boxes) = (GroundRuler::new(&whole_box), RectLanes::new(boxes));
        let mut keys: [u32; LANES] =
            dispatch!(Level::new(), simd => ruler.keys(simd, &boxes).into());
        while let Some(key) = keys.iter().copied().min()
            && key <= ruler.limit(self.least.reach)
            && !self.is_done()
        {
            let lane = (key & LANE_BITS) as usize;
            keys[lane] = NO_KEY;
            if !ruler.rules_out(&boxes, key, self.least.reach) {
                self.descend(parts[lane], whole);
            }
        }
    }
}
