//! Picks the stretches that a result consists of, and strings them into *paths*.

use std::collections::HashMap;
use std::ops::Range;

use super::operand::Operand;
use super::vertex::{ValueTable, Vertex};
use crate::outline::ChainKind;
use crate::relate::{Position, Relate, Route, Stretch, StretchVisitor};

/// A chain of an input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ChainId {
    /// Where it begins in its WKB.
    pub(super) offset: usize,
    pub(super) part: u32,
}

/// Consecutive stretches of one chain. A path of rings has the result on its left, and no other
/// meets it but at its ends and the vertices that say so.
#[derive(Clone, Debug)]
pub(super) struct Path {
    pub(super) vertices: Range<usize>,
    pub(super) chain: ChainId,
}

#[derive(Debug, Default)]
pub(super) struct Paths {
    pub(super) vertices: Vec<Vertex>,
    pub(super) list: Vec<Path>,
    /// For a stretch that several edges run along, by its ends and their number: how many have come.
    copies: HashMap<([[u64; 2]; 2], u32), u32>,
}

/// Which stretches a walk keeps.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    /// The number of the operand that is walked.
    pub(super) walked: usize,
    /// Those of lines, or those of rings.
    pub(super) kind: ChainKind,
    /// Whether the result is the part of one shape that is inside the other, or the part outside.
    pub(super) keeps_inside: bool,
    /// Whether the walk is along the shape that is cut. If not, it is along the rings that cut it.
    pub(super) is_first: bool,
}

impl Paths {
    pub(super) fn clear(&mut self) {
        self.vertices.clear();
        self.list.clear();
    }

    /// Adds what `rule` keeps. `relate` has the operands' contacts. Returns whether the shape that is cut loses anything.
    pub(super) fn add(
        &mut self,
        operands: [&Operand; 2],
        rule: Rule,
        relate: &mut Relate,
        table: &mut ValueTable,
    ) -> bool {
        if !self.copies.is_empty() {
            self.copies = HashMap::new();
        }
        let (outlines, walked) = (operands.map(|operand| operand.outline), operands[rule.walked]);
        let window = outlines
            [if rule.keeps_inside || !rule.is_first { 1 - rule.walked } else { rule.walked }]
        .envelope();
        let is_changed = rule.is_first && !window.covers(&walked.outline.envelope());
        let mut picker =
            Picker { paths: self, table, operand: walked, rule, open: None, is_changed };
        relate.walk_stretches(
            outlines,
            Route { kinds: &[rule.kind], window, walked: rule.walked },
            &mut picker,
        );
        picker.close();
        picker.is_changed
    }
}

struct Picker<'a> {
    paths: &'a mut Paths,
    table: &'a mut ValueTable,
    operand: &'a Operand<'a>,
    rule: Rule,
    /// The path that the last stretch went to: its first vertex, its chain, and whether it is to be
    /// turned round.
    open: Option<(usize, ChainId, bool)>,
    is_changed: bool,
}

impl Picker<'_> {
    #[inline]
    fn close(&mut self) {
        let Some((start, chain, is_reversed)) = self.open.take() else { return };
        if is_reversed {
            self.paths.vertices[start..].reverse();
        }
        self.paths.list.push(Path { vertices: start..self.paths.vertices.len(), chain });
    }

    /// If the result has the stretch: whether it runs the other way there.
    #[inline]
    fn direction(&mut self, &Stretch { walked, other, .. }: &Stretch) -> Option<bool> {
        let Rule { kind, keeps_inside, is_first, .. } = self.rule;
        if kind == ChainKind::Line {
            self.is_changed |= other.holds() != keeps_inside;
            return (other.holds() == keeps_inside).then_some(false);
        }
        let (cut, cutting) = if is_first { (walked, other) } else { (other, walked) };
        let [left, right] =
            [0, 1].map(|side| cut.sides[side] && cutting.sides[side] == keeps_inside);
        self.is_changed |=
            [left, right] != cut.sides || (is_first && (left == right || walked.rings > 1));
        // What runs along a ring of the first shape has come with that ring.
        (left != right && (is_first || other.rings == 0)).then_some(right)
    }

    /// Of the edges that run along one stretch, only the first gives it. But each pass of a line with
    /// Z or M has values of its own.
    #[inline]
    fn is_copy(&mut self, stretch: &Stretch, is_reversed: bool) -> bool {
        let is_line = self.rule.kind == ChainKind::Line;
        let count = if is_line { stretch.walked.lines } else { stretch.walked.rings };
        count > 1 && !(is_line && self.operand.ordinates() != [false; 2]) && {
            let mut ends = stretch.ends.map(|end| end.coord(stretch.segment).key());
            if is_reversed || (is_line && ends[0] > ends[1]) {
                ends.reverse();
            }
            // Different stretches can be rounded to the same ends, and each of those counts.
            let seen = self.paths.copies.entry((ends, count)).or_default();
            std::mem::replace(seen, (*seen + 1) % count) > 0
        }
    }

    /// A line keeps the vertices that repeat an edge's end, as they may differ in Z or M.
    fn add_repeats(&mut self, stretch: &Stretch, end: usize) {
        let (coords, number) = (stretch.chain.chain_coords(), stretch.edge + end);
        let is_same = |coord: &&_| **coord == coords[number];
        let repeats = match stretch.ends[end] {
            _ if self.rule.kind != ChainKind::Line => return,
            Position::Start => {
                number - coords[..number].iter().rev().take_while(is_same).count()..number
            }
            Position::End => {
                number + 1..number + coords[number..].iter().take_while(is_same).count()
            }
            _ => return,
        };
        let vertices = repeats
            .map(|number| self.table.input_vertex(self.operand, stretch.chain, number, true));
        self.paths.vertices.extend(vertices);
    }
}

impl StretchVisitor for Picker<'_> {
    #[inline]
    fn passes_over(&mut self, is_inside: bool) -> bool {
        let passes = is_inside != (self.rule.keeps_inside || !self.rule.is_first);
        if passes {
            self.is_changed |= self.rule.is_first;
            self.close();
        }
        passes
    }

    #[inline]
    fn visit_edges(&mut self, first: &Stretch, count: usize) {
        self.visit(first);
        if self.open.is_some() {
            let (operand, is_first) = (self.operand, self.rule.is_first);
            let further = (first.edge + 2..first.edge + count + 1)
                .map(|number| self.table.input_vertex(operand, first.chain, number, is_first));
            self.paths.vertices.extend(further);
        }
    }

    #[inline]
    fn visit(&mut self, stretch: &Stretch) {
        let direction = self.direction(stretch);
        let Some(is_reversed) =
            direction.filter(|&is_reversed| !self.is_copy(stretch, is_reversed))
        else {
            return self.close();
        };
        let chain = ChainId { offset: stretch.chain.offset(0), part: stretch.chain.part() };
        let follows = self.open.is_some_and(|open| (open.1, open.2) == (chain, is_reversed));
        let (is_line, is_first) = (self.rule.kind == ChainKind::Line, self.rule.is_first);
        match (matches!(stretch.ends[0], Position::Start), self.paths.vertices.last_mut()) {
            (false, _) if follows && is_line => drop(self.paths.vertices.pop()),
            (false, Some(last)) if follows => (last.is_met, last.is_optional) = (true, true),
            (true, Some(last)) if follows => last.is_met = stretch.starts_at_junction,
            _ => {
                self.close();
                self.open = Some((self.paths.vertices.len(), chain, is_reversed));
                self.add_repeats(stretch, 0);
                self.paths.vertices.push(self.table.end_of(stretch, 0, self.operand, is_first));
            }
        }
        self.paths.vertices.push(self.table.end_of(stretch, 1, self.operand, is_first));
        self.add_repeats(stretch, 1);
    }
}
