//! Reading only the rows that pass a test.
//!
//! Statistics rule out parts, and then pages. The test's own columns are read first, and the others
//! only near the rows that pass, as far as the format can skip.

use std::cell::RefCell;
use std::collections::BTreeMap;

use arrow_array::{ArrayRef, BooleanArray, UInt64Array};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::ArrowError;
use arrow_select::filter::FilterBuilder;
use sj_rows::{RowTest, ValueRanges, compacted};

use super::rows::{PartReader, RowNumbers, TableRows};
use super::{Batches, ROW_NUMBERS, Shared, Source};
use crate::error::{Error, Fault};
use crate::read::skipping::{FieldPath, Grain, Stretches};

/// What passes of several batches is joined until it has so many rows, or a quarter of a batch's bytes.
const ENOUGH_ROWS: usize = 1 << 15;

impl Shared {
    fn statistics(
        &self,
        part: usize,
        attribute: usize,
        names: &[String],
        grain: Grain,
    ) -> Option<Stretches> {
        let column = self.columns[attribute];
        let is_as_stored = column != ROW_NUMBERS
            && self.conversions.iter().all(|(converted, _)| *converted != column);
        is_as_stored.then(|| self.table.statistics(part, FieldPath { column, names }, grain))?
    }

    /// For each row of a part, false if the statistics of its pages rule it out.
    fn open_rows(&self, part: usize, test: &dyn RowTest) -> BooleanBuffer {
        // The columns' pages end at different rows, so a first call only learns which are wanted.
        let asked = RefCell::new(BTreeMap::new());
        test.may_pass(1, &|attribute, names| {
            let pages = || self.statistics(part, attribute, names, Grain::Pages);
            asked.borrow_mut().entry((attribute, names.to_vec())).or_insert_with(pages);
            Some(self.statistics(part, attribute, names, Grain::Part)?.ranges)
        });
        let (asked, rows) = (asked.into_inner(), self.parts[part].rows);
        let mut bounds: Vec<_> = asked
            .values()
            .flatten()
            .flat_map(|found| found.starts.clone())
            .chain([0, rows])
            .collect();
        bounds.sort_unstable();
        bounds.dedup();
        let starts = &bounds[..bounds.len() - 1];
        let may_pass = test.may_pass(starts.len(), &|attribute, names| {
            ranges_at(asked.get(&(attribute, names.to_vec()))?.as_ref()?, starts)
        });
        let mut open = BooleanBufferBuilder::new(rows as usize);
        for (stretch, may_pass) in bounds.windows(2).zip(&may_pass) {
            open.append_n((stretch[1] - stretch[0]) as usize, may_pass);
        }
        open.finish()
    }

    fn test(&self, test: &dyn RowTest, rows: &TableRows) -> Result<BooleanBuffer, Error> {
        let columns: Vec<_> =
            test.columns().iter().map(|&attribute| self.columns[attribute]).collect();
        let passing = test.test(&rows.attributes(self, &columns)?, rows.len());
        passing.map_err(|(place, cause)| self.error_among(Fault::at(place, cause), &rows.numbers))
    }
}

/// The ranges of the stretches in which these rows lie.
fn ranges_at(Stretches { starts, ranges }: &Stretches, rows: &[u64]) -> Option<ValueRanges> {
    let places = UInt64Array::from_iter_values(
        rows.iter().map(|row| starts.partition_point(|start| start <= row) as u64 - 1),
    );
    let bounds = |all: &ArrayRef| arrow_select::take::take(all, &places, None).ok();
    let flags = |all: &BooleanBuffer| {
        places.values().iter().map(|&place| all.value(place as usize)).collect()
    };
    Some(ValueRanges {
        least: bounds(&ranges.least)?,
        greatest: bounds(&ranges.greatest)?,
        may_have_null: flags(&ranges.may_have_null),
        may_have_value: flags(&ranges.may_have_value),
    })
}

impl Source {
    /// False if statistics show that no row of a part passes `test`.
    pub fn may_pass(&self, part: usize, test: &dyn RowTest) -> bool {
        let ranges = |attribute, names: &[String]| {
            Some(self.shared.statistics(part, attribute, names, Grain::Part)?.ranges)
        };
        test.may_pass(1, &ranges).value(0)
    }

    /// As [`reader_bytes`](Self::reader_bytes), for [`passing_rows`](Self::passing_rows) and [`read_rows`](Self::read_rows).
    pub fn reader_bytes_where(
        &self,
        attributes: &[usize],
        test: &dyn RowTest,
        negligible: u64,
    ) -> u64 {
        let most_rows = self.parts().iter().map(|part| part.rows).max().unwrap_or(0);
        // A bit or two for each row, pages that are decoded ahead, and rows that wait to be joined.
        let waiting = self.batch_bytes.min(self.decoded_bytes(attributes));
        self.reader_bytes(&[attributes, test.columns()].concat(), negligible)
            + most_rows / 4
            + waiting
    }

    /// The table's columns that `test` needs or, if it needs none, any that tells how many rows there are.
    fn tested_columns(&self, test: &dyn RowTest) -> Vec<usize> {
        Some(self.table_columns(test.columns(), &[]))
            .filter(|some| !some.is_empty())
            .unwrap_or_else(|| self.columns(&[]))
    }

    /// For each row of a part, whether it passes `test`. No geometry is read.
    pub fn passing_rows(&self, part: usize, test: &dyn RowTest) -> Result<BooleanBuffer, Error> {
        let (shared, open) = (&self.shared, self.shared.open_rows(part, test));
        let mut passing = BooleanBufferBuilder::new(open.len());
        for rows in PartReader::new(self, part, &self.tested_columns(test), Some(&open))? {
            let rows = rows?;
            passing.append_n(
                (rows.numbers.at(0) - shared.parts[part].first_row) as usize - passing.len(),
                false,
            );
            passing.append_buffer(&shared.test(test, &rows)?);
        }
        passing.append_n(open.len() - passing.len(), false);
        Ok(passing.finish())
    }

    /// As [`read`](Self::read), but only the rows that are `wanted`, which has a bit for each row of
    /// the part. The geometries of the others are not looked at.
    ///
    /// # Panics
    /// If there is no such part or attribute, or `wanted` is too short.
    pub fn read_rows(
        &self,
        part: usize,
        attributes: &[usize],
        wanted: BooleanBuffer,
    ) -> Result<Batches, Error> {
        let (shared, first_row) = (self.shared.clone(), self.shared.parts[part].first_row);

        let reader = PartReader::new(self, part, &self.columns(attributes), Some(&wanted))?;
        let (mut reader, enough_bytes) = (reader.fuse(), self.batch_bytes / 4);
        let mut next_batch = move || {
            let (mut kept, mut count, mut bytes) = (Vec::new(), 0, 0);
            while count < ENOUGH_ROWS
                && bytes <= enough_bytes
                && let Some(rows) = reader.next().transpose()?
            {
                let passes = wanted.slice((rows.numbers.at(0) - first_row) as usize, rows.len());
                let (numbers, more) = (rows.numbers.clone(), passes.count_set_bits());
                let failed = |cause: ArrowError| shared.error_among(cause.into(), &numbers);
                count += more;
                if more > 0 {
                    let mut rows = picked(rows, passes).map_err(failed)?;
                    if count < ENOUGH_ROWS {
                        // Rows that wait must not keep the pages of those that were left out.
                        rows.arrays.iter_mut().for_each(|array| *array = compacted(array));
                        bytes += rows
                            .arrays
                            .iter()
                            .map(|array| array.get_array_memory_size() as u64)
                            .sum::<u64>();
                    }
                    kept.push(rows);
                }
            }
            joined(kept).map_err(|cause| shared.error(cause.into(), first_row))
        };
        Ok(self.batches(attributes, Box::new(std::iter::from_fn(move || next_batch().transpose()))))
    }
}

fn picked(rows: TableRows, passes: BooleanBuffer) -> Result<TableRows, ArrowError> {
    if passes.count_set_bits() == rows.len() {
        return Ok(rows);
    }
    let numbers =
        RowNumbers::Listed(passes.set_indices().map(|place| rows.numbers.at(place)).collect());
    let filter = FilterBuilder::new(&BooleanArray::from(passes)).optimize().build();
    let arrays = rows.arrays.iter().map(|array| filter.filter(array)).collect::<Result<_, _>>()?;
    Ok(TableRows { arrays, numbers, ..rows })
}

fn joined(mut pieces: Vec<TableRows>) -> Result<Option<TableRows>, ArrowError> {
    let [first, _, ..] = &pieces[..] else { return Ok(pieces.pop()) };
    let column = |at: usize| {
        arrow_select::concat::concat(&Vec::from_iter(pieces.iter().map(|rows| &*rows.arrays[at])))
    };
    let numbers =
        pieces.iter().flat_map(|rows| (0..rows.len()).map(|place| rows.numbers.at(place)));
    Ok(Some(TableRows {
        columns: first.columns.clone(),
        arrays: (0..first.arrays.len()).map(column).collect::<Result<_, _>>()?,
        numbers: RowNumbers::Listed(numbers.collect()),
    }))
}
