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
        for (inner, outer, whole) in [(a, b, CutOutcome::First), (b, a, CutOutcome::Second)] {
            if self.holds(Predicate::Covers, outer.shape, inner.shape) {
                let outcome = self.mend(inner, |inner| of_common_part(inner, inner), out)?;
                return Ok(if outcome == CutOutcome::First { whole } else { outcome });
            }
        }
        self.cut([a, b], of_common_part, false, out)
    }

    /// The part of `a` that is inside `b`, whose border counts as inside. It has the Z and M that
    /// `a` has, and each part of a collection is cut in its own dimension, or in that of `b` if that
    /// is lower.
    pub fn clip(
        &mut self,
        a: FullShape,
        b: FullShape,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        let recipe = |a: &Operand, b: &Operand| {
            let mut recipe = of_all_parts(a, true);
            if a.dimension() > b.dimension() {
                recipe.sources[b.dimension() as usize..].fill(None);
                recipe.sources[b.dimension() as usize] = Some(1);
            }
            recipe
        };
        self.cut([a, b], recipe, a.shape.dimension() <= b.shape.dimension(), out)
    }

    /// The part of `a` that is outside `b`. It has the Z and M that `a` has, and each part of a
    /// collection is cut in its own dimension.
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
        self.mend(shape, |shape| of_all_parts(shape, false), out)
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
        let is_whole = self.cutter.cut(operands, recipe, &mut self.relate)?;
        Ok(self.cutter.finish(operands, recipe, is_whole && may_be_whole, out))
    }

    /// `recipe` gives the parts that it has if it must be rebuilt.
    fn mend(
        &mut self,
        shape: FullShape,
        recipe: impl FnOnce(&Operand) -> Recipe,
        out: &mut Vec<u8>,
    ) -> Result<CutOutcome, Error> {
        if as_point(shape.shape.wkb).is_some() {
            return Ok(CutOutcome::First);
        }
        let operand = Operand::new(shape, &mut self.small[0]);
        if operand.is_plainly_valid() {
            return Ok(CutOutcome::First);
        }
        let (nothing, recipe) =
            (Index::default(), Recipe { keeps_inside: false, ..recipe(&operand) });
        let operands = [&operand, &Operand::empty(&nothing)];
        let is_whole = self.cutter.cut(operands, recipe, &mut self.relate)?;
        Ok(self.cutter.finish(operands, recipe, is_whole, out))
    }
}
