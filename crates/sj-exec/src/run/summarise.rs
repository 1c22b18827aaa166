//! One row for each left row, with totals over its matches. No pair outlives its batch.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};

use super::Run;
use super::assemble::Scene;
use super::matches::Matches;
use super::tally::{Tally, places};
use crate::Side;
use crate::error::Result;
use crate::pipeline::Feed;
use crate::rows::{Block, Blocks};
use crate::summary::Summary;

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
            return self
                .with_values(scene, matches, |pairs, values| tally.add(&groups[pairs], values));
        }
        let ids = &scene.own.as_slice()[0].ids;
        let rows: Vec<_> = complete.into_iter().flat_map(|rows| ids.within(rows)).collect();
        let (groups, mut totals) =
            (places(&rows, matches.own.iter().copied()), summary.totals(rows.len()));
        self.with_values(scene, matches, |pairs, values| totals.add(&groups[pairs], values))?;
        self.assemble(scene, &Matches::alone(rows), Some(&totals))
    }

    /// Calls `add` with ranges of `matches` and the values that are summarised of them.
    fn with_values(
        &self,
        scene: Scene,
        matches: &Matches,
        mut add: impl FnMut(Range<usize>, &[ArrayRef]) -> Result<()>,
    ) -> Result<()> {
        if self.columns.summarised.is_empty() {
            return add(0..matches.own.len(), &[]);
        }
        let blocks = scene.side.arrange(scene.own, scene.other)[Side::Right];
        let rows = scene.side.arrange(&matches.own, &matches.other)[Side::Right];
        let width = |at: usize| blocks.output_width(rows[at]) + 8;
        for (pairs, _) in self.output.pieces(rows.len(), blocks.widest_output() + 8, width) {
            let picker = blocks.picker(&rows[pairs.clone()]);
            let values = self.columns.summarised.iter().map(|&attribute| match attribute {
                Some(_) => {
                    picker.gather(&arrow_schema::DataType::Null, |block| block.column(attribute))
                }
                None => {
                    let shown = matches.distances[pairs.clone()]
                        .iter()
                        .map(|&own| self.join.metric.shown(own));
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
        let (left, mut reckoning) = (&self.inputs[Side::Left], tally.finish(summary)?);
        let blocks: Box<dyn Iterator<Item = Result<Arc<Block>>> + Send> = match held {
            Some(held) => Box::new(held.as_slice().iter().cloned().map(Ok)),
            None => Box::new(left.one_by_one().map(|batch| left.block(batch?).map(Arc::new))),
        };
        let with_totals = blocks.map(move |block| {
            let block = block?;
            let groups = block.ids.iter().map(|row| held.map_or(row, |held| held.place(row)));
            let totals = reckoning.take(&groups.collect::<Vec<_>>())?;
            Ok((block, totals))
        });
        self.output.drive(Feed::of(with_totals), |(block, totals), outlet| {
            let rows = Matches::alone(block.ids.iter().collect());
            let (own, other) = (&Blocks::new(vec![block]), &Blocks::default());
            self.assemble(Scene { side: Side::Left, own, other, outlet }, &rows, Some(&totals))
        })
    }
}
