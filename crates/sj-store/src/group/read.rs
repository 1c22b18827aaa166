//! From a group's bytes to rows.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{ArrayRef, BinaryViewArray};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{DataType, Fields};
use sj_buffer::Pages;
use sj_core::{Entry, Rect, RowId};

use super::header::Header;
use super::{FIRST_ATTRIBUTE, GEOMETRY, Group, ORDINAL, is_set};
use crate::catalog::LayerRecord;
use crate::column::Decoder;
use crate::error::{Cause, Outcome};

/// Wanted chunks of a column are read in one transfer if no more than this lies between them.
const GAP_BYTES: u64 = 4 << 10;

/// Which rows of a part to read. Deleted ones never are.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Selection<'a> {
    /// All.
    All,
    /// Those whose box intersects this one, and their neighbours: only whole chunks are skipped.
    Near(Rect),
    /// These, which must ascend. Those of other parts are ignored.
    Only(&'a [RowId]),
}

/// Rows of a layer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rows {
    /// Where each row is stored, ascending. Indexes hold these, and only compaction changes them.
    pub ids: Vec<RowId>,
    /// Numbers that order the rows as they were loaded and inserted. Deletes leave gaps.
    pub ordinals: ScalarBuffer<u32>,
    /// The attributes that were asked for, in that order.
    pub attributes: Vec<ArrayRef>,
    /// Each row's WKB, as it was given.
    pub geometry: BinaryViewArray,
}

/// Some rows of one group, whose columns can be read one at a time.
pub(crate) struct GroupReader<'a, P> {
    pages: &'a P,
    layer: &'a LayerRecord,
    group: &'a Group,
    offsets: Vec<u64>,
    wanted: Vec<Wanted>,
    pub(crate) ids: Vec<RowId>,
}

struct Wanted {
    chunk: usize,
    rows: usize,
    bounds: Rect,
    /// The row after its last.
    end: u32,
    /// Counted within the chunk; `None` for all.
    picks: Option<Vec<u32>>,
}

impl<'a, P: Pages> GroupReader<'a, P> {
    pub(crate) fn new(
        pages: &'a P,
        layer: &'a LayerRecord,
        (first, group): &'a (u32, Group),
        selection: Selection,
    ) -> Outcome<Self> {
        let Header { chunks, offsets } = Header::read(pages, group, layer.column_bytes.len())?;
        let mut reader = Self { pages, layer, group, offsets, wanted: Vec::new(), ids: Vec::new() };
        let deleted = group.read_tombstones(pages)?;
        let mut start = 0;
        for (number, chunk) in chunks.iter().enumerate() {
            let rows = first + std::mem::replace(&mut start, chunk.end)..first + chunk.end;
            let (before, is_live) =
                (reader.ids.len(), |id: &RowId| !is_set(&deleted, id.0 - first));
            match selection {
                Selection::Near(window) if !chunk.bounds.intersects(&window) => {}
                Selection::Only(ids) => {
                    let from = |row| ids.partition_point(|id| id.0 < row);
                    let in_chunk = ids.get(from(rows.start)..from(rows.end)).unwrap_or_default();
                    if !in_chunk.is_sorted_by(|a, b| a < b) {
                        return Err(Cause::Invalid("the row ids do not ascend".to_owned()));
                    }
                    let in_chunk = in_chunk.iter().copied().filter(|id| rows.contains(&id.0));
                    reader.ids.extend(in_chunk.filter(is_live));
                }
                _ if deleted.is_empty() => reader.ids.extend(rows.clone().map(RowId)),
                _ => reader.ids.extend(rows.clone().map(RowId).filter(is_live)),
            }
            let picked = &reader.ids[before..];
            if !picked.is_empty() {
                let picks = || picked.iter().map(|id| id.0 - rows.start).collect();
                let picks = (picked.len() < rows.len()).then(picks);
                reader.wanted.push(Wanted {
                    chunk: number,
                    rows: rows.len(),
                    bounds: chunk.bounds,
                    end: rows.end,
                    picks,
                });
            }
        }
        Ok(reader)
    }

    fn unsound(&self) -> Cause {
        self.group.unsound()
    }

    /// One of the stored columns.
    pub(crate) fn column(&self, column: usize, data_type: &DataType) -> Outcome<ArrayRef> {
        let offsets = &self.offsets[column * self.group.chunks as usize..];
        let place = |wanted: &Wanted| offsets[wanted.chunk]..offsets[wanted.chunk + 1];
        let mean = self.layer.column_bytes[column] / u64::from(self.layer.end.max(1));
        let mean = mean.saturating_sub(if column == GEOMETRY { 16 } else { 0 });
        let room = (mean * self.ids.len() as u64).min(self.group.decoded_bytes);
        let mut decoder = Decoder::new(data_type, self.ids.len(), room as usize);
        for run in self.wanted.chunk_by(|a, b| place(b).start - place(a).end <= GAP_BYTES) {
            let start = place(&run[0]).start;
            let bytes = self
                .pages
                .read_past_pool(self.group.data, start..place(&run[run.len() - 1]).end)?;
            for wanted in run {
                let Range { start: from, end: to } = place(wanted);
                let chunk = &bytes[(from - start) as usize..(to - start) as usize];
                decoder
                    .push(chunk, wanted.rows, wanted.picks.as_deref())
                    .ok_or_else(|| self.unsound())?;
            }
        }
        decoder.finish().ok_or_else(|| self.unsound())
    }

    pub(crate) fn ordinals(&self) -> Outcome<ScalarBuffer<u32>> {
        let column = self.column(ORDINAL, &DataType::UInt32)?;
        let ordinals = column.as_primitive::<UInt32Type>().values();
        let sound = ordinals.iter().fold(0, |most, &ordinal| ordinal.max(most)) < self.layer.end;
        if sound { Ok(ordinals.clone()) } else { Err(self.unsound()) }
    }

    pub(crate) fn geometry(&self) -> Outcome<BinaryViewArray> {
        Ok(self.column(GEOMETRY, &DataType::BinaryView)?.as_binary_view().clone())
    }

    /// These of the layer's `fields`.
    pub(crate) fn attributes(
        &self,
        fields: &Fields,
        attributes: &[usize],
    ) -> Outcome<Vec<ArrayRef>> {
        attributes
            .iter()
            .map(|&at| self.column(FIRST_ATTRIBUTE + at, fields[at].data_type()))
            .collect()
    }

    /// The rows with these of the layer's `fields`.
    pub(crate) fn rows(self, fields: &Fields, attributes: &[usize]) -> Outcome<Rows> {
        let attributes = self.attributes(fields, attributes)?;
        Ok(Rows {
            ordinals: self.ordinals()?,
            geometry: self.geometry()?,
            attributes,
            ids: self.ids,
        })
    }

    /// Whether each of these [`entries`](Self::entries) lies within the bounds of its chunk.
    pub(crate) fn chunks_enclose(&self, entries: &[Entry]) -> bool {
        entries.iter().all(|entry| {
            let at = self.wanted.partition_point(|wanted| wanted.end <= entry.row.0);
            self.wanted[at].bounds.union(&entry.rect) == self.wanted[at].bounds
        })
    }

    /// What indexes hold of the rows.
    pub(crate) fn entries(&self) -> Outcome<Vec<Entry>> {
        let mut entries = Vec::with_capacity(self.ids.len());
        for (wkb, &row) in self.geometry()?.iter().zip(&self.ids) {
            let envelope =
                wkb.map_or(Ok(None), sj_geom::wkb::envelope).map_err(|_| self.unsound())?;
            entries
                .extend(envelope.map(|envelope| Entry { rect: Rect::enclosing(&envelope), row }));
        }
        Ok(entries)
    }
}
