//! The cuts that an [`Evaluator`] offers, and which parts each of them gives.

use super::cutter::{CutOutcome, Recipe};
use super::operand::Operand;
use crate::error::Error;
use crate::evaluator::Evaluator;
use crate::outline::{ChainKind, Index};
use crate::predicate::Predicate;
use crate::shape::{FullShape, as_point};

const KINDS: [ChainKind; 3] = [ChainKind::Point, ChainKind::Line, ChainKind::Ring];

/// Every part of `a`, where it lies inside or outside the other shape.
fn of_all_parts(a: &Operand, keeps_inside: bool) -> Recipe {
    Recipe {
        keeps_inside,
        sources: KINDS.map(|kind| a.has(kind).then_some(0)),
        ordinates: a.ordinates(),
    }
}

/// Only the parts of the highest dimension that both shapes have.
fn of_common_part(a: &Operand, b: &Operand) -> Recipe {
    let (source, lower) = if a.dimension() <= b.dimension() { (0, a) } else { (1, b) };
    // Rings are made of both shapes, and lines and points come from one.
    let ordinates =
        [0, 1].map(|at| lower.ordinates()[at] || (lower.dimension() == 2 && b.ordinates()[at]));
    let sources = KINDS.map(|kind| (kind as u32 == lower.dimension()).then_some(source));
    Recipe { keeps_inside: true, sources, ordinates }
}

/// All of these give valid geometries, whatever they are given. The vertices that survive keep
/// their exact values, and new ones get their Z and M by interpolation.
///
/// They fail only with [`Error::Unroundable`].
impl Evaluator {
    /// What `a` and `b` have in common, in the lower of their dimensions. Polygons that only touch
    /// have nothing, nor have lines that only cross.
    ///
    /// ```
    /// use sj_geom::{CutOutcome, Evaluator, Geometry};
    ///
    /// let road = Geometry::from_wkt("LINESTRING Z (-2 1 10, 6 1 30)")?;
    /// let park = Geometry::from_wkt("POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))")?;
    /// let (road, park) = (road.full_shape().unwrap(), park.full_shape().unwrap());
    ///
    /// let mut wkb = Vec::new();
    /// assert_eq!(Evaluator::default().intersection(road, park, &mut wkb)?, CutOutcome::Built);
    /// assert_eq!(wkb, Geometry::from_wkt("LINESTRING Z (0 1 15, 4 1 25)")?.wkb());
    /// # Ok::<(), sj_geom::Error>(())
    /// ```
    pub fn intersection(
        &mut self,
        a: FullShape,
        b: FullShape,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        // A point is quickest located where it stands.
        for (point, other, whole) in [(a, b, CutOutcome::First), (b, a, CutOutcome::Second)] {
            if as_point(point.shape.wkb).is_some() {
                let is_inside = self.holds(Predicate::Intersects, point.shape, other.shape);
                return Ok(if is_inside { whole } else { CutOutcome::Nothing });
            }
        }
        let [first, second] = &mut self.small;
        let operands = [&Operand::new(a, first), &Operand::new(b, second)];
        let ([x, y], wholes) = (operands, [CutOutcome::First, CutOutcome::Second]);
        if !self.relate.find_contacts([x.outline, y.outline]) {
            // With no edges that meet, each chain is wholly inside the other shape or wholly outside.
            let are_inside = [x.has_chain_in(y), y.has_chain_in(x)];
            match are_inside.iter().position(|&is_inside| is_inside) {
                None if x.dimension().min(y.dimension()) > 0 => return Ok(CutOutcome::Nothing),
                Some(at)
                    if are_inside != [true; 2]
                        && operands[at].outline.chain_count() == 1
                        && operands[at].is_plainly_valid() =>
                {
                    return Ok(wholes[at]);
                }
                _ => {}
            }
        }
        let recipe = of_common_part(x, y);
        self.cutter.cut(operands, recipe, &mut self.relate)?;
        let (start, has_crossings) = (out.len(), self.cutter.has_crossings());
        let outcome = self.cutter.finish(operands, recipe, false, out);
        if outcome == CutOutcome::Nothing || has_crossings {
            return Ok(outcome);
        }
        for (inner, outer, whole) in [(a, b, wholes[0]), (b, a, wholes[1])] {
            if self.holds(Predicate::Covers, outer.shape, inner.shape) {
                let end = out.len();
                let is_valid = self.make_valid(inner, out)? == CutOutcome::First;
                out.truncate(if is_valid { start } else { end });
                return Ok(if is_valid { whole } else { outcome });
            }
        }
        Ok(outcome)
    }

    /// The part of `a` that is inside `b`, whose border counts as inside. Each part of a collection is
    /// cut in its own dimension. If that leaves nothing, it is the lines, or else the points, that `b`
    /// has in `a`. It has a Z or an M if `a` has.
    pub fn clip(
        &mut self,
        a: FullShape,
        b: FullShape,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        let mut outcome = self.cut([a, b], |a, _| of_all_parts(a, true), true, out)?;
        for lower in (0..a.shape.dimension() as usize).rev() {
            let recipe = |a: &Operand, b: &Operand| {
                let sources =
                    KINDS.map(|kind| (kind as usize == lower && b.has(kind)).then_some(1));
                Recipe { keeps_inside: true, sources, ordinates: a.ordinates() }
            };
            if outcome == CutOutcome::Nothing {
                outcome = self.cut([a, b], recipe, false, out)?;
            }
        }
        Ok(outcome)
    }

    /// The part of `a` that is outside `b`. Each part of a collection is cut in its own dimension.
    /// It has a Z or an M if `a` has.
    pub fn difference(
        &mut self,
        a: FullShape,
        b: FullShape,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        self.cut([a, b], |a, _| of_all_parts(a, false), true, out)
    }

    /// All of `shape` as a valid geometry: its polygons under the even-odd rule, merged where they
    /// overlap or share an edge.
    pub fn make_valid(&mut self, shape: FullShape, out: &mut Vec<u8>) -> Result<CutOutcome, Error> {
        if as_point(shape.shape.wkb).is_some() {
            return Ok(CutOutcome::First);
        }
        let (operand, nothing) = (Operand::new(shape, &mut self.small[0]), Index::default());
        if operand.is_plainly_valid() {
            return Ok(CutOutcome::First);
        }
        let (operands, recipe) =
            ([&operand, &Operand::empty(&nothing)], of_all_parts(&operand, false));
        self.relate.find_contacts(operands.map(|operand| operand.outline));
        let is_whole = self.cutter.cut(operands, recipe, &mut self.relate)?;
        Ok(self.cutter.finish(operands, recipe, is_whole, out))
    }
}

impl Evaluator {
    fn cut(
        &mut self,
        [a, b]: [FullShape; 2],
        recipe: impl FnOnce(&Operand, &Operand) -> Recipe,
        may_be_whole: bool,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        let [first, second] = &mut self.small;
        let operands = [&Operand::new(a, first), &Operand::new(b, second)];
        let recipe = recipe(operands[0], operands[1]);
        if recipe.sources == [None; 3] {
            return Ok(CutOutcome::Nothing);
        }
        self.relate.find_contacts(operands.map(|operand| operand.outline));
        let is_whole = self.cutter.cut(operands, recipe, &mut self.relate)?;
        Ok(self.cutter.finish(operands, recipe, is_whole && may_be_whole, out))
    }
}
