//! From pairs of row ids to the output's columns.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::{ArrayRef, Float64Array};

use super::Run;
use super::output::Piece;
use super::refine::pair;
use crate::Side;
use crate::columns::Origin;
use crate::error::Result;
use crate::pipeline::Outlet;
use crate::rows::{Block, Blocks, NO_ROW};
use crate::side::Both;

/// The most rows and bytes that are assembled at once.
const PIECE_ROWS: usize = 1 << 18;
const PIECE_BYTES: u64 = 8 << 20;

/// Rows of the result, seen from the source whose block is being worked on: by rising `own` row.
#[derive(Default)]
pub(super) struct Matches {
    pub(super) own: Vec<u32>,
    /// `NO_ROW` beside a row that stands alone.
    pub(super) other: Vec<u32>,
    /// Empty unless the output has the distance.
    pub(super) distances: Vec<f64>,
}

impl Matches {
    fn alone(own: Vec<u32>) -> Self {
        Self { other: vec![NO_ROW; own.len()], distances: Vec::new(), own }
    }

    /// Gives each row of `rows` that has no pair an entry of its own, in its place.
    fn with_unmatched(self, rows: Range<u32>) -> Self {
        let (mut all, mut next) = (Self::default(), 0);
        for row in rows {
            let end = next + self.own[next..].iter().take_while(|&&own| own == row).count();
            for index in next..end.max(next + 1) {
                all.own.push(row);
                all.other.push(if end > next { self.other[index] } else { NO_ROW });
                all.distances.extend(
                    self.distances
                        .first()
                        .map(|_| if end > next { self.distances[index] } else { 0.0 }),
                );
            }
            next = end;
        }
        all
    }
}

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
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        self.matched[scene.side].insert_ascending(&matches.own);
        matches.other.iter().for_each(|&row| self.matched[scene.side.other()].insert(row));
        let how = self.join.how;
        let rows = match (complete.zip(how.gives_alone(scene.side)), how.gives_pairs()) {
            (None, true) => matches,
            (None, false) => return Ok(()),
            (Some((rows, _)), true) => matches.with_unmatched(rows),
            (Some((rows, matched)), false) => {
                Matches::alone(self.matched[scene.side].filter(rows, matched).collect())
            }
        };
        self.assemble(scene, &rows)
    }

    /// Emits the rows of `block` that stand alone in the result, once all matches are known.
    pub(super) fn conclude_alone(
        &self,
        side: Side,
        block: Arc<Block>,
        matched: bool,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let rows = Matches::alone(self.matched[side].filter(block.rows.clone(), matched).collect());
        self.assemble(
            Scene { side, own: &Blocks::new(vec![block]), other: &Blocks::default(), outlet },
            &rows,
        )
    }

    fn assemble(&self, scene: Scene, matches: &Matches) -> Result<()> {
        let count = matches.own.len();
        self.counters.rows.fetch_add(count as u64, Relaxed);
        if count == 0 || !self.output.wants_rows() {
            return Ok(());
        }
        let widest = scene.own.widest_output() + scene.other.widest_output() + 8;
        let mut start = 0;
        while start < count {
            let mut end = count.min(start + PIECE_ROWS);
            let mut bytes = widest * (end - start) as u64;
            if bytes > PIECE_BYTES {
                bytes = 0;
                let full = (start..end).find(|&at| {
                    bytes += scene.own.output_width(matches.own[at])
                        + scene.other.output_width(matches.other[at]);
                    bytes >= PIECE_BYTES
                });
                end = full.map_or(end, |last| last + 1);
            }
            let rows = scene.side.arrange(&matches.own[start..end], &matches.other[start..end]);
            let columns = self.gather(
                scene.side.arrange(scene.own, scene.other),
                rows,
                matches.distances.get(start..end),
            )?;
            let keys = || {
                rows[Side::Left]
                    .iter()
                    .zip(rows[Side::Right])
                    .map(|(&left, &right)| pair(left, right))
                    .collect()
            };
            self.output.accept(columns, bytes as usize, keys, scene.outlet)?;
            start = end;
        }
        Ok(())
    }

    fn gather(
        &self,
        blocks: Both<&Blocks>,
        rows: Both<&[u32]>,
        distances: Option<&[f64]>,
    ) -> Result<Vec<ArrayRef>> {
        let mut pickers = Both([None, None]);
        let column = |(origin, field): (&Origin, &arrow_schema::FieldRef)| {
            let (Origin::Attribute(side, _) | Origin::Geometry(side)) = *origin else {
                let paired = rows[Side::Left]
                    .iter()
                    .zip(rows[Side::Right])
                    .map(|(&left, &right)| left != NO_ROW && right != NO_ROW);
                let distances = paired.enumerate().map(|(at, paired)| {
                    distances.filter(|_| paired).map(|distances| distances[at])
                });
                return Ok(Arc::new(distances.collect::<Float64Array>()) as ArrayRef);
            };
            let picker = pickers[side].get_or_insert_with(|| blocks[side].picker(rows[side]));
            picker.gather(field.data_type(), |block| match *origin {
                Origin::Attribute(_, index) => block.attributes[index].clone(),
                _ => block.output_geometry().expect("a block keeps the geometry that is output"),
            })
        };
        self.columns.origins.iter().zip(self.columns.schema.fields()).map(column).collect()
    }
}
