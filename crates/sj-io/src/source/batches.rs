//! Reading one part of a source: from its table's arrays to batches with finished geometries.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray};

use super::rows::{PartReader, RowNumbers, TableRows};
use super::{Shared, Source};
use crate::error::Fault;
use crate::read::srid::{self, Refusal};
use crate::read::{Encoding, Finish};
use crate::views::as_bytes;
use crate::{BadGeometry, Error, crs_of, is_geometry};

/// Rows of a source, in their order. They are consecutive unless a test has left some out.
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
    numbers: RowNumbers,
}

impl Batch {
    /// The number in the source of each row, unless they are consecutive.
    pub fn listed_rows(&self) -> Option<&[u64]> {
        if let RowNumbers::Listed(all) = &self.numbers { Some(all) } else { None }
    }

    /// The `rows` rows from the one at `offset`, sharing this batch's memory.
    pub fn slice(&self, offset: usize, rows: usize) -> Self {
        let numbers = match &self.numbers {
            RowNumbers::Listed(all) if rows > 0 => RowNumbers::Listed(all.slice(offset, rows)),
            _ => RowNumbers::From(self.first_row + offset as u64),
        };
        let is_within =
            |row: &u64| rows > 0 && (numbers.at(0)..=numbers.at(rows - 1)).contains(row);
        Self {
            first_row: numbers.at(0),
            bad_rows: self.bad_rows.iter().copied().filter(is_within).collect(),
            attributes: self.attributes.iter().map(|array| array.slice(offset, rows)).collect(),
            geometry: self.geometry.slice(offset, rows),
            numbers,
        }
    }
}

type RowReader = Box<dyn Iterator<Item = Result<TableRows, Error>> + Send>;

impl Source {
    /// Reads one part: its geometry and the `attributes` with these indices, and no other column.
    ///
    /// # Panics
    /// If there is no such part or attribute.
    pub fn read(&self, part: usize, attributes: &[usize]) -> Result<Batches, Error> {
        let reader = PartReader::new(self, part, &self.columns(attributes), None)?;
        Ok(self.batches(attributes, Box::new(reader)))
    }

    pub(super) fn batches(&self, attributes: &[usize], rows: RowReader) -> Batches {
        let shared = &self.shared;
        Batches {
            shared: shared.clone(),
            rows,
            attributes: attributes.iter().map(|&attribute| shared.columns[attribute]).collect(),
            is_crs_overruled: self.is_crs_overruled,
            finish: Finish {
                crs: self.crs.clone(),
                bad_geometry: shared.bad_geometry,
                checks_all: shared.bad_geometry == BadGeometry::Null,
                added_bytes: self.batch_bytes,
            },
            unfinished: None,
        }
    }
}

impl Shared {
    /// The error for the SRIDs of a batch.
    fn srid_error(&self, refusal: Refusal, numbers: &RowNumbers) -> Error {
        let (Refusal::MayBeMixed(_), Encoding::Column(index)) = (&refusal, self.encoding) else {
            return self.error_among(refusal.into_fault(), numbers);
        };
        match (srid::Column { table: &*self.table, index, parts: self.parts.len() }).first_mix() {
            Some(mix) => self.error(Fault::at(0, mix.cause()), mix.row),
            None => self.error_among(refusal.into_fault(), numbers),
        }
    }
}

/// The batches of one part, each of a few megabytes. None follows an error.
pub struct Batches {
    shared: Arc<Shared>,
    rows: RowReader,
    /// The table's column for each attribute.
    attributes: Vec<usize>,
    is_crs_overruled: bool,
    finish: Finish,
    /// The rest of a batch whose arcs made it too large.
    unfinished: Option<Batch>,
}

impl Batches {
    fn decode(&self, rows: TableRows) -> Result<Batch, Error> {
        let (shared, numbers) = (&self.shared, &rows.numbers);
        let attributes = rows.attributes(shared, &self.attributes)?;
        let mut geometry = shared
            .encoding
            .decode(|column| rows.column(column))
            .map_err(|fault| shared.error_among(fault, numbers))?;
        if let Encoding::Column(_) = shared.encoding {
            geometry = shared
                .srids
                .check(geometry, self.is_crs_overruled)
                .map_err(|refusal| shared.srid_error(refusal, numbers))?;
        }
        Ok(Batch {
            first_row: numbers.at(0),
            attributes,
            geometry,
            bad_rows: Vec::new(),
            numbers: rows.numbers,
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
        let bad_rows = bad.into_iter().map(|place| batch.numbers.at(place)).collect();
        Ok(Batch { geometry, bad_rows, ..batch })
    }
}

impl Iterator for Batches {
    type Item = Result<Batch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch = match self.unfinished.take() {
            Some(rest) => Ok(rest),
            None => self.rows.next()?.and_then(|rows| self.decode(rows)),
        };
        let batch = batch.and_then(|batch| {
            let numbers = batch.numbers.clone();
            self.finish(batch).map_err(|fault| self.shared.error_among(fault, &numbers))
        });
        if batch.is_err() {
            (self.rows, self.unfinished) = (Box::new(std::iter::empty()), None);
        }
        Some(batch)
    }
}
