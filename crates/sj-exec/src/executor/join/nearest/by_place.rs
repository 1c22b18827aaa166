//! `nearest` where the right source does not fit in memory.
//!
//! Both sources are dealt to the same cells, and a cell's right rows are held as one *load*, or as
//! several where they are too many. A left row is searched in the first load of its cell. That settles
//! it, unless the rows of another load may be as near as its neighbours there. The few such *border*
//! rows are then searched in those loads too, and their neighbours are merged.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use parking_lot::Mutex;
use sj_buffer::{Sorter, Span, SpillFile};
use sj_core::{Budget, Candidate, Entry, Envelope, Rect, Reservation, RowId};
use sj_geom::geodesic::boxes_within;
use sj_rtree::PackedTree;

use super::cells::Cells;
use super::dealt_rows::{Gathered, Piece, Renumbered, RowFile};
use super::index::NeighbourIndex;
use super::passing::PassingSearch;
use crate::error::Result;
use crate::executor::join::offered::Offered;
use crate::executor::join::state::JoinState;
use crate::memory::Leftover;
use crate::operator::NearestOperator;
use crate::pipeline::{Feed, Outlet};
use crate::scan::{Blocks, ROUNDING_MARGIN};
use crate::side::{Both, Side};

/// What a held row takes besides itself: its id, its entry, and its place in an index.
const INDEXED_BYTES: u64 = 48;
/// The most that it takes besides that, where there is an index for each key.
const KEYED_BYTES: u64 = 128;
/// Each cell gathers at least so many bytes of rows before they are written.
const LEAST_CELL_BYTES: u64 = 16 << 10;
/// A larger load is slower to search, since it is not in the processor's caches.
const QUICK_LOAD_BYTES: u64 = 16 << 20;

/// One of a border row's nearest rows within a load.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Neighbour {
    /// As bits.
    distance: u64,
    pair: Candidate,
}

/// Some border rows.
struct Border {
    rows: Piece,
    /// For each, the bits of the distance past which it has no more neighbours.
    reaches: Span,
}

/// The border rows that are to be searched in one load.
#[derive(Default)]
struct Visitors {
    borders: Vec<Arc<Border>>,
    /// For each load that they come from, a box around all that they reach.
    windows: BTreeMap<usize, Rect>,
}

/// A load in memory.
struct HeldLoad {
    blocks: Blocks,
    index: NeighbourIndex,
    /// For each row of the blocks, its id in the source.
    ids: Vec<u32>,
    _charge: Reservation,
}

struct ByPlace<'a> {
    join: &'a JoinState<'a>,
    operator: &'a dyn NearestOperator,
    offered: &'a Offered<'a>,
    k: usize,
    files: Both<RowFile<'a>>,
    /// The loads' boxes, with their numbers.
    loads: PackedTree,
    longitudes: RangeInclusive<f64>,
    reaches: SpillFile,
    visitors: Vec<Mutex<Visitors>>,
    neighbours: Sorter<Neighbour>,
}

/// Adds to `offered` each left row's `k` nearest within `cap`, and all that tie with the last.
pub(super) fn offer_by_place<'a>(
    join: &'a JoinState<'a>,
    operator: &'a dyn NearestOperator,
    (k, cap): (usize, f64),
    offered: &'a Offered<'a>,
) -> Result<()> {
    let (context, right) = (join.context, &join.scans[Side::Right]);
    let [load_bytes, sort_bytes] = [Leftover::NearestLoad, Leftover::Neighbours]
        .map(|part| context.memory.leftover(part, context.budget()));
    let rows = join.plan.outlook.passing_rows(Side::Right).min(right.most_rows());
    let deciding = &right.spec.columns.attributes[..right.spec.columns.deciding];
    let bytes = rows
        * (right.source.decoded_bytes(deciding) / right.source.rows().max(1) + indexed_bytes(join));
    // The cells are never quite even.
    let count = (bytes / 4 * 5).div_ceil(load_bytes.clamp(1, QUICK_LOAD_BYTES)).next_power_of_two();
    let cells = Cells::new(
        right,
        rows,
        count.min(1 << (load_bytes / LEAST_CELL_BYTES).clamp(2, 1 << 10).ilog2()) as usize,
    )?;
    let files = Both::from_fn(|side| RowFile::new(join, side));
    let (rights, lefts) =
        (files[Side::Right].deal(&cells, load_bytes)?, files[Side::Left].deal(&cells, load_bytes)?);
    let _charge = context
        .budget()
        .charge(rights.iter().chain(&lefts).map(|pieces| size_of_val(&pieces[..]) as u64).sum());

    let (mut loads, mut homes) = (Vec::new(), Vec::new());
    for pieces in &rights {
        homes.push(loads.len());
        loads.extend(into_loads(join, pieces, load_bytes));
    }
    let bounds = |load: &[Piece]| load.iter().map(|piece| piece.bounds).reduce(|a, b| a.union(&b));
    let boxes = Vec::from_iter(
        loads
            .iter()
            .zip(0..)
            .filter_map(|(load, row)| Some(Entry { rect: bounds(load)?, row: RowId(row) })),
    );
    let all = boxes.iter().map(|entry| entry.rect).reduce(|a, b| a.union(&b));
    let search = ByPlace {
        loads: PackedTree::build(boxes),
        longitudes: all.map_or(0.0..=0.0, |all| all.min_x.into()..=all.max_x.into()),
        reaches: context.scratch.file(),
        visitors: loads.iter().map(|_| Mutex::default()).collect(),
        neighbours: Sorter::new(&context.scratch, sort_bytes, |near: &Neighbour| {
            near.pair.left.0.into()
        }),
        join,
        operator,
        offered,
        k,
        files,
    };
    for (lefts, home) in lefts.iter().zip(homes).filter(|(lefts, _)| !lefts.is_empty()) {
        let load = search.hold(loads[home], |_| true)?;
        search.for_each(lefts, |piece| search.at_home(piece, (home, &load), cap.abs()))?;
    }
    for (pieces, visitors) in loads.iter().zip(&search.visitors) {
        let Visitors { borders, windows } = std::mem::take(&mut *visitors.lock());
        if let Some(around) = windows.values().copied().reduce(|a, b| a.union(&b)) {
            let windows =
                if windows.len() > 16 { vec![around] } else { windows.into_values().collect() };
            let load =
                search.hold(pieces, |rect| windows.iter().any(|window| window.intersects(rect)))?;
            search.for_each(&borders, |border| search.across_border(border, &load))?;
        }
    }
    drop(search.files);
    offer_nearest(search.neighbours, k, offered)
}

/// Makes the box of `load` take in `window`.
fn widen(windows: &mut BTreeMap<usize, Rect>, load: usize, window: Rect) {
    windows.entry(load).and_modify(|all| *all = all.union(&window)).or_insert(window);
}

fn indexed_bytes(join: &JoinState) -> u64 {
    INDEXED_BYTES + if join.has_keys() { KEYED_BYTES } else { 0 }
}

fn held_bytes(join: &JoinState, piece: &Piece) -> u64 {
    piece.bytes + indexed_bytes(join) * u64::from(piece.rows)
}

/// Consecutive pieces that fit together. There is always one load.
fn into_loads<'p>(join: &JoinState, pieces: &'p [Piece], allowance: u64) -> Vec<&'p [Piece]> {
    let (mut loads, mut start, mut bytes) = (Vec::new(), 0, 0);
    for (at, piece) in pieces.iter().enumerate() {
        bytes += held_bytes(join, piece);
        if at > start && bytes > allowance {
            loads.push(&pieces[start..at]);
            (start, bytes) = (at, held_bytes(join, piece));
        }
    }
    loads.push(&pieces[start..]);
    loads
}

impl ByPlace<'_> {
    fn for_each<T: Sync>(&self, items: &[T], work: impl Fn(&T) -> Result<()> + Sync) -> Result<()> {
        let feed = Feed::of(items.iter().map(Ok)).workers(self.join.context.memory.workers);
        feed.run(|item, _: &Outlet<()>| work(item), Ok)
    }

    /// Reads a load, and indexes the rows whose boxes are `wanted`.
    fn hold(&self, pieces: &[Piece], wanted: impl Fn(&Rect) -> bool + Sync) -> Result<HeldLoad> {
        let (join, file) = (self.join, &self.files[Side::Right]);
        let _charge =
            join.context.budget().charge(pieces.iter().map(|piece| held_bytes(join, piece)).sum());
        let rows = pieces.iter().map(|piece| piece.rows as usize).sum();
        let (mut blocks, mut entries, mut ids) =
            (Vec::new(), Vec::with_capacity(rows + 64), Vec::with_capacity(rows));
        let numbered = pieces
            .iter()
            .scan(0, |next, piece| Some(Ok((piece, std::mem::replace(next, *next + piece.rows)))));
        Feed::of(numbered).workers(join.context.memory.workers).run(
            |(piece, first), outlet| {
                let rows = file.read(piece, first)?;
                let (block, mut entries) = file.block(&rows)?;
                entries.retain(|entry| wanted(&entry.rect));
                outlet.emit((block, entries, rows.ids), 0)
            },
            |(block, more, source_ids)| {
                blocks.push(Arc::new(block));
                entries.extend(more);
                ids.extend_from_slice(&source_ids);
                Ok(())
            },
        )?;
        let blocks = Blocks::new(blocks);
        let index =
            NeighbourIndex::new(join, self.operator, &blocks, entries, &Budget::new(u64::MAX))?;
        Ok(HeldLoad { blocks, index, ids, _charge })
    }

    /// Calls `visit` with the entry of each of the left `rows`, and its neighbours in `load` within `cap`.
    fn search(
        &self,
        (rows, load, cap): (&Renumbered, &HeldLoad, f64),
        mut visit: impl FnMut(&Entry, &mut Vec<Neighbour>) -> Result<()>,
    ) -> Result<()> {
        let (block, entries) = self.files[Side::Left].block(rows)?;
        let (blocks, mut rest, mut nears, mut outcome) =
            (Blocks::of(block), &entries[..], Vec::new(), Ok(()));
        let mut search = PassingSearch::new(
            self.join,
            &load.index,
            [&blocks, &load.blocks],
            (self.k, cap),
            true,
        );
        while !rest.is_empty() && outcome.is_ok() {
            search.search_some(&mut rest, |row, nearest| {
                let pair = |right: u32| {
                    Candidate::new(RowId(rows.ids[row.index()]), RowId(load.ids[right as usize]))
                };
                nears.clear();
                nears.extend(
                    nearest
                        .iter()
                        .map(|&(distance, right)| Neighbour { distance, pair: pair(right) }),
                );
                if outcome.is_ok()
                    && let Err(error) = visit(&entries[row.index()], &mut nears)
                {
                    outcome = Err(error);
                }
                outcome.is_ok()
            })?;
        }
        outcome
    }

    /// Calls `visit` with boxes that meet those of all right rows within `reach` of `entry`.
    #[inline]
    fn windows(&self, entry: &Entry, reach: f64, mut visit: impl FnMut(Rect)) {
        let (envelope, mut visit) =
            (Envelope::from(entry.rect), |window: Envelope| visit(Rect::enclosing(&window)));
        match self.join.plan.measure.metric.is_geodesic() {
            true => boxes_within(&envelope, reach, self.longitudes.clone(), visit),
            false if reach.is_finite() => visit(envelope.widened(reach * ROUNDING_MARGIN)),
            false => visit(Envelope::point(0.0, 0.0).widened(reach)),
        }
    }

    fn at_home(&self, piece: &Piece, (home, load): (usize, &HeldLoad), cap: f64) -> Result<()> {
        let (rows, most) =
            (self.files[Side::Left].read(piece, 0)?, self.join.context.memory.batch_pairs());
        let (mut settled, mut unsettled) = (Vec::new(), Vec::new());
        let (mut entries, mut reaches, mut reached) =
            (Vec::new(), Vec::new(), BTreeMap::<usize, Rect>::new());
        self.search((&rows, load, cap), |entry, nears| {
            let farthest =
                nears.iter().map(|near| near.distance).max().filter(|_| nears.len() >= self.k);
            let (reach, mut is_border) = (farthest.map_or(cap, f64::from_bits), false);
            self.windows(entry, reach, |window| {
                self.loads.search(&window, |other| {
                    if other.index() != home {
                        widen(&mut reached, other.index(), window);
                        is_border = true;
                    }
                });
            });
            if is_border {
                entries.push(*entry);
                reaches.push(reach.to_bits());
                unsettled.append(nears);
            }
            settled.extend(nears.iter().map(|near| near.pair));
            if settled.len() + unsettled.len() >= most {
                self.offered.add_neighbours(&std::mem::take(&mut settled))?;
                self.neighbours.push(&std::mem::take(&mut unsettled))?;
            }
            Ok(())
        })?;
        self.offered.add_neighbours(&settled)?;
        self.neighbours.push(&unsettled)?;

        let mut gathered = Gathered::default();
        gathered.add(&rows.batch, &entries, |row| rows.ids[row as usize])?;
        let Some(rows) = self.files[Side::Left].write(gathered)? else { return Ok(()) };
        let border = Arc::new(Border { rows, reaches: self.reaches.append(&reaches)? });
        for (load, window) in reached {
            let mut visitors = self.visitors[load].lock();
            visitors.borders.push(border.clone());
            widen(&mut visitors.windows, home, window);
        }
        Ok(())
    }

    fn across_border(&self, border: &Border, load: &HeldLoad) -> Result<()> {
        let (rows, mut reaches, mut found) =
            (self.files[Side::Left].read(&border.rows, 0)?, Vec::new(), Vec::new());
        self.reaches.read::<u64>(border.reaches, &mut reaches)?;
        let cap = f64::from_bits(reaches.iter().copied().max().unwrap_or(0));
        self.search((&rows, load, cap), |entry, nears| {
            found.extend(nears.iter().filter(|near| near.distance <= reaches[entry.row.index()]));
            if found.len() >= self.join.context.memory.batch_pairs() {
                self.neighbours.push(&std::mem::take(&mut found))?;
            }
            Ok(())
        })?;
        Ok(self.neighbours.push(&found)?)
    }
}

/// Offers each border row's `k` nearest, and all that tie with the last.
fn offer_nearest(found: Sorter<Neighbour>, k: usize, offered: &Offered) -> Result<()> {
    let offer = |nears: &mut [Neighbour]| {
        let mut nearest = Vec::new();
        for of_row in nears.chunk_by_mut(|a, b| a.pair.left == b.pair.left) {
            let last = k.min(of_row.len()) - 1;
            let reach = of_row.select_nth_unstable_by_key(last, |near| near.distance).1.distance;
            nearest
                .extend(of_row.iter().filter(|near| near.distance <= reach).map(|near| near.pair));
        }
        offered.add_neighbours(&nearest)
    };
    // A left row's neighbours may lie across batches, so the last row waits for the next.
    let mut waiting = Vec::<Neighbour>::new();
    for batch in found.finish()? {
        waiting.extend(batch?);
        let last = waiting[waiting.len() - 1].pair.left;
        let complete = waiting.partition_point(|near| near.pair.left < last);
        offer(&mut waiting[..complete])?;
        waiting.drain(..complete);
    }
    offer(&mut waiting)
}
