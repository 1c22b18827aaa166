//! A copy of a shape that is the same wherever another shape lies, and has few vertices elsewhere.
//!
//! A piece of a chain whose box misses the other shape is replaced by its chord. That changes
//! nothing outside the box, and makes no new point, so a cut by the copy is as exact as one by the
//! whole. The copy may cross itself.

use sj_core::Envelope;

use super::cutter::CutOutcome;
use super::operand::Operand;
use super::write::Writer;
use crate::column::Geometry;
use crate::coord::Coord;
use crate::error::Error;
use crate::evaluator::Evaluator;
use crate::geodesic::{turns, wraps};
use crate::locate::{Location, locate};
use crate::outline::{ChainKind, Node, Outline};
use crate::shape::{FullShape, Shape};
use crate::wkb::Kind;

impl Evaluator {
    /// Appends to `out` a geometry that cuts `target` just as `shape` does. Its size follows what
    /// lies near the target, and it need not be valid. With `may_wrap`, and if either shape
    /// [`wraps`], it has a copy for each turn of the globe that brings it to the target.
    pub fn crop(&mut self, shape: FullShape, target: Shape, may_wrap: bool, out: &mut Vec<u8>) {
        let [first, second] = &mut self.small;
        let (operand, target) = (&Operand::new(shape, first), target.outline(second));
        let (bounds, window) = (operand.outline.envelope(), target.envelope());
        // Boxes are widened, as a turn is rounded.
        let moved = |shift: f64| {
            let near =
                Envelope { min_x: window.min_x - shift, max_x: window.max_x - shift, ..window };
            (
                Copier { operand, target, shift },
                operand.outline.chains_in_order(&near.widened(1e-9)),
            )
        };
        let copies: Vec<_> = match may_wrap && (wraps(&bounds) || wraps(&window)) {
            true => turns(&bounds.widened(1e-9), window.min_x, window.max_x).map(moved).collect(),
            false => vec![moved(0.0)],
        };
        let is_same_polygon = |a: &Node, b: &Node| a.part() == b.part();
        let mut parts = Vec::new();
        for (copier, chains) in &copies {
            parts.extend(chains.chunk_by(is_same_polygon).map(|chains| (copier, chains)));
        }
        // A polygon is one even if some of its rings are points.
        let kind =
            |chains: &[Node]| chains.iter().map(|chain| chain.kind() as usize).max().unwrap_or(0);
        let mut writer = Writer { out, ordinates: operand.ordinates() };
        writer.begin_whole(
            [0, 1, 2].map(|wanted| parts.iter().filter(|part| kind(part.1) == wanted).count()),
        );
        for (copier, chains) in parts {
            match kind(chains) {
                point if point == ChainKind::Point as usize => {
                    writer.header(Kind::Point);
                    copier.copy_vertex(chains[0], 0, &mut writer);
                    continue;
                }
                line if line == ChainKind::Line as usize => writer.header(Kind::LineString),
                _ => writer.begin(Kind::Polygon, chains.len()),
            }
            chains.iter().for_each(|&chain| copier.copy_chain(chain, &mut writer));
        }
    }

    /// As [`intersection`](Self::intersection), with longitudes that differ by 360 as one place if
    /// either shape [`wraps`]. The result has the longitudes of `a`.
    pub fn intersection_wrapped(
        &mut self,
        a: FullShape,
        b: FullShape,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        if !wraps(&a.shape.envelope()) && !wraps(&b.shape.envelope()) {
            return self.intersection(a, b, out);
        }
        let mut wkb = Vec::new();
        self.crop(b, a.shape, true, &mut wkb);
        let near = Geometry::from_wkb(wkb)?;
        let Some(b) = near.full_shape() else { return Ok(CutOutcome::Nothing) };
        Ok(match self.intersection(a, b, out)? {
            CutOutcome::Second => {
                out.extend_from_slice(b.wkb);
                CutOutcome::Built
            }
            outcome => outcome,
        })
    }
}

/// Copies chains, moved east by `shift`.
struct Copier<'a> {
    operand: &'a Operand<'a>,
    target: Outline<'a>,
    shift: f64,
}

impl Copier<'_> {
    fn copy_chain(&self, chain: Node, writer: &mut Writer) {
        let start = writer.out.len();
        writer.count(0);
        self.copy_vertex(chain, 0, writer);
        let count = 1 + self.copy_edges(chain, writer) as u32;
        writer.out[start..start + 4].copy_from_slice(&count.to_le_bytes());
    }

    /// Copies the end of each edge, or else only the last. Returns how many.
    fn copy_edges(&self, node: Node, writer: &mut Writer) -> usize {
        let edges = node.edge_numbers();
        // A whole ring would become a point, and with it perhaps the shape.
        if edges.len() + 1 < node.chain_coords().len() && self.misses_target(node) {
            self.copy_vertex(node, edges.end, writer);
            1
        } else if node.is_run() {
            edges.clone().for_each(|edge| self.copy_vertex(node, edge + 1, writer));
            edges.len()
        } else {
            node.children().map(|child| self.copy_edges(child, writer)).sum()
        }
    }

    #[inline]
    fn copy_vertex(&self, node: Node, number: usize, writer: &mut Writer) {
        let at = node.chain_coords()[number];
        let moved = if self.shift == 0.0 { at } else { Coord { x: at.x + self.shift, y: at.y } };
        writer.position(moved, || self.operand.values(node, number));
    }

    fn misses_target(&self, node: Node) -> bool {
        let &Envelope { min_x, max_x, min_y, max_y } = node.envelope();
        let bounds = Envelope::new(min_x + self.shift, min_y, max_x + self.shift, max_y);
        // A closer look at a run would cost more than copying it.
        !bounds.intersects(&self.target.envelope())
            || (!node.is_run()
                && !self.target.passes_through(&bounds)
                && locate(self.target, Coord { x: bounds.min_x, y: min_y }) == Location::Exterior)
    }
}
