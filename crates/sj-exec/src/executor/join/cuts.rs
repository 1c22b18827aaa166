//! The common part of each pair, and the column that cut geometries become.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use sj_geom::{CutOutcome, Evaluator, Geometry};

use super::matches::{CutShape, Matches};
use super::state::{JoinState, ProbeContext};
use crate::error::Result;
use crate::executor::gather::{SourceRows, with_geometry_of};
use crate::side::Side;
use crate::source::NO_ROW;

/// Cut geometries on their way into [`Matches`].
#[derive(Default)]
pub(super) struct CutBuffer {
    pub(super) shapes: Vec<CutShape>,
    bytes: Vec<u8>,
}

impl CutBuffer {
    /// Runs a cut that may append to the bytes, and returns what it has left.
    pub(super) fn run(
        &mut self,
        cut: impl FnOnce(&mut Vec<u8>) -> Result<CutOutcome, sj_geom::Error>,
    ) -> Result<CutShape, sj_geom::Error> {
        let start = self.bytes.len();
        Ok(match cut(&mut self.bytes)? {
            CutOutcome::Nothing => CutShape::Nothing,
            CutOutcome::First => CutShape::Whole,
            CutOutcome::Second | CutOutcome::Built => {
                CutShape::Built(start as u32, (self.bytes.len() - start) as u32)
            }
        })
    }

    pub(super) fn is_full(&self, join: &JoinState) -> bool {
        self.bytes.len() as u64 >= join.context.memory.block_bytes
    }

    /// Gives its shapes to as many `matches`, and starts afresh.
    pub(super) fn hand_to(&mut self, matches: Matches) -> Matches {
        let Self { shapes, bytes } = std::mem::take(self);
        Matches { cuts: shapes, built: bytes.into(), ..matches }
    }
}

/// Hands `take` those of `matches` that have a common part, with that part, a few megabytes at a
/// time. Each piece comes with the rows among the `complete` ones that have now had all theirs.
pub(super) fn with_common_parts(
    join: &JoinState,
    probe: ProbeContext,
    (matches, mut complete): (&Matches, Option<Range<u32>>),
    mut take: impl FnMut(Matches, Option<Range<u32>>) -> Result<()>,
) -> Result<()> {
    let (blocks, mut evaluator) = (probe.pair_blocks(), Evaluator::default());
    let intersection = if join.may_wrap(blocks) {
        Evaluator::intersection_wrapped
    } else {
        Evaluator::intersection
    };
    let (mut buffer, mut kept) = (CutBuffer::default(), Vec::new());
    for (at, (&row, &partner)) in matches.rows.iter().zip(&matches.partners).enumerate() {
        join.context.token().check()?;
        if buffer.is_full(join) {
            let done = complete.as_mut().map(|rows| std::mem::replace(&mut rows.start, row)..row);
            take(buffer.hand_to(matches.pick(&std::mem::take(&mut kept))), done)?;
        }
        let Some([left, right]) = blocks.full_shapes(row, partner) else { continue };
        let shape = buffer.run(|out| {
            let outcome = intersection(&mut evaluator, left, right, out)?;
            if outcome == CutOutcome::Second {
                out.extend_from_slice(right.wkb());
            }
            Ok(outcome)
        });
        let shape = shape.map_err(|cause| {
            let (left, other) = join.places_of(blocks, row, partner);
            join.scans[Side::Left].source.error_at(left, format!("with {other}: {cause}"))
        })?;
        if shape != CutShape::Nothing {
            kept.push(at);
            buffer.shapes.push(shape);
        }
    }
    take(buffer.hand_to(matches.pick(&kept)), complete)
}

/// Those of `matches` that have a common part, without it.
pub(super) fn having_common_parts(
    join: &JoinState,
    probe: ProbeContext,
    matches: &Matches,
) -> Result<Matches> {
    let (mut kept, mut pairs) =
        (Vec::new(), matches.rows.iter().zip(&matches.partners).enumerate());
    with_common_parts(join, probe, (matches, None), |piece, _| {
        let each = piece.rows.iter().zip(&piece.partners);
        kept.extend(each.filter_map(|pair| Some(pairs.find(|(_, other)| *other == pair)?.0)));
        Ok(())
    })?;
    Ok(matches.pick(&kept))
}

/// The cut geometries of the matches at `places`, in the output's CRS.
pub(super) fn cut_column(
    join: &JoinState,
    probe: ProbeContext,
    matches: &Matches,
    places: Range<usize>,
) -> Result<ArrayRef> {
    let (blocks, ids) =
        (probe.blocks()[Side::Left], matches.ids(probe.side, places.clone())[Side::Left]);
    let shapes = places.map(|at| matches.cuts.get(at).copied().unwrap_or_default());
    let mut builder = BinaryViewBuilder::with_capacity(ids.len());
    let block = builder.append_block(matches.built.clone());
    for shape in shapes.clone() {
        match shape {
            CutShape::Built(start, length) => builder.try_append_view(block, start, length)?,
            _ => builder.append_null(),
        }
    }
    let (source, ordinal) =
        (&join.context.plan.sources[Side::Left as usize], |at: usize| blocks.ordinal(ids[at]));
    let mut column: ArrayRef = Arc::new(builder.finish());
    if let Some(transform) = &source.views.cut_output {
        column = source.reprojected(transform, &column, ordinal)?;
    }
    let whole = Vec::from_iter(
        shapes.zip(ids).map(|(shape, &row)| if shape == CutShape::Whole { row } else { NO_ROW }),
    );
    let whole = SourceRows::new(blocks, &whole);
    column = with_geometry_of(join.context, column, Side::Left as usize, &whole)?;
    if source.views.cut_output.is_none() && source.views.output.is_none() {
        return Ok(column);
    }
    // Moving the vertices of a sliver can make its edges cross.
    let (mut builder, mut evaluator) = (BinaryViewBuilder::new(), Evaluator::default());
    for (at, wkb) in column.as_binary_view().iter().enumerate() {
        let mended = wkb.map_or(Ok(None), |wkb| mended(wkb, &mut evaluator));
        builder.append_option(
            mended.map_err(|cause| source.error_at(ordinal(at), cause.to_string()))?,
        );
    }
    Ok(Arc::new(builder.finish()))
}

/// A valid geometry, unless its polygons or lines have all collapsed.
fn mended<'a>(
    wkb: &'a [u8],
    evaluator: &mut Evaluator,
) -> Result<Option<Cow<'a, [u8]>>, sj_geom::Error> {
    let (geometry, mut out) = (Geometry::from_wkb(wkb.to_vec())?, Vec::new());
    let Some(shape) = geometry.full_shape() else { return Ok(None) };
    Ok(match evaluator.make_valid(shape, &mut out)? {
        CutOutcome::First => Some(wkb.into()),
        CutOutcome::Built if shape.shape().dimension() > 0 => Some(out.into()),
        _ => None,
    })
}
