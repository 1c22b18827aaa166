//! The matches of one left row, as the mask that cuts it.

use sj_core::{Setting, message};
use sj_geom::{CutOutcome, Evaluator, FullShape, Mask, Predicate, Shape};

use crate::error::Result;
use crate::executor::join::cuts::CutBuffer;
use crate::executor::join::matches::CutShape;
use crate::executor::join::state::JoinState;
use crate::request::Cut;
use crate::side::Side;

/// Replaces `out` by what of the right shape cuts the left one, and returns that unless it can cut
/// nothing. It is no bytes at all if it covers the left shape.
pub(super) fn cutting_part<'a>(
    join: &JoinState,
    ([left, right], wraps): ([FullShape; 2], bool),
    evaluator: &mut Evaluator,
    out: &'a mut Vec<u8>,
) -> Option<&'a [u8]> {
    let (left, holds) =
        (left.shape(), if wraps { Evaluator::holds_wrapped } else { Evaluator::holds });
    out.clear();
    if holds(evaluator, Predicate::Covers, right.shape(), left) {
        return Some(out);
    }
    let is_too_thin = left.is_polygonal() && right.shape().dimension() < left.dimension();
    if is_too_thin && join.request.cut == Some(Cut::Difference) {
        return None;
    }
    evaluator.crop(right, left, wraps, out);
    Some(out)
}

#[derive(Default)]
pub(super) struct RowMask {
    mask: Mask,
    /// Whether one match covers the row, so that the others do not matter.
    pub(super) is_covered: bool,
}

impl RowMask {
    pub(super) fn bytes(&self) -> u64 {
        (size_of::<Self>() + self.mask.bytes()) as u64
    }

    /// Adds a [`cutting_part`] for the left row that has this shape and this ordinal.
    pub(super) fn add(
        &mut self,
        part: &[u8],
        join: &JoinState,
        (left, ordinal): (Option<Shape>, u32),
    ) -> Result<()> {
        if self.is_covered || part.is_empty() {
            *self = Self { mask: Mask::default(), is_covered: true };
            return Ok(());
        }
        let (source, limit) = (&join.scans[Side::Left].source, join.context.memory.mask_bytes());
        let failure = |cause: sj_geom::Error| source.error_at(ordinal, cause.to_string());
        self.mask.add(part).map_err(failure)?;
        if self.bytes() <= limit {
            return Ok(());
        }
        // Merging rounds the borders, which would move them off a line that lies on one.
        if left.is_some_and(Shape::is_polygonal) {
            self.mask.merge(&mut Evaluator::default()).map_err(failure)?;
        }
        // With less room than a quarter, it would be merged again and again.
        if self.bytes() > limit / 4 * 3 {
            let megabytes = limit >> 20;
            let cause = message!(
                "its matches take over {megabytes} MB, which is too much for one cut; raise ",
                Setting::Memory
            );
            return Err(source.error_at(ordinal, cause));
        }
        Ok(())
    }

    /// What the join's cut leaves of `shape`.
    pub(super) fn cut(
        self,
        join: &JoinState,
        shape: FullShape,
        evaluator: &mut Evaluator,
        buffer: &mut CutBuffer,
    ) -> Result<CutShape, sj_geom::Error> {
        let keeps_inside = join.request.cut == Some(Cut::Clip);
        let mask = (!self.mask.is_empty())
            .then(|| self.mask.finish(shape.shape(), evaluator))
            .transpose()?;
        buffer.run(|out| match mask.as_ref().and_then(|mask| mask.full_shape()) {
            Some(mask) if keeps_inside => evaluator.clip(shape, mask, out),
            Some(mask) => evaluator.difference(shape, mask, out),
            None if self.is_covered == keeps_inside => evaluator.make_valid(shape, out),
            None => Ok(CutOutcome::Nothing),
        })
    }
}
