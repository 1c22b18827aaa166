//! Sorts rows by a `u64` key within an allowance of memory, spilling sorted runs past it.

mod merge;
mod spill;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{Array, ArrayRef, RecordBatch, UInt64Array};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use arrow_select::interleave::interleave;
use merge::Merge;
use parking_lot::Mutex;
use rayon::slice::ParallelSliceMut;
use sj_core::{Budget, Reservation};
use spill::Run;
pub(crate) use spill::Spill;

use crate::error::Result;
use crate::rows::{compacted, row_widths};

/// The most runs that are merged at once.
const FAN_IN: usize = 32;
/// The most rows and bytes in a sorted batch.
const BATCH_ROWS: usize = 1 << 17;
const BATCH_BYTES: u64 = 8 << 20;

/// Rows in the order of their keys, a batch at a time.
pub(crate) type Sorted<'a> = Box<dyn Iterator<Item = Result<Picked>> + Send + 'a>;

/// Sorted rows that are yet to be copied together, which any thread can do.
pub(crate) struct Picked {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    /// Each row's batch, and its place there.
    rows: Vec<(usize, usize)>,
}

impl Picked {
    /// The rows, with their keys as the last column.
    pub(crate) fn gather(self) -> Result<RecordBatch> {
        let column = |index: usize| {
            let arrays: Vec<&dyn Array> =
                self.batches.iter().map(|batch| batch.column(index).as_ref()).collect();
            Ok(compacted(&interleave(&arrays, &self.rows)?))
        };
        let columns = (0..self.schema.fields().len()).map(column).collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(self.schema, columns)?)
    }
}

pub(crate) fn keys(batch: &RecordBatch) -> &[u64] {
    batch.column(batch.num_columns() - 1).as_primitive::<UInt64Type>().values()
}

pub(crate) struct Sorter<'a> {
    schema: SchemaRef,
    budget: &'a Budget,
    spill: &'a Spill,
    allowance: u64,
    unsorted: Mutex<Unsorted>,
    /// By how many merges they have been through, so that few files are ever open.
    runs: Mutex<Vec<Vec<Run>>>,
}

#[derive(Default)]
struct Unsorted {
    batches: Vec<(Measured, Reservation)>,
    bytes: u64,
}

/// A row among several batches.
#[derive(Clone, Copy)]
struct Place {
    key: u64,
    batch: u32,
    row: u32,
}

/// The rows of a batch, with their sizes.
struct Measured {
    batch: RecordBatch,
    widths: Vec<u32>,
}

impl Measured {
    fn new(batch: RecordBatch) -> Self {
        Self {
            widths: row_widths(batch.columns().iter().map(AsRef::as_ref), batch.num_rows()),
            batch,
        }
    }
}

impl<'a> Sorter<'a> {
    /// A sorter of rows that have `fields` besides their key. It takes up to an eighth of the
    /// budget for the rows that it gathers, and as much again for those that it is spilling.
    pub(crate) fn new(fields: &Fields, budget: &'a Budget, spill: &'a Spill) -> Self {
        let key = Arc::new(Field::new("key", DataType::UInt64, false));
        let schema = Arc::new(Schema::new(fields.iter().cloned().chain([key]).collect::<Fields>()));
        Self {
            schema,
            budget,
            spill,
            allowance: budget.limit() / 8,
            unsorted: Mutex::default(),
            runs: Mutex::default(),
        }
    }

    /// Adds rows, from any thread.
    pub(crate) fn push(&self, keys: Vec<u64>, columns: &[ArrayRef]) -> Result<()> {
        let rows = keys.len();
        let columns =
            columns.iter().map(compacted).chain([Arc::new(UInt64Array::from(keys)) as ArrayRef]);
        let measured = Measured::new(RecordBatch::try_new(self.schema.clone(), columns.collect())?);
        let bytes = measured.widths.iter().map(|&width| u64::from(width)).sum::<u64>()
            + (rows * (size_of::<Place>() + 4)) as u64;
        let mut unsorted = self.unsorted.lock();
        unsorted.batches.push((measured, self.budget.charge(bytes)));
        unsorted.bytes += bytes;
        if unsorted.bytes > self.allowance {
            // Taken first, so that others wait rather than gather a third load meanwhile.
            let mut runs = self.runs.lock();
            let full = std::mem::take(&mut *unsorted);
            drop(unsorted);
            self.add_run(&mut runs, self.sorted(full, false))?;
        }
        Ok(())
    }

    fn batch_bytes(&self) -> u64 {
        (self.allowance / FAN_IN as u64).min(BATCH_BYTES)
    }

    fn add_run(&self, runs: &mut Vec<Vec<Run>>, mut sorted: Sorted<'a>) -> Result<()> {
        for level in 0.. {
            runs.resize_with(runs.len().max(level + 1), Vec::new);
            runs[level].push(self.spill.write(&self.schema, sorted)?);
            if runs[level].len() < FAN_IN {
                break;
            }
            sorted = self.merged(std::mem::take(&mut runs[level]))?;
        }
        Ok(())
    }

    fn merged(&self, runs: Vec<Run>) -> Result<Sorted<'a>> {
        let runs = runs.into_iter().map(|run| self.spill.read(run)).collect::<Result<_>>()?;
        Ok(Box::new(Merge::new(self.schema.clone(), runs, self.batch_bytes())?))
    }

    /// Inside a pipeline's worker, `parallel` must be false.
    fn sorted(&self, unsorted: Unsorted, parallel: bool) -> Sorted<'a> {
        let (batches, charges): (Vec<_>, Vec<_>) = unsorted.batches.into_iter().unzip();
        let mut places =
            Vec::with_capacity(batches.iter().map(|measured| measured.widths.len()).sum());
        for (measured, batch) in batches.iter().zip(0..) {
            places.extend(keys(&measured.batch).iter().zip(0..).map(|(&key, row)| Place {
                key,
                batch,
                row,
            }));
        }
        if parallel {
            places.par_sort_unstable_by_key(|place| place.key);
        } else {
            places.sort_unstable_by_key(|place| place.key);
        }
        let widest =
            batches.iter().flat_map(|measured| &measured.widths).copied().max().unwrap_or(0);
        let (schema, limit, mut done) = (self.schema.clone(), self.batch_bytes(), 0);
        // Where all rows are narrow, their widths need not be looked up.
        let surely_fit = Some((limit / u64::from(widest.max(1))) as usize)
            .filter(|&rows| rows >= BATCH_ROWS / 4);
        Box::new(std::iter::from_fn(move || {
            let (_held, mut bytes, rest) = (&charges, 0, &places[done..]);
            let fits = |place: &&Place| {
                let before = bytes;
                bytes += u64::from(batches[place.batch as usize].widths[place.row as usize]);
                before <= limit
            };
            let count =
                surely_fit.unwrap_or_else(|| rest.iter().take(BATCH_ROWS).take_while(fits).count());
            let rows: Vec<_> = rest
                .iter()
                .take(count.min(BATCH_ROWS))
                .map(|place| (place.batch as usize, place.row as usize))
                .collect();
            done += rows.len();
            let batches = batches.iter().map(|measured| measured.batch.clone());
            (!rows.is_empty())
                .then(|| Ok(Picked { schema: schema.clone(), batches: batches.collect(), rows }))
        }))
    }

    /// Gives back all rows so far. Those with equal keys come in any order.
    pub(crate) fn finish(&self) -> Result<Sorted<'a>> {
        let (last, mut runs) = (
            self.sorted(std::mem::take(&mut *self.unsorted.lock()), true),
            std::mem::take(&mut *self.runs.lock()),
        );
        if runs.is_empty() {
            return Ok(last);
        }
        self.add_run(&mut runs, last)?;
        self.merged(runs.into_iter().flatten().collect())
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::StringViewArray;

    use super::*;

    #[test]
    fn rows_keep_their_values_through_any_number_of_merges() {
        let text = |key: u64| format!("{key} {}", "padding ".repeat(key as usize % 5));
        for (limit, spills) in [(1 << 30, false), (1 << 18, true), (0, true)] {
            let (budget, spill) = (Budget::new(limit), Spill::new(std::env::temp_dir()));
            let sorter = Sorter::new(
                &vec![Field::new("text", DataType::Utf8View, false)].into(),
                &budget,
                &spill,
            );
            let mut all: Vec<u64> = (0..3300).map(|row| row * 7919 % 2003).collect();
            for keys in all.chunks(3) {
                let texts = StringViewArray::from_iter_values(keys.iter().map(|&key| text(key)));
                sorter.push(keys.to_vec(), &[Arc::new(texts)]).unwrap();
            }
            let mut found = Vec::new();
            for batch in sorter.finish().unwrap().map(|rows| rows.unwrap().gather().unwrap()) {
                let texts =
                    batch.column(0).as_string_view().iter().map(|text| text.unwrap().to_owned());
                found.extend(keys(&batch).iter().copied().zip(texts));
            }
            all.sort_unstable();
            assert_eq!(found, all.iter().map(|&key| (key, text(key))).collect::<Vec<_>>());
            assert_eq!((spill.bytes() > 0, budget.available()), (spills, limit));
        }
    }
}
