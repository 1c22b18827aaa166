//! Reading one part of a source: from its table's arrays to batches with finished geometries.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray};

use super::{Part, ROW_NUMBERS, Shared, Source};
use crate::error::Fault;
use crate::read::srid::{self, Refusal};
use crate::read::{Columns, Encoding, Finish, Watch};
use crate::views::as_bytes;
use crate::{BadGeometry, Error, crs_of, is_geometry};

/// Consecutive rows of a source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The number of its first row in the source.
    pub first_row: u64,
    /// The attributes that were asked for, in that order.
    pub attributes: Vec<ArrayRef>,
    /// Each row's WKB, with no SRID and no curve. It is checked only under [`BadGeometry::Null`].
    /// The views point into the decoded pages.
    pub geometry: BinaryViewArray,
    /// The numbers in the source of the rows with a geometry that [`BadGeometry::Null`] made null.
    pub bad_rows: Vec<u64>,
}

impl Batch {
    /// The `rows` rows from the one at `offset`, sharing this batch's memory.
    pub fn slice(&self, offset: usize, rows: usize) -> Self {
        let first_row = self.first_row + offset as u64;
        let is_within = |row: &u64| (first_row..first_row + rows as u64).contains(row);
        Self {
            first_row,
            bad_rows: self.bad_rows.iter().copied().filter(is_within).collect(),
            attributes: self.attributes.iter().map(|array| array.slice(offset, rows)).collect(),
            geometry: self.geometry.slice(offset, rows),
        }
    }
}

impl Source {
    /// Reads one part: its geometry and the `attributes` with these indices, and no other column.
    ///
    /// # Panics
    /// If there is no such part or attribute.
    pub fn read(&self, part: usize, attributes: &[usize]) -> Result<Batches, Error> {
        let (shared, columns) = (&self.shared, self.columns(attributes));
        let Part { first_row, rows, .. } = shared.parts[part];
        let batches = shared
            .table
            .read(part, &columns, self.batch_bytes)
            .or_else(|fault| Watch::confirm(&shared.watched, Err(fault)))
            .map_err(|fault| shared.error(fault, first_row))?;
        Ok(Batches {
            shared: shared.clone(),
            batches,
            columns,
            attributes: attributes.iter().map(|&attribute| shared.columns[attribute]).collect(),
            is_crs_overruled: self.is_crs_overruled,
            finish: Finish {
                crs: self.crs.clone(),
                bad_geometry: shared.bad_geometry,
                checks_all: shared.bad_geometry == BadGeometry::Null,
                added_bytes: self.batch_bytes,
            },
            unfinished: None,
            next_row: first_row,
            end_row: first_row + rows,
        })
    }
}

impl Shared {
    /// The error for the SRIDs of the batch that starts at `row`.
    fn srid_error(&self, refusal: Refusal, row: u64) -> Error {
        let (Refusal::MayBeMixed(_), Encoding::Column(index)) = (&refusal, self.encoding) else {
            return self.error(refusal.into_fault(), row);
        };
        match (srid::Column { table: &*self.table, index, parts: self.parts.len() }).first_mix() {
            Some(mix) => self.error(Fault::at(0, mix.cause()), mix.row),
            None => self.error(refusal.into_fault(), row),
        }
    }
}

/// The batches of one part, each of a few megabytes. Together they hold exactly its rows.
pub struct Batches {
    shared: Arc<Shared>,
    batches: Columns,
    columns: Vec<usize>,
    attributes: Vec<usize>,
    is_crs_overruled: bool,
    finish: Finish,
    /// The rest of a batch whose arcs made it too large.
    unfinished: Option<Batch>,
    next_row: u64,
    end_row: u64,
}

impl Batches {
    fn decode(&mut self) -> Result<Batch, Fault> {
        let miscounted =
            || Fault::new("the file is damaged: it does not have the rows that it should");
        let arrays = self.batches.next().ok_or_else(miscounted)??;
        if !(1..=self.end_row - self.next_row).contains(&(arrays[0].len() as u64)) {
            return Err(miscounted());
        }
        let numbers = self.next_row as i64..self.next_row as i64 + arrays[0].len() as i64;
        let array = |column: usize| match column {
            ROW_NUMBERS => Arc::new(arrow_array::Int64Array::from_iter_values(numbers.clone())),
            _ => arrays[self.columns.partition_point(|&other| other < column)].clone(),
        };
        let attribute = |&column: &usize| self.shared.converted(column, array(column));
        Ok(Batch {
            first_row: self.next_row,
            attributes: self.attributes.iter().map(attribute).collect::<Result<_, _>>()?,
            geometry: self.shared.encoding.decode(array)?,
            bad_rows: Vec::new(),
        })
    }

    /// Gives all of `batch` or its first rows, and keeps any others for later.
    fn finish(&mut self, mut batch: Batch) -> Result<Batch, Fault> {
        let (geometry, mut bad) = self.finish.apply(&batch.geometry)?;
        let (rows, all_rows) = (geometry.views().len(), batch.geometry.views().len());
        if rows < all_rows {
            self.unfinished = Some(batch.slice(rows, all_rows - rows));
            batch = batch.slice(0, rows);
        }
        // Nothing else looks at a further geometry column before it is written.
        let fields = self.shared.columns.iter().zip(&self.shared.attributes);
        for (column, field) in fields.filter(|(_, field)| is_geometry(field)) {
            let arrays = batch.attributes.iter_mut().zip(&self.attributes);
            for (array, _) in arrays.filter(|(_, read)| *read == column) {
                let (crs, added_bytes) = (crs_of(field), u64::MAX);
                let finish = Finish { crs, checks_all: true, added_bytes, ..self.finish };
                let (finished, more) = (finish.apply(&as_bytes(array)?))
                    .map_err(|fault| fault.within(format_args!("column {:?}", field.name())))?;
                *array = arrow_cast::cast(&finished, field.data_type())?;
                bad.extend(more);
            }
        }
        let bad_rows = bad.into_iter().map(|place| batch.first_row + place as u64).collect();
        Ok(Batch { geometry, bad_rows, ..batch })
    }

    fn check_srids(&self, batch: Batch) -> Result<Batch, Error> {
        let Encoding::Column(_) = self.shared.encoding else { return Ok(batch) };
        match self.shared.srids.check(batch.geometry, self.is_crs_overruled) {
            Ok(geometry) => Ok(Batch { geometry, ..batch }),
            Err(refusal) => Err(self.shared.srid_error(refusal, batch.first_row)),
        }
    }
}

impl Iterator for Batches {
    type Item = Result<Batch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.next_row == self.end_row {
            return None;
        }
        let batch = self.unfinished.take().map(Ok).unwrap_or_else(|| {
            let batch = self.decode();
            let batch = Watch::confirm(&self.shared.watched, batch)
                .map_err(|fault| self.shared.error(fault, self.next_row))?;
            self.check_srids(batch)
        });
        let batch = batch.and_then(|batch| {
            self.finish(batch).map_err(|fault| self.shared.error(fault, self.next_row))
        });
        self.next_row = batch
            .as_ref()
            .map_or(self.end_row, |batch| batch.first_row + batch.geometry.views().len() as u64);
        Some(batch)
    }
}
