//! Tables from outside this crate: implementations of the public [`Source`], such as batches in memory.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::SchemaRef;
use sj_core::Envelope;
use sj_rows::{BoxError, PartInfo, PartReader, Source};

use super::geo::{self, Delivery};
use super::{Columns, Encoding, Layout, Table};
use crate::error::Fault;

/// Checks what a [`Source`] gives, and brings its geometry to WKB.
struct External<S> {
    source: S,
    schema: SchemaRef,
    /// The parts that have rows, each with its number in `source`.
    parts: Vec<(usize, PartInfo)>,
    delivery: Arc<Delivery>,
}

pub(crate) fn open_external(source: impl Source + 'static) -> Result<Layout, Fault> {
    let schema = source.schema();
    let parts = source.parts().into_iter().enumerate().filter(|(_, part)| part.rows > 0);
    let parts: Vec<_> = parts.collect();
    let part_rows = parts.iter().map(|(_, part)| part.rows).collect();
    let (declared, delivery) = geo::of_schema(&schema)?;
    let table = External { source, schema, parts, delivery: Arc::new(delivery) };
    Ok(declared.layout("Arrow", table, part_rows))
}

fn fault(error: BoxError) -> Fault {
    error.downcast().map_or_else(|other| Fault::new(other.to_string()), |io| Fault::Io(*io))
}

/// Whether `arrays` are of one length, and are these columns of `schema`.
fn are_columns(arrays: &[ArrayRef], schema: &SchemaRef, columns: &[usize]) -> bool {
    let fits = |(array, &column): (&ArrayRef, &usize)| {
        let field = schema.field(column);
        array.len() == arrays[0].len()
            && array.data_type() == field.data_type()
            && (field.is_nullable() || array.null_count() == 0)
    };
    arrays.len() == columns.len() && arrays.iter().zip(columns).all(fits)
}

impl<S: Source> Table for External<S> {
    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        let (number, PartInfo { rows: mut due, .. }) = self.parts[part];
        let mut batches = self.source.read(number, columns, batch_bytes).map_err(fault)?;
        let (schema, delivery, columns) =
            (self.schema.clone(), self.delivery.clone(), columns.to_vec());
        let has_rows = |batch: &Result<Vec<ArrayRef>, BoxError>| {
            batch
                .as_ref()
                .map_or(true, |arrays| arrays.first().is_none_or(|first| !first.is_empty()))
        };
        Ok(Box::new(std::iter::from_fn(move || {
            Some(batches.find(has_rows)?.map_err(fault).and_then(|arrays| {
                if !are_columns(&arrays, &schema, &columns) {
                    return Err(Fault::new("a batch does not have the columns of its schema"));
                }
                due = due.saturating_sub(arrays[0].len() as u64);
                // Nothing asks for a batch past the rows that were declared.
                match (due == 0).then(|| batches.find(has_rows)).flatten() {
                    Some(Ok(_)) => Err(Fault::new("a part has more rows than it declares")),
                    Some(Err(error)) => Err(fault(error)),
                    None => delivery.deliver_all(&columns, &arrays),
                }
            }))
        })))
    }

    /// GeoArrow's coordinates are copied to WKB.
    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, _: u64) -> u64 {
        let converted = columns.iter().copied().filter(|&column| self.delivery.converts(column));
        let all = self.source.decoded_bytes(&Vec::from_iter(converted)) as f64;
        let rows = self.parts.iter().map(|(_, part)| part.rows);
        let share = rows.clone().max().unwrap_or(0) as f64 / rows.sum::<u64>().max(1) as f64;
        self.source.reader_bytes(columns, batch_bytes) + (2.0 * all * share) as u64
    }

    fn bounds(&self, part: usize, _: Encoding) -> Option<Envelope> {
        self.parts[part].1.bounds
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        self.source.decoded_bytes(columns)
    }

    fn held_bytes(&self) -> u64 {
        self.source.held_bytes()
    }
}

/// Batches that are their owner's, and so are charged to no budget.
pub(crate) struct InMemory {
    pub(crate) schema: SchemaRef,
    pub(crate) batches: Vec<RecordBatch>,
}

impl Source for InMemory {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn parts(&self) -> Vec<PartInfo> {
        self.batches.iter().map(|batch| PartInfo::new(batch.num_rows() as u64)).collect()
    }

    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<PartReader, BoxError> {
        let arrays = self.batches[part].project(columns)?.into_parts().1;
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        let arrays =
            self.batches.iter().flat_map(|batch| columns.iter().map(|&at| batch.column(at)));
        arrays.map(|array| array.to_data().get_slice_memory_size().unwrap_or(0) as u64).sum()
    }

    fn reader_bytes(&self, _: &[usize], _: u64) -> u64 {
        0
    }
}
