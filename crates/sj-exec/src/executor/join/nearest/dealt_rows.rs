//! A source's rows, dealt to cells in a temporary file, with the columns that decide a match.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{ArrayRef, BinaryViewArray, LargeBinaryArray, UInt32Array};
use arrow_buffer::{OffsetBuffer, ScalarBuffer};
use arrow_select::concat::concat;
use arrow_select::take::take;
use parking_lot::Mutex;
use sj_buffer::{Span, SpillFile};
use sj_core::{Entry, Rect};
use sj_rows::{compacted, from_ipc, to_ipc};

use super::cells::Cells;
use crate::error::Result;
use crate::executor::join::state::JoinState;
use crate::pipeline::Outlet;
use crate::scan::Block;
use crate::side::Side;
use crate::source::{Batch, Ids};

/// The rows of one side in a temporary file.
pub(super) struct RowFile<'a> {
    join: &'a JoinState<'a>,
    side: Side,
    file: SpillFile,
}

/// Some rows of one cell, as they lie in the file.
pub(super) struct Piece {
    span: Span,
    pub(super) rows: u32,
    /// About what they take once they are read back and their shapes are indexed.
    pub(super) bytes: u64,
    /// Around their entries.
    pub(super) bounds: Rect,
}

/// Rows that are yet to be written as a piece.
#[derive(Default)]
pub(super) struct Gathered {
    ids: Vec<u32>,
    ordinals: Vec<u32>,
    /// Where each one's WKB ends.
    ends: Vec<i64>,
    wkb: Vec<u8>,
    /// For each batch that they came from.
    attributes: Vec<Vec<ArrayRef>>,
    bytes: u64,
    bounds: Option<Rect>,
}

/// A piece that has been read back. A block's rows must ascend, so they are numbered afresh.
pub(super) struct Renumbered {
    pub(super) batch: Batch,
    /// Those that the rows have in their source.
    pub(super) ids: ScalarBuffer<u32>,
}

impl Gathered {
    /// Adds the rows of `batch` that have these `entries`. `id` gives a row's id in its source.
    pub(super) fn add(
        &mut self,
        batch: &Batch,
        entries: &[Entry],
        id: impl Fn(u32) -> u32,
    ) -> Result<()> {
        let places = Vec::from_iter(
            entries.iter().filter_map(|entry| Some(batch.ids.index_of(entry.row.0)? as u32)),
        );
        let before = self.wkb.len();
        for &place in &places {
            self.wkb.extend_from_slice(batch.geometry.value(place as usize));
            self.ends.push(self.wkb.len() as i64);
        }
        self.ids.extend(entries.iter().map(|entry| id(entry.row.0)));
        self.ordinals.extend(
            batch.ordinals.iter().flat_map(|all| places.iter().map(|&place| all[place as usize])),
        );
        self.bounds =
            entries.iter().map(|entry| entry.rect).chain(self.bounds).reduce(|a, b| a.union(&b));
        self.bytes += (self.wkb.len() - before + 16 * places.len()) as u64;
        if !batch.attributes.is_empty() {
            let places = UInt32Array::from(places);
            let picked =
                batch.attributes.iter().map(|column| Ok(compacted(&take(column, &places, None)?)));
            let picked = picked.collect::<Result<Vec<_>>>()?;
            self.bytes +=
                picked.iter().map(|column| column.get_array_memory_size() as u64).sum::<u64>();
            self.attributes.push(picked);
        }
        Ok(())
    }
}

impl<'a> RowFile<'a> {
    pub(super) fn new(join: &'a JoinState<'a>, side: Side) -> Self {
        Self { join, side, file: join.context.scratch.file() }
    }

    /// Writes all usable rows, with about `allowance` bytes in hand, and returns each cell's pieces.
    pub(super) fn deal(&self, cells: &Cells, allowance: u64) -> Result<Vec<Vec<Piece>>> {
        let (scan, piece_bytes) = (&self.join.scans[self.side], allowance / cells.count() as u64);
        let piece_bytes = (piece_bytes / 2).min(self.join.context.memory.block_bytes / 2);
        let dealt =
            Vec::from_iter((0..cells.count()).map(|_| Mutex::<(Gathered, Vec<Piece>)>::default()));
        let deal = |batch: Batch, _: &Outlet<()>| {
            let (_, entries) = scan.block_with_entries(batch.clone())?;
            let mut by_cell = vec![Vec::new(); cells.count()];
            entries.iter().for_each(|entry| by_cell[cells.of(&entry.rect)].push(*entry));
            for (entries, cell) in
                by_cell.iter().zip(&dealt).filter(|(entries, _)| !entries.is_empty())
            {
                let (gathered, pieces) = &mut *cell.lock();
                gathered.add(&batch, entries, |id| id)?;
                if gathered.bytes >= piece_bytes {
                    pieces.extend(self.write(std::mem::take(gathered))?);
                }
            }
            Ok(())
        };
        scan.full_scan(|| scan.deciding().run(deal, Ok))?;
        let finish = |(gathered, mut pieces): (Gathered, Vec<Piece>)| {
            pieces.extend(self.write(gathered)?);
            Ok(pieces)
        };
        dealt.into_iter().map(|cell| finish(cell.into_inner())).collect()
    }

    /// `None` for no rows.
    pub(super) fn write(&self, rows: Gathered) -> Result<Option<Piece>> {
        let Gathered { ids, ordinals, mut ends, wkb, attributes, bytes, bounds } = rows;
        let Some(bounds) = bounds else { return Ok(None) };
        let (rows, mut stream) = (ids.len() as u32, Vec::new());
        // Large shapes get an index of half their size.
        let indexes = if wkb.len() > 512 * ids.len() { wkb.len() as u64 / 2 } else { 0 };
        ends.insert(0, 0);
        let wkb = LargeBinaryArray::try_new(OffsetBuffer::new(ends.into()), wkb.into(), None)?;
        let mut columns: Vec<ArrayRef> = vec![Arc::new(UInt32Array::from(ids)), Arc::new(wkb)];
        for at in 0..attributes.first().map_or(0, Vec::len) {
            columns.push(concat(&Vec::from_iter(attributes.iter().map(|batch| &*batch[at])))?);
        }
        if !ordinals.is_empty() {
            columns.push(Arc::new(UInt32Array::from(ordinals)));
        }
        to_ipc(&columns, &mut stream)?;
        Ok(Some(Piece { span: self.file.append(&stream)?, rows, bytes: bytes + indexes, bounds }))
    }

    /// The rows of `piece`, numbered from `first`.
    pub(super) fn read(&self, piece: &Piece, first: u32) -> Result<Renumbered> {
        let (deciding, mut stream) = (self.join.scans[self.side].spec.columns.deciding, Vec::new());
        self.file.read(piece.span, &mut stream)?;
        let numbers =
            |column: &ArrayRef| Some(column.as_primitive_opt::<UInt32Type>()?.values().clone());
        let rows = from_ipc(stream).ok().and_then(|columns| {
            let ([ids, wkb], rest) = columns.split_first_chunk()?;
            let ((attributes, ordinals), ids) = (rest.split_at_checked(deciding)?, numbers(ids)?);
            let batch = Batch {
                ids: Ids::dense(first..first + piece.rows),
                ordinals: ordinals.first().map_or_else(|| Some(ids.clone()), numbers),
                geometry: BinaryViewArray::from(wkb.as_binary_opt::<i64>()?),
                attributes: attributes.to_vec(),
            };
            Some(Renumbered { batch, ids })
        });
        Ok(rows.ok_or_else(|| self.join.context.scratch.failure("it has changed"))?)
    }

    /// The block of rows that have been read back, with an entry for each.
    pub(super) fn block(&self, rows: &Renumbered) -> Result<(Block, Vec<Entry>)> {
        self.join.scans[self.side].block_with_entries(rows.batch.clone())
    }
}
