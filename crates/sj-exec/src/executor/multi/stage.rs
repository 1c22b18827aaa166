//! One stage: the rows of one source are fetched, tested, and sent on with their tuples.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use sj_core::RowId;
use sj_geom::{Evaluator, Predicate};
use sj_rows::RowSorter;

use super::order::TupleOrder;
use super::tuples::{Tuples, numbers};
use crate::error::Result;
use crate::executor::context::{Piece, RunContext};
use crate::executor::gather::{ResultRows, SourceRows, gather};
use crate::executor::output::emit;
use crate::pipeline::Outlet;
use crate::scan::{Blocks, Scan};
use crate::source::{Batch, Ids};

/// Where the rows of one source are, for some tuples.
enum TupleRows<'a> {
    /// By their ids.
    Rows(&'a Blocks),
    /// They have travelled with the tuples, and have their places as ids.
    Carried(Blocks),
}

/// The stages of a join, one for each source that is not held.
pub(super) struct Stages<'a> {
    pub(super) context: &'a RunContext<'a>,
    pub(super) predicate: Predicate,
    pub(super) scans: &'a [Scan<'a>],
    pub(super) held: Vec<Option<Blocks>>,
    /// The other sources, in the order in which they are fetched.
    pub(super) fetched: Vec<usize>,
    pub(super) order: Option<TupleOrder<'a>>,
}

impl Stages<'_> {
    /// `chunk` is in the order of the rows of this stage's source.
    pub(super) fn fetch(&self, stage: usize, chunk: &Tuples, next: &RowSorter) -> Result<()> {
        let (source, rows) = (self.fetched[stage], chunk.numbers(self.fetched[stage]));
        let ids: Vec<_> = rows.chunk_by(|a, b| a == b).map(|equal| RowId(equal[0])).collect();
        self.context.drive(self.scans[source].only(&ids), |batch, outlet| {
            let before = |row: u32| rows.partition_point(|&other| other < row) as u32;
            let places: Vec<_> =
                (before(batch.ids.range().start)..before(batch.ids.range().end)).collect();
            let block = Blocks::of(self.scans[source].block(batch)?);
            places.chunks(self.context.memory.batch_pairs()).try_for_each(|places| {
                let tuples = chunk.take(places)?;
                let present = self.present(stage, &tuples, &block)?;
                let kept = self.matching(stage, &tuples, &present);
                self.context.token().check()?;
                self.pass_on(stage, (&tuples, &kept), &present, next, outlet)
            })
        })
    }

    /// After the ids, tuples have the columns of each source that was fetched before.
    fn present<'a>(
        &'a self,
        stage: usize,
        tuples: &Tuples,
        block: &'a Blocks,
    ) -> Result<Vec<Option<TupleRows<'a>>>> {
        let mut present: Vec<_> =
            self.held.iter().map(|held| held.as_ref().map(TupleRows::Rows)).collect();
        present[self.fetched[stage]] = Some(TupleRows::Rows(block));
        let mut column = self.scans.len();
        for &source in &self.fetched[..stage] {
            let end = column + 2 + self.scans[source].attribute_count();
            let batch = Batch {
                ids: Ids::dense(0..tuples.0[0].len() as u32),
                ordinals: Some(tuples.numbers(column).to_vec().into()),
                geometry: tuples.0[column + 1].as_binary_view().clone(),
                attributes: tuples.0[column + 2..end].to_vec(),
            };
            present[source] =
                Some(TupleRows::Carried(Blocks::of(self.scans[source].block(batch)?)));
            column = end;
        }
        Ok(present)
    }

    /// The places of the tuples in which the new source meets all that are at hand. In the first
    /// stage, the held sources must meet each other too.
    fn matching(&self, stage: usize, tuples: &Tuples, present: &[Option<TupleRows>]) -> Vec<u32> {
        let (mut kept, mut evaluator): (Vec<_>, _) =
            ((0..tuples.0[0].len() as u32).collect(), Evaluator::default());
        let known_rows = || {
            present.iter().enumerate().filter_map(|(source, rows)| Some((source, rows.as_ref()?)))
        };
        for ((a, first), (b, second)) in
            known_rows().flat_map(|a| known_rows().map(move |b| (a, b)))
        {
            let is_new = a == self.fetched[stage] || b == self.fetched[stage];
            if a >= b || !(is_new || stage == 0) {
                continue;
            }
            let wraps = first.blocks().wrap() || second.blocks().wrap();
            let holds = if wraps { Evaluator::holds_wrapped } else { Evaluator::holds };
            // A pair of large shapes is often in many tuples.
            let is_costly = [first, second].iter().all(|rows| rows.blocks().has_indexed_shapes());
            let ([left, right], mut known) =
                ([a, b].map(|source| tuples.numbers(source)), HashMap::new());
            kept.retain(|&place| {
                let rows = (left[place as usize], right[place as usize]);
                let shapes = first.shape(rows.0, place).zip(second.shape(rows.1, place));
                let mut test =
                    || shapes.is_some_and(|(a, b)| holds(&mut evaluator, self.predicate, a, b));
                !self.context.token().is_cancelled()
                    && if is_costly { *known.entry(rows).or_insert_with(test) } else { test() }
            });
        }
        kept
    }

    /// Sends the `kept` tuples to the next stage's sort, or after the last stage to the output.
    fn pass_on(
        &self,
        stage: usize,
        (tuples, kept): (&Tuples, &[u32]),
        present: &[Option<TupleRows>],
        next: &RowSorter,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let following = self.fetched.get(stage + 1);
        if following.is_none() {
            self.context.rows.fetch_add(kept.len() as u64, Relaxed);
            if !self.context.wants_rows() {
                return Ok(());
            }
        }
        let blocks = |source: usize| present[source].as_ref().expect("the source is at hand");
        let row = |source: usize, place: u32| {
            blocks(source).id(tuples.numbers(source)[place as usize], place)
        };
        let sources: Vec<_> =
            (0..present.len()).filter(|&source| present[source].is_some()).collect();
        let widest =
            sources.iter().map(|&source| blocks(source).blocks().widest_output() + 8).sum();
        let width = |at: usize| {
            sources
                .iter()
                .map(|&source| blocks(source).blocks().output_width(row(source, kept[at])) + 8)
                .sum()
        };
        for piece in self.context.pieces(kept.len(), widest, width) {
            let kept = &kept[piece];
            let ids = |source: usize| Vec::from_iter(kept.iter().map(|&place| row(source, place)));
            let ordinals = |source: usize, ids: &[u32]| {
                numbers(ids.iter().map(|&row| blocks(source).blocks().ordinal(row)))
            };
            if let Some(&following) = following {
                let (source, mut carried) = (self.fetched[stage], tuples.take(kept)?);
                let ids = ids(source);
                let rows = SourceRows::new(blocks(source).blocks(), &ids);
                carried.0.push(ordinals(source, &ids));
                for attribute in
                    [None].into_iter().chain((0..self.scans[source].attribute_count()).map(Some))
                {
                    carried.0.push(rows.column(&DataType::Null, attribute)?);
                }
                carried.push_by(following, next)?;
                continue;
            }
            let ids: Vec<_> = (0..present.len()).map(ids).collect();
            let rows = ids
                .iter()
                .enumerate()
                .map(|(source, ids)| SourceRows::new(blocks(source).blocks(), ids));
            let columns = gather(
                self.context,
                &self.context.projection.origins,
                ResultRows {
                    count: kept.len(),
                    sources: &rows.collect::<Vec<_>>(),
                    computed: &|_| unreachable!("tuples have no computed columns"),
                },
            )?;
            match &self.order {
                Some(order) => {
                    let ordinals =
                        ids.iter().enumerate().map(|(source, ids)| ordinals(source, ids));
                    order.push(&Tuples(ordinals.chain(columns).collect()))?;
                }
                None => emit(self.context, columns, outlet)?,
            }
        }
        Ok(())
    }
}

impl TupleRows<'_> {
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
