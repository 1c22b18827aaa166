//! From pairs of row ids to the output's columns.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::{ArrayRef, Float64Array};
use arrow_schema::DataType;
use arrow_select::interleave::interleave;

use super::Run;
use super::matches::Matches;
use crate::columns::Origin;
use crate::error::Result;
use crate::output::{Keys, Piece};
use crate::pipeline::Outlet;
use crate::rows::{Block, Blocks, NO_ROW, Picker, pair};
use crate::side::Both;
use crate::summary::Totals;
use crate::{Keep, Side};

/// A block of one source at work, with the rows of the other that it may match.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) side: Side,
    pub(super) own: &'a Blocks,
    pub(super) other: &'a Blocks,
    pub(super) outlet: &'a Outlet<'a, Piece>,
}

impl Run<'_> {
    /// Records and emits `matches`. If they are all that the rows of `complete` will ever have,
    /// those rows' part in an outer, semi or anti join is emitted with them.
    pub(super) fn conclude(
        &self,
        scene: Scene,
        mut matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        self.matched[scene.side].insert_ascending(&matches.own);
        matches.other.iter().for_each(|&row| self.matched[scene.side.other()].insert(row));
        if let Some(summary) = &self.columns.summary {
            return self.summarise(summary, scene, &matches, complete);
        }
        let (how, keeps_one) = (self.join.how, self.join.keep != Keep::All);
        if self.is_nearest() && (keeps_one || self.output.sorts()) {
            matches.rank_by_distance();
        }
        if keeps_one && self.output.wants_rows() {
            matches = self.keep(scene, matches)?;
        }
        let is_ordered_here =
            self.output.wants_rows() && !self.output.sorts() && !self.join.unordered;
        if is_ordered_here && !keeps_one && (self.is_nearest() || scene.other.has_ordinals()) {
            matches.order_partners(scene.other, self.is_nearest());
        }
        let alone = complete.zip(how.gives_alone(scene.side)).map(|(rows, matched)| {
            self.matched[scene.side].filter(scene.own.as_slice()[0].ids.within(rows), matched)
        });
        let rows = match (alone, how.gives_pairs()) {
            (None, true) => matches,
            (None, false) => return Ok(()),
            (Some(rows), true) => matches.with_unmatched(rows),
            (Some(rows), false) => Matches::alone(rows.collect()),
        };
        self.assemble(scene, &rows, None)
    }

    /// Emits the rows of `block` that stand alone in the result, once all matches are known.
    pub(super) fn conclude_alone(
        &self,
        side: Side,
        block: Arc<Block>,
        matched: bool,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let rows = Matches::alone(self.matched[side].filter(block.ids.iter(), matched).collect());
        self.assemble(
            Scene { side, own: &Blocks::new(vec![block]), other: &Blocks::default(), outlet },
            &rows,
            None,
        )
    }

    /// A summary's `totals` have a group for each of `matches`.
    pub(super) fn assemble(
        &self,
        scene: Scene,
        matches: &Matches,
        totals: Option<&Totals>,
    ) -> Result<()> {
        let count = matches.own.len();
        // A match that is kept here may yet lose, so those are counted at the end.
        let certain = match self.join.keep {
            Keep::All => count,
            _ => matches.other.iter().filter(|&&row| row == NO_ROW).count(),
        };
        self.counters.rows.fetch_add(certain as u64, Relaxed);
        if count == 0 || !self.output.wants_rows() {
            return Ok(());
        }
        let added = |at: usize| totals.map_or(8, |totals| totals.width(at));
        let most_added = totals.and_then(|_| (0..count).map(added).max()).unwrap_or(8);
        let widest = scene.own.widest_output() + scene.other.widest_output() + most_added;
        let blocks = scene.side.arrange(scene.own, scene.other);
        let right_rows = scene.side.arrange(&matches.own, &matches.other)[Side::Right];
        let is_right_only_alone = self.columns.has(Origin::EitherGeometry)
            && !self.columns.has(Origin::Geometry(Side::Right));
        let width = |at: usize| {
            let (own, other) = (matches.own[at], matches.other[at]);
            let left_out = match is_right_only_alone && own != NO_ROW && other != NO_ROW {
                true => blocks[Side::Right].output_geometry_bytes(right_rows[at]),
                false => 0,
            };
            scene.own.output_width(own) + scene.other.output_width(other) + added(at) - left_out
        };
        let error_at = |at: usize, cause| {
            self.inputs[scene.side].source.error_at(scene.own.ordinal(matches.own[at]), cause)
        };
        for (piece, bytes) in self.output.pieces(count, widest, width) {
            let rows =
                scene.side.arrange(&matches.own[piece.clone()], &matches.other[piece.clone()]);
            let totals = totals.map(|totals| totals.finish(piece.clone(), error_at)).transpose()?;
            let distances = matches.distances.get(piece.clone());
            let columns = self.gather(blocks, rows, distances, &totals.unwrap_or_default())?;
            let keys = || self.keys(blocks, rows, matches.ranks.get(piece));
            self.output.accept(columns, bytes, keys, scene.outlet)?;
        }
        Ok(())
    }

    /// The left ordinal, the rank if matches have one, and the right ordinal.
    fn keys(&self, blocks: Both<&Blocks>, rows: Both<&[u32]>, ranks: Option<&[u64]>) -> Keys {
        let ordinals = |side| rows[side].iter().map(move |&row| blocks[side].ordinal(row));
        let ordinals = ordinals(Side::Left).zip(ordinals(Side::Right));
        if !self.is_ranked() {
            return (ordinals.map(|(left, right)| pair(left, right)).collect(), Vec::new());
        }
        let keys = ordinals.enumerate().map(|(at, (left, right))| {
            let rank = ranks.map_or(0, |ranks| ranks[at]);
            (pair(left, (rank >> 32) as u32), pair(rank as u32, right))
        });
        keys.unzip()
    }

    fn gather(
        &self,
        blocks: Both<&Blocks>,
        rows: Both<&[u32]>,
        distances: Option<&[f64]>,
        totals: &[ArrayRef],
    ) -> Result<Vec<ArrayRef>> {
        let mut pickers = Both([None, None]);
        let column = |(origin, field): (&Origin, &arrow_schema::FieldRef)| {
            if let Origin::Aggregate(at) = *origin {
                return Ok(totals[at].clone());
            } else if *origin == Origin::EitherGeometry {
                return self.either_geometry(blocks, rows);
            }
            let (Origin::Attribute(side, _) | Origin::Geometry(side)) = *origin else {
                let paired = rows[Side::Left]
                    .iter()
                    .zip(rows[Side::Right])
                    .map(|(&left, &right)| left != NO_ROW && right != NO_ROW);
                let distances = paired.enumerate().map(|(at, paired)| {
                    distances
                        .filter(|_| paired)
                        .map(|distances| self.join.measure.metric.shown(distances[at]))
                });
                return Ok(Arc::new(distances.collect::<Float64Array>()) as ArrayRef);
            };
            let attribute = if let Origin::Attribute(_, at) = *origin { Some(at) } else { None };
            let picker = pickers[side].get_or_insert_with(|| blocks[side].picker(rows[side]));
            match attribute {
                Some(_) => picker.gather(field.data_type(), |block| block.column(attribute)),
                None => self.geometry(side, blocks[side], rows[side], picker),
            }
        };
        self.columns.origins.iter().zip(self.columns.schema.fields()).map(column).collect()
    }

    /// The geometries of `rows`, which `picker` picks, in the output's CRS.
    fn geometry(
        &self,
        side: Side,
        blocks: &Blocks,
        rows: &[u32],
        picker: &Picker,
    ) -> Result<ArrayRef> {
        let gathered = picker.gather(&DataType::BinaryView, |block| block.column(None))?;
        let ordinal = |at: usize| blocks.ordinal(rows[at]);
        self.inputs[side].source.for_output(gathered, self.output.keeps_edges(), ordinal)
    }

    fn either_geometry(&self, blocks: Both<&Blocks>, rows: Both<&[u32]>) -> Result<ArrayRef> {
        let of = |side: Side, rows: &[u32]| {
            self.geometry(side, blocks[side], rows, &blocks[side].picker(rows))
        };
        let left = of(Side::Left, rows[Side::Left])?;
        if !rows[Side::Left].contains(&NO_ROW) {
            return Ok(left);
        }
        let pairs = rows[Side::Left].iter().zip(rows[Side::Right]);
        let alone = pairs.map(|(&left, &right)| if left == NO_ROW { right } else { NO_ROW });
        let alone: Vec<_> = alone.collect();
        let picks = alone.iter().enumerate().map(|(at, &row)| (usize::from(row != NO_ROW), at));
        Ok(interleave(&[&left, &of(Side::Right, &alone)?], &picks.collect::<Vec<_>>())?)
    }
}
