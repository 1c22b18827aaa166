//! Arrow batches as a table.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Schema;

use super::geo::{self, Delivery};
use super::{Columns, Layout, Table};
use crate::error::Fault;

struct InMemory(Vec<RecordBatch>, Delivery);

pub(crate) fn in_memory(schema: &Schema, mut batches: Vec<RecordBatch>) -> Result<Layout, Fault> {
    if batches.iter().any(|batch| batch.schema_ref().fields() != schema.fields()) {
        return Err(Fault::new("its batches do not all have its schema"));
    }
    batches.retain(|batch| batch.num_rows() > 0);
    let part_rows = batches.iter().map(|batch| batch.num_rows() as u64).collect();
    let (declared, delivery) = geo::of_schema(schema)?;
    Ok(declared.layout("Arrow", InMemory(batches, delivery), part_rows))
}

impl Table for InMemory {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        let plain = |&column: &usize| self.1.deliver(column, self.0[part].column(column));
        let arrays = columns.iter().map(plain).collect::<Result<_, _>>()?;
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    /// Only what is converted takes memory of its own.
    fn reader_bytes(&self, columns: &[usize], _: u64, _: u64) -> u64 {
        let converted = |batch: &RecordBatch| {
            let columns = columns.iter().filter(|&&column| self.1.converts(column));
            columns.map(|&column| 2 * size(batch.column(column))).sum()
        };
        self.0.iter().map(converted).max().unwrap_or(0)
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        let arrays =
            self.0.iter().flat_map(|batch| columns.iter().map(|&column| batch.column(column)));
        arrays.map(size).sum()
    }
}

fn size(array: &ArrayRef) -> u64 {
    array.to_data().get_slice_memory_size().unwrap_or(0) as u64
}
