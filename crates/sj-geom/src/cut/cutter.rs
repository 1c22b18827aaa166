//! One cut from start to end, with the memory that is kept between cuts.

use super::fill::fill;
use super::nest::Polygons;
use super::operand::Operand;
use super::paths::{Paths, Rule};
use super::rings::Rings;
use super::snap::Snaps;
use super::vertex::{ValueTable, Vertex};
use super::write::Writer;
use crate::column::Geometry;
use crate::coord::Coord;
use crate::error::Error;
use crate::locate::{Location, locate};
use crate::outline::{ChainKind, Index};
use crate::relate::Relate;
use crate::wkb::Kind;

/// Each round of snapping reaches twice as far as the last. This many reach two billionths of the
/// coordinates' size.
const MOST_ROUNDS: i32 = 23;
/// The memory of a larger cut is given back at once.
const MOST_KEPT_VERTICES: usize = 1 << 16;

/// What a cut has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum CutOutcome {
    /// Nothing, or a sliver that is narrower than doubles can draw.
    Nothing,
    /// All of the first shape, which is valid as it stands.
    First,
    /// Likewise all of the second.
    Second,
    /// A new geometry, which has been appended to the buffer as little-endian ISO WKB.
    Built,
}

/// What a result consists of.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    /// Whether it is what lies inside the other shape, or what lies outside.
    pub(super) keeps_inside: bool,
    /// For its points, its lines and its polygons: the number of the shape that they are cut from,
    /// if it is to have any.
    pub(super) sources: [Option<usize>; 3],
    /// Whether it has a Z, and whether an M.
    pub(super) ordinates: [bool; 2],
}

#[derive(Debug, Default)]
pub(crate) struct Cutter {
    table: ValueTable,
    points: Vec<Vertex>,
    lines: Paths,
    /// What the rings are linked from.
    paths: Paths,
    rings: Rings,
    polygons: Polygons,
}

impl Cutter {
    /// Finds the parts, once `relate` has the contacts. Returns whether they are all those of their sources, which are valid.
    pub(super) fn cut(
        &mut self,
        operands: [&Operand; 2],
        recipe: Recipe,
        relate: &mut Relate,
    ) -> Result<bool, Error> {
        let Recipe { keeps_inside, sources: [points, lines, polygons], ordinates } = recipe;
        let rule = |walked, kind, is_first| Rule { walked, kind, keeps_inside, is_first };
        self.table.clear();
        self.points.clear();
        self.lines.clear();
        self.paths.clear();
        let mut is_changed = points
            .is_some_and(|at| self.pick_points([operands[at], operands[1 - at]], keeps_inside));
        if let Some(at) = lines {
            is_changed |=
                self.lines.add(operands, rule(at, ChainKind::Line, true), relate, &mut self.table);
            let Paths { vertices, list, .. } = &mut self.lines;
            list.retain(|line| {
                vertices[line.vertices.clone()]
                    .iter()
                    .any(|it| it.at != vertices[line.vertices.start].at)
            });
        }
        if polygons.is_some() {
            is_changed |=
                self.paths.add(operands, rule(0, ChainKind::Ring, true), relate, &mut self.table);
            is_changed |=
                self.paths.add(operands, rule(1, ChainKind::Ring, false), relate, &mut self.table);
        }
        is_changed |= self.link_rings(ordinates, relate)?;
        self.polygons.nest(&self.rings)?;
        is_changed = is_changed
            || (polygons.is_some()
                && !self.polygons.are_those_of(operands[0].outline, &self.rings));
        Ok(!is_changed)
    }

    /// Links the paths into valid rings. Returns whether they had to be snapped.
    fn link_rings(&mut self, ordinates: [bool; 2], relate: &mut Relate) -> Result<bool, Error> {
        for round in 0..MOST_ROUNDS {
            self.rings.link(&mut self.paths, &mut self.table)?;
            let Some(snaps) = Snaps::find(&self.rings, 2f64.powi(round)) else {
                return Ok(round > 0);
            };
            snaps.apply(&mut self.rings);
            // As one polygon under the even-odd rule, in which edges that now coincide cancel.
            let (mut wkb, count) = (Vec::new(), self.rings.list.len());
            let mut writer = Writer { out: &mut wkb, ordinates };
            writer.begin(Kind::Polygon, count);
            (0..count).for_each(|ring| writer.chain(self.rings.vertices_of(ring), &self.table));
            let (snapped, [mut index, empty]) = (Geometry::from_wkb(wkb)?, <[Index; 2]>::default());
            let snapped = Operand::new(snapped.full_shape().ok_or(Error::Unroundable)?, &mut index);
            let (operands, rule) = (
                [&snapped, &Operand::empty(&empty)],
                Rule { walked: 0, kind: ChainKind::Ring, keeps_inside: false, is_first: true },
            );
            self.paths.clear();
            relate.find_contacts(operands.map(|operand| operand.outline));
            self.paths.add(operands, rule, relate, &mut self.table);
        }
        Err(Error::Unroundable)
    }

    /// Returns whether any is left out.
    fn pick_points(&mut self, [points, other]: [&Operand; 2], keeps_inside: bool) -> bool {
        let window = if keeps_inside { other } else { points }.outline.envelope();
        let mut is_changed = !window.covers(&points.outline.envelope());
        for point in points
            .outline
            .chains_in_order(&window)
            .into_iter()
            .filter(|it| it.kind() == ChainKind::Point)
        {
            if (locate(other.outline, point.chord().a) != Location::Exterior) == keeps_inside {
                self.points.push(self.table.input_vertex(points, point, 0, true));
            } else {
                is_changed = true;
            }
        }
        is_changed
    }

    /// Whether some part has a vertex where two edges cross.
    pub(super) fn has_crossings(&self) -> bool {
        (0..self.rings.list.len())
            .flat_map(|ring| self.rings.vertices_of(ring))
            .chain(&self.lines.vertices)
            .any(|vertex| vertex.is_rounded)
    }

    /// Appends the parts to `out`, unless there are none or they are the whole of the first shape.
    pub(super) fn finish(
        &mut self,
        operands: [&Operand; 2],
        recipe: Recipe,
        is_whole: bool,
        out: &mut Vec<u8>,
    ) -> CutOutcome {
        let outcome =
            if self.points.is_empty() && self.lines.list.is_empty() && self.rings.list.is_empty() {
                CutOutcome::Nothing
            } else if is_whole && operands[0].is_well_formed() {
                CutOutcome::First
            } else {
                self.write(operands, recipe.ordinates, out);
                CutOutcome::Built
            };
        if self.rings.vertices.len() + self.lines.vertices.len() > MOST_KEPT_VERTICES {
            *self = Self::default();
        }
        outcome
    }

    fn write(&mut self, operands: [&Operand; 2], ordinates: [bool; 2], out: &mut Vec<u8>) {
        let Self { table, points, lines, rings, polygons, .. } = self;
        for ordinate in (0..2).filter(|&ordinate| ordinates[ordinate]) {
            let donor = operands[usize::from(!operands[0].ordinates()[ordinate])];
            let mut fill = |chain: &mut [Vertex]| fill(chain, ordinate, donor, table);
            points.chunks_mut(1).for_each(&mut fill);
            lines.list.iter().for_each(|line| fill(&mut lines.vertices[line.vertices.clone()]));
            rings.list.iter().for_each(|ring| fill(&mut rings.vertices[ring.vertices.clone()]));
        }
        let count = rings.list.iter().map(|ring| ring.vertices.len() + 1).sum::<usize>()
            + lines.vertices.len();
        out.reserve(count * size_of::<Coord>());
        let mut writer = Writer { out, ordinates };
        writer.begin_whole([points.len(), lines.list.len(), polygons.iter().count()]);
        for polygon in polygons.iter() {
            writer.begin(Kind::Polygon, polygon.len());
            polygon.iter().for_each(|member| writer.chain(rings.vertices_of(member.ring), table));
        }
        for line in &lines.list {
            writer.header(Kind::LineString);
            writer.chain(&lines.vertices[line.vertices.clone()], table);
        }
        for point in points {
            writer.header(Kind::Point);
            writer.position(point.at, || table.get(point));
        }
    }
}
