//! One stage: the rows of one source are fetched, tested, and sent on with their tuples.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use sj_core::RowId;
use sj_geom::Evaluator;
use sj_rows::RowSorter;

use super::run::Run;
use super::tuples::{Tuples, numbers};
use crate::error::Result;
use crate::output::Piece;
use crate::pipeline::Outlet;
use crate::rows::{Batch, Blocks, Ids};

/// Where the rows of one source are, for some tuples.
enum AtHand<'a> {
    /// By their ids.
    Rows(&'a Blocks),
    /// They have travelled with the tuples, and have their places as ids.
    Carried(Blocks),
}

impl Run<'_> {
    /// `wave` is in the order of the rows of this stage's source.
    pub(super) fn fetch(&self, stage: usize, wave: &Tuples, next: &RowSorter) -> Result<()> {
        let (source, rows) = (self.fetched[stage], wave.numbers(self.fetched[stage]));
        let ids: Vec<_> = rows.chunk_by(|a, b| a == b).map(|equal| RowId(equal[0])).collect();
        self.output.drive(self.inputs[source].only(&ids), |batch, outlet| {
            let before = |row: u32| rows.partition_point(|&own| own < row) as u32;
            let places: Vec<_> =
                (before(batch.ids.range().start)..before(batch.ids.range().end)).collect();
            let own = Blocks::new(vec![Arc::new(self.inputs[source].block(batch)?)]);
            places.chunks(self.plan.limits.batch_pairs()).try_for_each(|places| {
                let tuples = wave.take(places)?;
                let at_hand = self.at_hand(stage, &tuples, &own)?;
                let kept = self.matching(stage, &tuples, &at_hand);
                self.pass_on(stage, (&tuples, &kept), &at_hand, next, outlet)
            })
        })
    }

    /// After the ids, tuples have the columns of each source that was fetched before.
    fn at_hand<'a>(
        &'a self,
        stage: usize,
        tuples: &Tuples,
        own: &'a Blocks,
    ) -> Result<Vec<Option<AtHand<'a>>>> {
        let mut at_hand: Vec<_> =
            self.held.iter().map(|held| held.as_ref().map(AtHand::Rows)).collect();
        at_hand[self.fetched[stage]] = Some(AtHand::Rows(own));
        let mut column = self.inputs.len();
        for &source in &self.fetched[..stage] {
            let end = column + 2 + self.inputs[source].attribute_count();
            let batch = Batch {
                ids: Ids::dense(0..tuples.0[0].len() as u32),
                ordinals: Some(tuples.numbers(column).to_vec().into()),
                geometry: tuples.0[column + 1].as_binary_view().clone(),
                attributes: tuples.0[column + 2..end].to_vec(),
            };
            at_hand[source] = Some(AtHand::Carried(Blocks::new(vec![Arc::new(
                self.inputs[source].block(batch)?,
            )])));
            column = end;
        }
        Ok(at_hand)
    }

    /// The places of the tuples in which the new source meets all that are at hand. In the first
    /// stage, the held sources must meet each other too.
    fn matching(&self, stage: usize, tuples: &Tuples, at_hand: &[Option<AtHand>]) -> Vec<u32> {
        let (mut kept, mut evaluator): (Vec<_>, _) =
            ((0..tuples.0[0].len() as u32).collect(), Evaluator::default());
        let present =
            || at_hand.iter().enumerate().filter_map(|(source, own)| Some((source, own.as_ref()?)));
        for ((a, first), (b, second)) in present().flat_map(|a| present().map(move |b| (a, b))) {
            let is_new = a == self.fetched[stage] || b == self.fetched[stage];
            if a >= b || !(is_new || stage == 0) {
                continue;
            }
            let wraps = first.blocks().wrap() || second.blocks().wrap();
            let holds = if wraps { Evaluator::holds_wrapped } else { Evaluator::holds };
            // A pair of large shapes is often in many tuples.
            let is_dear = [first, second].iter().all(|own| own.blocks().has_indexed_shapes());
            let ([left, right], mut known) =
                ([a, b].map(|source| tuples.numbers(source)), HashMap::new());
            kept.retain(|&place| {
                let rows = (left[place as usize], right[place as usize]);
                let shapes = first.shape(rows.0, place).zip(second.shape(rows.1, place));
                let mut test = || {
                    shapes
                        .is_some_and(|(a, b)| holds(&mut evaluator, self.plan.join.predicate, a, b))
                };
                if is_dear { *known.entry(rows).or_insert_with(test) } else { test() }
            });
        }
        kept
    }

    /// Sends the `kept` tuples to the next stage's sort, or after the last stage to the output.
    fn pass_on(
        &self,
        stage: usize,
        (tuples, kept): (&Tuples, &[u32]),
        at_hand: &[Option<AtHand>],
        next: &RowSorter,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let following = self.fetched.get(stage + 1);
        if following.is_none() {
            self.rows.fetch_add(kept.len() as u64, Relaxed);
            if !self.output.wants_rows() {
                return Ok(());
            }
        }
        let blocks = |source: usize| at_hand[source].as_ref().expect("the source is at hand");
        let row = |source: usize, place: u32| {
            blocks(source).id(tuples.numbers(source)[place as usize], place)
        };
        let sources: Vec<_> =
            (0..at_hand.len()).filter(|&source| at_hand[source].is_some()).collect();
        let widest =
            sources.iter().map(|&source| blocks(source).blocks().widest_output() + 8).sum();
        let width = |at: usize| {
            sources
                .iter()
                .map(|&source| blocks(source).blocks().output_width(row(source, kept[at])) + 8)
                .sum()
        };
        for (piece, bytes) in self.output.pieces(kept.len(), widest, width) {
            let rows =
                |source: usize| kept[piece.clone()].iter().map(move |&place| row(source, place));
            let ordinals = |source: usize| {
                numbers(rows(source).map(|row| blocks(source).blocks().ordinal(row)))
            };
            let column = |&(source, attribute): &(usize, Option<usize>)| -> Result<ArrayRef> {
                let picker = blocks(source).blocks().picker(&rows(source).collect::<Vec<_>>());
                picker.gather(&DataType::Null, |block| block.column(attribute))
            };
            if let Some(&following) = following {
                let (source, mut on) = (self.fetched[stage], tuples.take(&kept[piece.clone()])?);
                let own =
                    [None].into_iter().chain((0..self.inputs[source].attribute_count()).map(Some));
                on.0.push(ordinals(source));
                on.0.extend(
                    own.map(|attribute| column(&(source, attribute)))
                        .collect::<Result<Vec<_>>>()?,
                );
                on.push_by(following, next)?;
                continue;
            }
            let output = |origin @ &(source, attribute): &(usize, Option<usize>)| {
                if attribute.is_some() {
                    return column(origin);
                }
                let ordinal = |at: usize| {
                    blocks(source).blocks().ordinal(row(source, kept[piece.start + at]))
                };
                self.inputs[source].source.for_output(
                    column(origin)?,
                    self.output.keeps_edges(),
                    ordinal,
                )
            };
            let columns = self.plan.origins.iter().map(output).collect::<Result<Vec<_>>>()?;
            match &self.order {
                Some(order) => order
                    .push(&Tuples((0..at_hand.len()).map(ordinals).chain(columns).collect()))?,
                None => self.output.accept(columns, bytes, Default::default, outlet)?,
            }
        }
        Ok(())
    }
}

impl AtHand<'_> {
    fn blocks(&self) -> &Blocks {
        match self {
            Self::Rows(blocks) => blocks,
            Self::Carried(blocks) => blocks,
        }
    }

    /// The id among the blocks of the row that the tuple at `place` has.
    fn id(&self, row: u32, place: u32) -> u32 {
        if matches!(self, Self::Rows(_)) { row } else { place }
    }

    fn shape(&self, row: u32, place: u32) -> Option<sj_geom::Shape<'_>> {
        self.blocks().shape(self.id(row, place))
    }
}
