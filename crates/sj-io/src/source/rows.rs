//! A table's arrays for one part, with the numbers of their rows.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use arrow_buffer::{BooleanBuffer, ScalarBuffer};

use super::{ROW_NUMBERS, Shared, Source};
use crate::error::{Error, Fault};
use crate::read::skipping::whole;
use crate::read::{Columns, Watch};

/// The numbers in the source of some ascending rows.
#[derive(Clone, Debug)]
pub(super) enum RowNumbers {
    From(u64),
    Listed(ScalarBuffer<u64>),
}

impl RowNumbers {
    pub(super) fn at(&self, place: usize) -> u64 {
        match self {
            Self::From(first) => first + place as u64,
            Self::Listed(all) => all[place],
        }
    }
}

/// Some rows, as the table gave them.
pub(super) struct TableRows {
    /// The table's ascending columns that `arrays` are.
    pub(super) columns: Arc<[usize]>,
    pub(super) arrays: Vec<ArrayRef>,
    pub(super) numbers: RowNumbers,
}

impl TableRows {
    pub(super) fn len(&self) -> usize {
        self.arrays[0].len()
    }

    pub(super) fn column(&self, column: usize) -> ArrayRef {
        match column {
            ROW_NUMBERS => Arc::new(Int64Array::from_iter_values(
                (0..self.len()).map(|place| self.numbers.at(place) as i64),
            )),
            _ => self.arrays[self.columns.partition_point(|&other| other < column)].clone(),
        }
    }

    /// The attributes that are read from these of the table's `columns`.
    pub(super) fn attributes(
        &self,
        shared: &Shared,
        columns: &[usize],
    ) -> Result<Vec<ArrayRef>, Error> {
        let attributes =
            columns.iter().map(|&column| shared.converted(column, self.column(column)));
        attributes
            .collect::<Result<_, _>>()
            .map_err(|fault| shared.error_among(fault, &self.numbers))
    }
}

/// Gives batches of consecutive rows, and nothing after an error.
pub(super) struct PartReader {
    shared: Arc<Shared>,
    columns: Arc<[usize]>,
    batches: Columns,
    /// The rows that are still to come, by their numbers in the source.
    due: VecDeque<Range<u64>>,
}

impl PartReader {
    /// With `wanted`, which has a bit for each row of the part, it may pass over other rows.
    pub(super) fn new(
        Source { shared, batch_bytes, token, .. }: &Source,
        part: usize,
        columns: &[usize],
        wanted: Option<&BooleanBuffer>,
    ) -> Result<Self, Error> {
        let (table, first) = (&shared.table, shared.parts[part].first_row);
        let open = || {
            if wanted.is_none_or(|wanted| wanted.count_set_bits() > 0)
                && let Some((file, ranges)) = table.remote_bytes(part, columns)?
            {
                file.fetch(&ranges, token)?;
            }
            match wanted {
                Some(wanted) => table.read_some(part, columns, *batch_bytes, wanted),
                None => table
                    .read(part, columns, *batch_bytes)
                    .map(|all| (all, whole(shared.parts[part].rows))),
            }
        };
        let opened = open().or_else(|fault| Watch::confirm(&shared.watched, Err(fault)));
        let (batches, ranges) = opened.map_err(|fault| shared.error(fault, first))?;
        let due = ranges.into_iter().map(|rows| first + rows.start..first + rows.end).collect();
        Ok(Self { shared: shared.clone(), columns: columns.into(), batches, due })
    }
}

impl Iterator for PartReader {
    type Item = Result<TableRows, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let Range { start, end } = self.due.pop_front()?;
        let arrays = match self.batches.next() {
            Some(Ok(arrays)) if (1..=end - start).contains(&(arrays[0].len() as u64)) => Ok(arrays),
            Some(Err(fault)) => Err(fault),
            _ => Err(Fault::new("the file is damaged: it does not have the rows that it should")),
        };
        Some(match Watch::confirm(&self.shared.watched, arrays) {
            Ok(arrays) => {
                let next = start + arrays[0].len() as u64;
                if next < end {
                    self.due.push_front(next..end);
                }
                Ok(TableRows {
                    columns: self.columns.clone(),
                    arrays,
                    numbers: RowNumbers::From(start),
                })
            }
            Err(fault) => {
                self.due.clear();
                Err(self.shared.error(fault, start))
            }
        })
    }
}

impl Shared {
    /// The error for a fault whose row is a place among `numbers`.
    pub(super) fn error_among(&self, fault: Fault, numbers: &RowNumbers) -> Error {
        match fault {
            Fault::Data { row: Some(place), cause } => {
                self.error(Fault::at(0, cause), numbers.at(place as usize))
            }
            other => self.error(other, numbers.at(0)),
        }
    }
}
