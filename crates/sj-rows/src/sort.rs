//! The external sort of rows of any type.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{Array, ArrayRef, UInt64Array};
use arrow_buffer::ScalarBuffer;
use arrow_select::interleave::interleave;
use bytemuck::{Pod, Zeroable};
use sj_buffer::sort::{ExternalSort, Format, Piece, Pieces, run_batch_bytes};
use sj_buffer::{Result, Scratch, Span, SpillFile};

use crate::ipc::{from_ipc, to_ipc};
use crate::packing::{COLUMN_BYTES, Packing};
use crate::width::{compacted, row_widths};

/// What sorting takes for a row: its place twice over, and its width.
const ROW_OVERHEAD: u64 = 2 * size_of::<RowRef>() as u64 + 4;

/// Sorts rows by one or two numbers, within an allowance of memory.
pub struct RowSorter {
    sort: ExternalSort<RowFormat>,
    /// Larger batches are cut, so that a load is never far past its share.
    batch_bytes: u64,
    allowance: u64,
    scratch: Scratch,
    /// The first rows settle it.
    packing: Arc<OnceLock<Option<Packing>>>,
}

/// Rows with their keys.
pub struct SortedRows {
    /// The columns that were pushed.
    pub columns: Vec<ArrayRef>,
    keys: ScalarBuffer<u64>,
    ties: Option<ScalarBuffer<u64>>,
    bytes: u64,
}

struct RowFormat {
    scratch: Scratch,
    has_ties: bool,
    packing: Arc<OnceLock<Option<Packing>>>,
}

/// A row among several batches.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RowRef {
    key: u64,
    batch: u32,
    row: u32,
}

impl RowSorter {
    /// A sorter that holds about `allowance` bytes at most. If it `has_ties`, each row has a
    /// second key, which orders those whose first is equal.
    pub fn new(scratch: &Scratch, allowance: u64, has_ties: bool) -> Self {
        let packing = Arc::<OnceLock<_>>::default();
        let table = RowFormat { scratch: scratch.clone(), has_ties, packing: packing.clone() };
        Self {
            sort: ExternalSort::new(table, scratch, allowance),
            batch_bytes: allowance / 8,
            allowance,
            scratch: scratch.clone(),
            packing,
        }
    }

    /// Adds rows, from any thread. `ties` is empty unless the sorter has them.
    pub fn push(&self, keys: Vec<u64>, ties: Vec<u64>, columns: &[ArrayRef]) -> Result<()> {
        let columns = match self
            .packing
            .get_or_init(|| Packing::of(columns, run_batch_bytes(self.allowance)))
        {
            Some(packing) => packing.pack(columns).map_err(|cause| self.scratch.failure(cause))?,
            None => columns.to_vec(),
        };
        let widths = row_widths(columns.iter().map(AsRef::as_ref), keys.len());
        let ties = (!ties.is_empty()).then(|| ties.into());
        let all = SortedRows { columns, keys: keys.into(), ties, bytes: 0 };
        let mut start = 0;
        while start < widths.len() {
            let (count, bytes) = fitting(widths[start..].iter().copied(), self.batch_bytes);
            let mut rows = all.slice(start..start + count);
            rows.columns.iter_mut().for_each(|column| *column = compacted(column));
            self.sort.push(SortedRows { bytes, ..rows })?;
            start += count;
        }
        Ok(())
    }

    /// Takes all rows so far, as pieces that any thread can put together. Those with equal keys
    /// come in any order. This call uses the current `rayon` pool, and the pieces do not.
    pub fn finish(&self) -> Result<Pieces<'static, SortedRows>> {
        let (packing, scratch) = (self.packing.clone(), self.scratch.clone());
        let unpacked = move |piece: Piece<'static, SortedRows>| -> Piece<_> {
            let (packing, scratch) = (packing.clone(), scratch.clone());
            Box::new(move || {
                let mut rows = piece()?;
                if let Some(Some(packing)) = packing.get() {
                    rows.columns =
                        packing.unpack(&rows.columns).map_err(|cause| scratch.failure(cause))?;
                }
                Ok(rows)
            })
        };
        Ok(Box::new(self.sort.finish(true)?.map(move |piece| piece.map(&unpacked))))
    }
}

/// How many rows it takes to reach `limit` bytes, and their bytes.
fn fitting(widths: impl Iterator<Item = u32>, limit: u64) -> (usize, u64) {
    let (mut count, mut bytes) = (0, 0);
    for width in widths {
        (count, bytes) = (count + 1, bytes + u64::from(width) + 8 + ROW_OVERHEAD);
        if bytes >= limit {
            break;
        }
    }
    (count, bytes)
}

impl SortedRows {
    /// Each row's first key.
    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    /// Each row's second key; empty unless the sorter has them.
    pub fn ties(&self) -> &[u64] {
        self.ties.as_deref().unwrap_or_default()
    }

    /// About how much memory the rows take.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    fn widths(&self) -> Vec<u32> {
        row_widths(self.columns.iter().map(AsRef::as_ref), self.keys.len())
    }

    fn measured(self) -> Self {
        Self { bytes: fitting(self.widths().into_iter(), u64::MAX).1, ..self }
    }

    fn slice(&self, rows: Range<usize>) -> Self {
        let (start, count) = (rows.start, rows.len());
        Self {
            columns: self.columns.iter().map(|column| column.slice(start, count)).collect(),
            keys: self.keys.slice(start, count),
            ties: self.ties.as_ref().map(|ties| ties.slice(start, count)),
            bytes: 0,
        }
    }

    fn tie(&self, row: usize) -> u64 {
        self.ties.as_ref().map_or(0, |ties| ties[row])
    }
}

fn gather(load: &[SortedRows], places: &[RowRef], scratch: &Scratch) -> Result<SortedRows> {
    let rows: Vec<_> = places.iter().map(|at| (at.batch as usize, at.row as usize)).collect();
    let column = |index: usize| {
        let arrays: Vec<&dyn Array> = load.iter().map(|all| all.columns[index].as_ref()).collect();
        Ok(compacted(&interleave(&arrays, &rows).map_err(|cause| scratch.failure(cause))?))
    };
    let ties = || rows.iter().map(|&(batch, row)| load[batch].tie(row)).collect();
    let gathered = SortedRows {
        columns: (0..load[0].columns.len()).map(column).collect::<Result<_>>()?,
        keys: places.iter().map(|place| place.key).collect(),
        ties: load[0].ties.is_some().then(ties),
        bytes: 0,
    };
    Ok(gathered.measured())
}

impl Format for RowFormat {
    type Batch = SortedRows;
    type Key = (u64, u64);

    fn len(&self, batch: &SortedRows) -> usize {
        batch.keys.len()
    }

    fn bytes(&self, batch: &SortedRows) -> u64 {
        batch.bytes + 256 * (batch.columns.len() as u64 + 1)
    }

    fn least_piece_bytes(&self) -> u64 {
        self.packing
            .get()
            .and_then(Option::as_ref)
            .map_or(0, |packing| COLUMN_BYTES * packing.column_count() as u64)
    }

    fn key(&self, batch: &SortedRows, row: usize) -> (u64, u64) {
        (batch.keys[row], batch.tie(row))
    }

    fn slice(&self, batch: &SortedRows, rows: Range<usize>) -> SortedRows {
        batch.slice(rows)
    }

    fn sort<'a>(&self, load: Vec<SortedRows>, bytes: u64, parallel: bool) -> Pieces<'a, SortedRows>
    where
        Self: 'a,
    {
        let mut places = Vec::with_capacity(load.iter().map(|rows| rows.keys.len()).sum());
        for (rows, batch) in load.iter().zip(0..) {
            places.extend(rows.keys.iter().zip(0..).map(|(&key, row)| RowRef { key, batch, row }));
        }
        match parallel {
            true => sj_core::par_sort_by_key(&mut places, |place| place.key),
            false => sj_core::sort_by_key(&mut places, |place| place.key),
        }
        for equal in places.chunk_by_mut(|a, b| a.key == b.key).take_while(|_| self.has_ties) {
            equal.sort_unstable_by_key(|place| load[place.batch as usize].tie(place.row as usize));
        }
        let widths: Vec<_> =
            load.iter().take_while(|_| bytes < u64::MAX).map(SortedRows::widths).collect();
        // Where all rows are narrow, their widths need not be looked up.
        let widest = widths.iter().flatten().copied().max().unwrap_or(0);
        let surely_fit = Some(bytes / fitting([widest].into_iter(), 0).1).filter(|_| widest <= 256);
        let (shared, scratch, mut done) = (Arc::new((load, places)), self.scratch.clone(), 0);
        Box::new(std::iter::from_fn(move || {
            let rest = &shared.1[done..];
            let each = rest.iter().map(|place| widths[place.batch as usize][place.row as usize]);
            let count = surely_fit.map_or_else(|| fitting(each, bytes).0, |rows| rows as usize);
            let (rows, shared, scratch) =
                (done..done + count.max(1).min(rest.len()), shared.clone(), scratch.clone());
            done = rows.end;
            (!rows.is_empty()).then(|| {
                Ok(Box::new(move || gather(&shared.0, &shared.1[rows], &scratch)) as Piece<_>)
            })
        }))
    }

    fn write(&self, batch: &SortedRows, file: &SpillFile) -> Result<Span> {
        let keys = [&batch.keys].into_iter().chain(&batch.ties);
        let keys = keys.map(|keys| Arc::new(UInt64Array::new(keys.clone(), None)) as ArrayRef);
        let arrays: Vec<_> = batch.columns.iter().cloned().chain(keys).collect();
        let mut bytes = Vec::new();
        to_ipc(&arrays, &mut bytes).map_err(|cause| self.scratch.failure(cause))?;
        file.append(&bytes)
    }

    fn read(&self, file: &SpillFile, span: Span) -> Result<SortedRows> {
        let mut bytes = Vec::new();
        file.read(span, &mut bytes)?;
        let mut columns = from_ipc(bytes).map_err(|cause| self.scratch.failure(cause))?;
        let mut pop = || Some(columns.pop()?.as_primitive_opt::<UInt64Type>()?.values().clone());
        let (ties, keys) = (self.has_ties.then(&mut pop).flatten(), pop());
        let keys = keys.ok_or_else(|| self.scratch.failure("it has changed"))?;
        let bytes = span.bytes() as u64 + ROW_OVERHEAD * keys.len() as u64;
        Ok(SortedRows { columns, keys, ties, bytes })
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::{BinaryViewArray, Float64Array, StringViewArray, TimestampSecondArray};
    use sj_core::Budget;

    use super::*;

    #[test]
    fn rows_keep_their_values_through_any_number_of_merges() {
        let text = |(key, tie)| format!("{key} {tie} {}", "padding ".repeat(key as usize % 50));
        for (limit, spills) in [(1 << 30, false), (1 << 18, true), (0, true)] {
            let scratch = Scratch::new(Budget::new(limit), std::env::temp_dir());
            let sorter = RowSorter::new(&scratch, limit, true);
            let mut all: Vec<(u64, u64)> =
                (0..3300).map(|row| (row * 7919 % 503, row * 31 % 3301)).collect();
            for rows in all.chunks(30) {
                let texts = StringViewArray::from_iter_values(rows.iter().copied().map(text));
                let (keys, ties) = rows.iter().copied().unzip();
                sorter.push(keys, ties, &[Arc::new(texts)]).unwrap();
            }
            let mut found = Vec::new();
            for rows in sorter.finish().unwrap().map(|piece| piece.unwrap()().unwrap()) {
                found.extend(rows.columns[0].as_string_view().iter().flatten().map(str::to_owned));
            }
            all.sort_unstable();
            assert_eq!(found, all.into_iter().map(text).collect::<Vec<_>>());
            let spilled = scratch.spilled_bytes() > 0;
            assert_eq!((spilled, scratch.budget().available()), (spills, limit));
        }
    }

    #[test]
    fn the_columns_of_a_wide_table_are_spilled_as_one_and_come_back_as_they_were() {
        let columns = |rows: &[u64]| {
            let column = |at: u64| -> ArrayRef {
                let values = rows.iter().map(|row| Some(row * at).filter(|value| value % 7 > 0));
                match at % 4 {
                    0 => Arc::new(
                        values
                            .map(|it| it.map(|it| "x".repeat(it as usize % 40)))
                            .collect::<StringViewArray>(),
                    ),
                    1 => Arc::new(
                        values
                            .map(|it| it.map(|it| f64::from_bits(it << 50)))
                            .collect::<Float64Array>(),
                    ),
                    2 => Arc::new(
                        values.map(|it| it.map(u64::to_le_bytes)).collect::<BinaryViewArray>(),
                    ),
                    _ => Arc::new(
                        values
                            .map(|it| it.map(|it| it as i64))
                            .collect::<TimestampSecondArray>()
                            .with_timezone("UTC"),
                    ),
                }
            };
            Vec::from_iter((0..120).map(column))
        };
        let scratch = Scratch::new(Budget::new(1 << 18), std::env::temp_dir());
        let sorter = RowSorter::new(&scratch, 1 << 18, false);
        for rows in Vec::from_iter((0..701).map(|row| row * 31 % 701)).chunks(50) {
            sorter.push(rows.to_vec(), Vec::new(), &columns(rows)).unwrap();
        }
        let mut keys = Vec::new();
        for rows in sorter.finish().unwrap().map(|piece| piece.unwrap()().unwrap()) {
            assert_eq!(rows.columns, columns(rows.keys()));
            keys.extend_from_slice(rows.keys());
        }
        assert!(keys.into_iter().eq(0..701) && scratch.spilled_bytes() > 0);
        assert!(sorter.packing.get().unwrap().is_some());
    }
}
