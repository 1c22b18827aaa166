//! A vertex of a result, and the table of its Z and M.

use super::operand::Operand;
use crate::coord::Coord;
use crate::outline::Node;
use crate::relate::{Position, Stretch};
use crate::wkb::{MISSING, is_missing};

#[derive(Clone, Copy, Debug)]
pub(super) struct Vertex {
    pub(super) at: Coord,
    /// Its place in the [`ValueTable`], from 1. Zero if it has neither Z nor M.
    values: u32,
    /// Where two paths meet, Z and M come from the vertex of the higher rank: an input's own before
    /// an interpolated one, and then the first shape's before the second's.
    rank: u8,
    /// Whether it stands for a crossing, which may lie a rounding error away.
    pub(super) is_rounded: bool,
    /// Whether it is within its path, and another path may have it too.
    pub(super) is_met: bool,
    /// Whether its path also runs straight through it, along one edge of the input.
    pub(super) is_optional: bool,
}

/// Z and M stand apart, so that the vertices of shapes without them stay small.
#[derive(Debug, Default)]
pub(super) struct ValueTable(Vec<[f64; 2]>);

impl ValueTable {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub(super) fn get(&self, vertex: &Vertex) -> [f64; 2] {
        vertex.values.checked_sub(1).map_or([MISSING; 2], |at| self.0[at as usize])
    }

    #[inline]
    pub(super) fn set(&mut self, vertex: &mut Vertex, values: [f64; 2]) {
        self.0.push(values);
        vertex.values = self.0.len() as u32;
    }

    /// The vertex with this number in a chain of `operand`.
    #[inline]
    pub(super) fn input_vertex(
        &mut self,
        operand: &Operand,
        chain: Node,
        number: usize,
        is_first: bool,
    ) -> Vertex {
        let at = chain.chain_coords()[number];
        let mut vertex = Vertex {
            at,
            values: 0,
            rank: 2 + u8::from(is_first),
            is_rounded: false,
            is_met: false,
            is_optional: false,
        };
        if operand.ordinates() != [false; 2] {
            self.set(&mut vertex, operand.values(chain, number));
        }
        vertex
    }

    /// The start (0) or the end (1) of a stretch of `operand`.
    #[inline]
    pub(super) fn end_of(
        &mut self,
        stretch: &Stretch,
        end: usize,
        operand: &Operand,
        is_first: bool,
    ) -> Vertex {
        let (&Stretch { chain, edge, segment, .. }, position) = (stretch, stretch.ends[end]);
        if let Position::Start | Position::End = position {
            return self.input_vertex(operand, chain, edge + end, is_first);
        }
        let (at, is_rounded) = (position.coord(segment), matches!(position, Position::Crossing(_)));
        let mut vertex = Vertex {
            at,
            values: 0,
            rank: is_first.into(),
            is_rounded,
            is_met: false,
            is_optional: false,
        };
        if operand.ordinates() != [false; 2] {
            let (from, to) = (operand.values(chain, edge), operand.values(chain, edge + 1));
            let share = position.share(segment).rounded();
            self.set(&mut vertex, [0, 1].map(|at| interpolated(from[at], to[at], share)));
        }
        vertex
    }

    /// One vertex for two at the same place.
    #[inline]
    pub(super) fn merged(&mut self, a: Vertex, b: Vertex) -> Vertex {
        let (mut best, other) = if a.rank >= b.rank { (a, b) } else { (b, a) };
        if other.values != 0 {
            let (first, second) = (self.get(&best), self.get(&other));
            self.set(
                &mut best,
                [0, 1].map(|at| if is_missing(first[at]) { second[at] } else { first[at] }),
            );
        }
        Vertex { is_rounded: a.is_rounded | b.is_rounded, ..best }
    }
}

pub(super) fn interpolated(from: f64, to: f64, share: f64) -> f64 {
    match () {
        () if is_missing(from) || is_missing(to) => MISSING,
        () if from == to => from,
        () => from + (to - from) * share,
    }
}
