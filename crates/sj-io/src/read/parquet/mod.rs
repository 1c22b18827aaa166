//! Parquet, a row group to a part.

mod geo;
mod guard;

use std::io::BufReader;
use std::sync::Arc;

use arrow_schema::{DataType, Fields, Schema, TimeUnit};
use bytes::Bytes;
use guard::guarded;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{ConvertedType, Type};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, Length};

use super::file::{Cursor, SharedFile};
use super::types::{map_leaves, without_dictionaries};
use super::{Columns, Layout, Table};
use crate::error::Fault;

/// Batches are cut at about this many decoded bytes, and at most this many rows.
const BATCH_BYTES: u64 = 8 << 20;
const BATCH_ROWS: u64 = 1 << 17;

struct Parquet {
    file: SharedFile,
    metadata: ArrowReaderMetadata,
    /// The row groups that have rows.
    groups: Vec<usize>,
}

pub(super) fn open(file: SharedFile) -> Result<Layout, Fault> {
    let unreadable = || "it is cut short, damaged or not Parquet".to_owned();
    let stored =
        guarded(unreadable, || ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()))?;
    let (fields, mut warnings) = fields_to_read(&stored);
    let geo = geo::read(stored.metadata().file_metadata(), &fields)?;
    warnings.extend(geo.warnings);
    let fields = Fields::from(geo.fields);
    // Geometry is read as views, so that a page is never copied.
    let as_read =
        stored.schema().fields().iter().zip(&fields).map(|(stored, field)| {
            stored.as_ref().clone().with_data_type(field.data_type().clone())
        });
    let options =
        ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(as_read.collect::<Fields>())));
    let metadata =
        guarded(unreadable, || ArrowReaderMetadata::try_new(stored.metadata().clone(), options))?;

    let rows: Vec<_> =
        metadata.metadata().row_groups().iter().map(RowGroupMetaData::num_rows).collect();
    let total =
        rows.iter().try_fold(0i64, |total, &rows| total.checked_add(rows).filter(|_| rows >= 0));
    if total != Some(metadata.metadata().file_metadata().num_rows()) {
        return Err(Fault::new("it is damaged: its counts of rows do not agree"));
    }
    let groups: Vec<_> = (0..rows.len()).filter(|&group| rows[group] > 0).collect();
    let part_rows = groups.iter().map(|&group| rows[group] as u64).collect();
    let layout = Layout::new("Parquet", Parquet { file, metadata, groups }, fields, part_rows);
    Ok(Layout { primary: geo.primary, hidden: geo.coverings, warnings, ..layout })
}

/// The file's fields with the types that keep their values, and warnings where none does.
fn fields_to_read(stored: &ArrowReaderMetadata) -> (Fields, Vec<String>) {
    let (schema, mut warnings) = (stored.parquet_schema(), Vec::new());
    let mut fields: Vec<_> =
        stored.schema().fields().iter().map(|field| without_dictionaries(field)).collect();
    for (leaf, column) in schema.columns().iter().enumerate() {
        let Some(field) = fields.get_mut(schema.get_column_root_idx(leaf)) else { continue };
        // Nanoseconds end in 2262, and Spark's stand-in for "never" is in 9999.
        let coarser = |data_type: &DataType| match data_type {
            DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            other => other.clone(),
        };
        if column.physical_type() == Type::INT96 {
            field.set_data_type(map_leaves(field.data_type(), &coarser));
        } else if column.converted_type() == ConvertedType::INTERVAL {
            warnings.push(format!(
                "column {:?} holds intervals, whose months cannot be read",
                field.name()
            ));
        }
    }
    (fields.into(), warnings)
}

impl Parquet {
    fn group_bytes(&self, group: usize, columns: &[usize]) -> u64 {
        let (group, schema) =
            (self.metadata.metadata().row_group(group), self.metadata.parquet_schema());
        let leaves = group
            .columns()
            .iter()
            .enumerate()
            .filter(|(leaf, _)| columns.contains(&schema.get_column_root_idx(*leaf)));
        // A dictionary makes a column smaller than it will be.
        let sizes = leaves.map(|(_, leaf)| {
            let unencoded = leaf.unencoded_byte_array_data_bytes().unwrap_or(0);
            leaf.uncompressed_size()
                .max(unencoded)
                .max(leaf.num_values().saturating_mul(8))
                .clamp(0, 1 << 40) as u64
        });
        sizes.sum()
    }
}

impl Table for Parquet {
    fn read(&self, part: usize, columns: &[usize]) -> Result<Columns, Fault> {
        let group = self.groups[part];
        let rows = self.metadata.metadata().row_group(group).num_rows() as u64;
        let batches =
            self.group_bytes(group, columns).div_ceil(BATCH_BYTES).max(rows.div_ceil(BATCH_ROWS));
        let damaged = move || format!("row group {} is damaged or cannot be decoded", group + 1);
        let mut reader = guarded(damaged, || {
            ParquetRecordBatchReaderBuilder::new_with_metadata(
                self.file.clone(),
                self.metadata.clone(),
            )
            .with_projection(ProjectionMask::roots(
                self.metadata.parquet_schema(),
                columns.iter().copied(),
            ))
            .with_row_groups(vec![group])
            .with_batch_size(rows.div_ceil(batches) as usize)
            .build()
        })?;
        Ok(Box::new(std::iter::from_fn(move || {
            let batch = guarded(damaged, || reader.next().transpose()).transpose()?;
            Some(batch.map(|batch| batch.into_parts().1))
        })))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        self.groups.iter().map(|&group| self.group_bytes(group, columns)).sum()
    }
}

impl Length for SharedFile {
    fn len(&self) -> u64 {
        SharedFile::len(self)
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(BufReader::with_capacity(1024, self.cursor(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.read(start..start.saturating_add(length as u64))?.into())
    }
}
