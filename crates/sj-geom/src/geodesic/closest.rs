//! The least geodesic distance between the edges of two geometries, by branch and bound on their
//! trees and then on the halves of long edges.
//!
//! What is split, and where, never depends on the reach. The result is therefore the least of one
//! fixed set of doubles, and every cap agrees with it.

use sj_core::Envelope;
use smallvec::SmallVec;

use super::bounds::{Rough, lower_bound};
use super::boxes::metres_to_run;
use super::edges::{between_pieces, is_level, is_short};
use super::nearest::NearestSearch;
use super::points::Pair;
use crate::coord::{Coord, Segment};
use crate::outline::{Node, Outline};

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
    /// Pairs farther apart than this are of no interest. It shrinks as closer ones are found.
    reach: f64,
    /// The search stops at a pair this close.
    enough: f64,
    found: bool,
}

impl Closest {
    /// The distance between two geometries that do not cross, if it is at most `reach`. A value
    /// of at most `enough` only says that the distance is no more.
    pub(super) fn between(
        [a, b]: [Outline; 2],
        (reach, enough): (f64, f64),
        chains: &mut NearestSearch,
    ) -> Option<f64> {
        let mut search = Self { reach, enough, found: false };
        let (few, many) = if a.chain_count() <= b.chain_count() { (a, b) } else { (b, a) };
        let all = many.envelope();
        for chain in few.all_chains().map(Part::of) {
            let chain_box = chain.envelope();
            match &many.index.chain_tree {
                _ if search.is_done() => break,
                Some(_) if search.bound(&chain_box, &all).is_none() => {}
                Some(tree) => chains.run(
                    &chain_box,
                    search.reach,
                    all.min_x..=all.max_x,
                    |query, reach, visit| tree.nearest(query, reach, visit),
                    |row| {
                        let other = Part::of(many.chain(row.index()));
                        if search.bound(&chain_box, &other.envelope()).is_some() {
                            search.descend(chain, other);
                        }
                        if search.is_done() { -1.0 } else { search.reach }
                    },
                ),
                None if many.chain_count() == 1 => {
                    if search.bound(&chain_box, &all).is_some() {
                        search.descend(chain, Part::of(many.chain(0)));
                    }
                }
                None => search
                    .nearest_first(chain, |visit| many.all_chains().map(Part::of).for_each(visit)),
            }
        }
        search.found.then_some(search.reach)
    }

    fn is_done(&self) -> bool {
        self.found && self.reach <= self.enough
    }

    /// A lower bound for two boxes, if they may hold a pair within reach.
    #[inline]
    fn bound(&self, a: &Envelope, b: &Envelope) -> Option<f64> {
        let rough = Rough::between(a, b);
        let bound = (!rough.exceeds(self.reach))
            .then(|| rough.short_bound().unwrap_or_else(|| lower_bound(a, b)));
        bound.filter(|&bound| bound <= self.reach)
    }

    fn descend(&mut self, a: Part, b: Part) {
        if self.enough > 0.0 && Pair::of(a.start(), b.start()).rough().is_within(self.enough) {
            (self.reach, self.found) = (self.enough, true);
        } else if let (Part::Piece(s), Part::Piece(t)) = (a, b)
            && (is_short(s) && is_short(t) || is_level(s) && is_level(t))
        {
            if let Some(distance) = between_pieces(s, t, self.reach) {
                (self.reach, self.found) = (distance, true);
            }
        } else {
            let (split, whole) = if a.size() >= b.size() { (a, b) } else { (b, a) };
            self.nearest_first(whole, |visit| split.split(visit));
        }
    }

    /// Compares `whole` with each part that `list` gives.
    #[inline]
    fn nearest_first<'a>(&mut self, whole: Part, list: impl FnOnce(&mut dyn FnMut(Part<'a>))) {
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
            && parts[next].0 <= self.reach
            && !self.is_done()
        {
            let (bound, part) = parts.swap_remove(next);
            if !Rough::may_hide_excess(bound, self.reach)
                || lower_bound(&whole_box, &part.envelope()) <= self.reach
            {
                self.descend(part, whole);
            }
        }
    }
}
