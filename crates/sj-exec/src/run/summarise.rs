//! One row for each left row, with totals over its matches. No pair outlives its batch.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};

use super::Run;
use super::assemble::Scene;
use super::matches::Matches;
use crate::Side;
use crate::error::Result;
use crate::pipeline::Feed;
use crate::rows::{Block, Blocks};
use crate::summary::{Summary, Tally, places};

impl Run<'_> {
    /// Adds `matches` to the tally or, if there is none, emits the rows of `complete` with them.
    pub(super) fn summarise(
        &self,
        summary: &Summary,
        scene: Scene,
        matches: &Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        if let Some(tally) = self.tally.get() {
            let groups = match scene.side {
                Side::Left => &matches.own,
                Side::Right => &matches.other.iter().map(|&row| scene.other.place(row)).collect(),
            };
            return self.with_values(scene, matches, 0..groups.len(), |pairs, values| {
                tally.add(&groups[pairs], values)
            });
        }
        let ids = &scene.own.as_slice()[0].ids;
        let rows: Vec<_> = complete.into_iter().flat_map(|rows| ids.within(rows)).collect();
        let mut groups = places(&rows, matches.own.iter().copied());
        // Each group has a copy of a text, so only so many are summarised at once.
        let (mut widths, mut widest) = (Vec::new(), 0);
        if summary.has_texts() {
            (widths, widest) = (vec![0; rows.len()], scene.other.widest_output());
            for (&group, &other) in groups.iter().zip(&matches.other) {
                let width = &mut widths[group as usize];
                *width = scene.other.output_width(other).max(*width);
            }
        }
        let mut pairs = 0..0;
        for (piece, _) in self.output.pieces(rows.len(), widest, |at| widths[at]) {
            let rest = &mut groups[pairs.end..];
            let count = rest.partition_point(|&group| (group as usize) < piece.end);
            rest[..count].iter_mut().for_each(|group| *group -= piece.start as u32);
            pairs = pairs.end..pairs.end + count;
            let mut totals = summary.totals(piece.len());
            let add = |pairs: Range<usize>, values: &[ArrayRef]| totals.add(&groups[pairs], values);
            self.with_values(scene, matches, pairs.clone(), add)?;
            self.assemble(scene, &Matches::alone(rows[piece].to_vec()), Some(&totals))?;
        }
        Ok(())
    }

    /// Calls `add` with ranges that make up `all`, and the values that are summarised of those
    /// `matches`.
    fn with_values(
        &self,
        scene: Scene,
        matches: &Matches,
        all: Range<usize>,
        mut add: impl FnMut(Range<usize>, &[ArrayRef]) -> Result<()>,
    ) -> Result<()> {
        if self.columns.summarised.is_empty() {
            return add(all, &[]);
        }
        let blocks = scene.side.arrange(scene.own, scene.other)[Side::Right];
        let rows = scene.side.arrange(&matches.own, &matches.other)[Side::Right];
        let width = |at: usize| blocks.output_width(rows[all.start + at]) + 8;
        for (piece, _) in self.output.pieces(all.len(), blocks.widest_output() + 8, width) {
            let pairs = all.start + piece.start..all.start + piece.end;
            let picker = blocks.picker(&rows[pairs.clone()]);
            let values = self.columns.summarised.iter().map(|&attribute| match attribute {
                Some(_) => {
                    picker.gather(&arrow_schema::DataType::Null, |block| block.column(attribute))
                }
                None => {
                    let shown = matches.distances[pairs.clone()]
                        .iter()
                        .map(|&own| self.join.measure.metric.shown(own));
                    Ok(Arc::new(Float64Array::from_iter_values(shown)) as _)
                }
            });
            add(pairs.clone(), &values.collect::<Result<Vec<_>>>()?)?;
        }
        Ok(())
    }

    /// Starts a tally for the `held` left rows, or else for all.
    pub(super) fn begin_tally(&self, summary: &Summary, held: Option<&Blocks>) {
        let groups = held.map_or(self.inputs[Side::Left].source.id_end(), Blocks::len);
        // Otherwise the loads of right rows are yet to be charged.
        let allowance = self.budget().available() / if held.is_some() { 2 } else { 3 };
        let sizes = (groups as usize, self.limits.workers);
        let allowance = allowance.max(self.limits.memory / 16);
        self.tally.get_or_init(|| Tally::new(summary, sizes, allowance, self.scratch));
    }

    /// Emits every left row with what the tally has for it. `held` is as it was at the start.
    pub(super) fn conclude_tally(&self, tally: &Tally, held: Option<&Blocks>) -> Result<()> {
        let Some(summary) = &self.columns.summary else { return Ok(()) };
        let left = &self.inputs[Side::Left];
        let blocks: Box<dyn Iterator<Item = Result<Arc<Block>>> + Send> = match held {
            Some(held) => Box::new(held.as_slice().iter().cloned().map(Ok)),
            None => Box::new(left.one_by_one().map(|batch| left.block(batch?).map(Arc::new))),
        };
        let with_groups = blocks.map(move |block| {
            let block = block?;
            let groups = block.ids.iter().map(|row| held.map_or(row, |held| held.place(row)));
            let groups = groups.collect();
            Ok((block, groups))
        });
        let pieces = tally.finish(summary, self.limits.unit, with_groups)?;
        self.output.drive(Feed::of(pieces), |(block, places, totals), outlet| {
            let rows = Matches::alone(places.map(|at| block.ids.at(at)).collect());
            let (own, other) = (&Blocks::new(vec![block]), &Blocks::default());
            self.assemble(Scene { side: Side::Left, own, other, outlet }, &rows, Some(&totals))
        })
    }
}
