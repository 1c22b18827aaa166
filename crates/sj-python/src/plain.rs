//! Results without Arrow's view types, whose tables pyarrow can neither sort nor filter.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, FieldRef, Schema, SchemaRef};

fn field(given: &FieldRef) -> FieldRef {
    let kind = match given.data_type() {
        DataType::BinaryView => DataType::LargeBinary,
        DataType::Utf8View => DataType::LargeUtf8,
        DataType::List(item) => DataType::List(field(item)),
        DataType::LargeList(item) => DataType::LargeList(field(item)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(field(item), *size),
        DataType::Map(entry, is_sorted) => DataType::Map(field(entry), *is_sorted),
        DataType::Struct(members) => DataType::Struct(members.iter().map(field).collect()),
        _ => return given.clone(),
    };
    Arc::new(given.as_ref().clone().with_data_type(kind))
}

pub(crate) fn schema(given: &Schema) -> SchemaRef {
    let fields: Vec<_> = given.fields().iter().map(field).collect();
    Arc::new(Schema::new_with_metadata(fields, given.metadata().clone()))
}

/// `plain` is the [`schema`] for this batch. Columns that need no change are shared.
pub(crate) fn batch(given: &RecordBatch, plain: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    let columns = given.columns().iter().zip(plain.fields());
    let columns = columns.map(|(column, field)| cast(column, field.data_type()));
    RecordBatch::try_new(plain.clone(), columns.collect::<Result<_, _>>()?)
}
