//! Arrow batches as a table.

use arrow_array::RecordBatch;
use arrow_schema::{Fields, Schema};

use super::types::without_dictionaries;
use super::{Columns, Layout, Table};
use crate::error::Fault;

struct InMemory(Vec<RecordBatch>, Fields);

pub(crate) fn in_memory(schema: &Schema, mut batches: Vec<RecordBatch>) -> Result<Layout, Fault> {
    if batches.iter().any(|batch| batch.schema_ref().fields() != schema.fields()) {
        return Err(Fault::new("its batches do not all have its schema"));
    }
    batches.retain(|batch| batch.num_rows() > 0);
    let part_rows = batches.iter().map(|batch| batch.num_rows() as u64).collect();
    let fields: Fields = schema.fields().iter().map(|field| without_dictionaries(field)).collect();
    Ok(Layout::new("Arrow", InMemory(batches, fields.clone()), fields, part_rows))
}

impl Table for InMemory {
    fn read(&self, part: usize, columns: &[usize]) -> Result<Columns, Fault> {
        let plain = |&column: &usize| {
            arrow_cast::cast(self.0[part].column(column), self.1[column].data_type())
        };
        let arrays = columns.iter().map(plain).collect::<Result<_, _>>()?;
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        let arrays =
            self.0.iter().flat_map(|batch| columns.iter().map(|&column| batch.column(column)));
        arrays.map(|array| array.to_data().get_slice_memory_size().unwrap_or(0) as u64).sum()
    }
}
