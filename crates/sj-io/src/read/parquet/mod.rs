//! Parquet, a row group to a part.

mod ahead;
mod bounds;
mod intervals;
mod marks;
mod pages;
mod seams;
mod snappy;
mod source;

use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{DataType, Fields, Schema, TimeUnit};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, Length};
use sj_core::Envelope;

use self::source::{PageSource, bytes_ahead, holds_up_the_job};
use super::file::{Cursor, SharedFile};
use super::geo::{self, Corners, Delivery};
use super::guard::guarded;
use super::{Columns, Encoding, Layout, Table};
use crate::error::Fault;
use sj_core::{Setting, message};
use sj_rows::types::map_leaves;
use sj_rows::types::without_dictionaries;

/// The most rows in a batch.
pub(super) const BATCH_ROWS: u64 = 1 << 17;

struct Parquet {
    origin: Origin,
    metadata: ArrowReaderMetadata,
    /// The row groups that have rows.
    groups: Vec<usize>,
    corners: Vec<(usize, Corners)>,
    /// The geometry columns that statistics of vertices do not bound.
    curved: Vec<usize>,
    delivery: Arc<Delivery>,
}

enum Origin {
    Open(SharedFile),
    /// A folder may have more files than a process can keep open. It looks for changes itself.
    Closed(PathBuf),
}

impl Origin {
    fn file(&self) -> Result<SharedFile, Fault> {
        match self {
            Self::Open(file) => Ok(file.clone()),
            Self::Closed(path) => SharedFile::open(path, None),
        }
    }
}

pub(super) fn open(file: SharedFile) -> Result<Layout, Fault> {
    Ok(load(file.clone(), Origin::Open(file))?.0)
}

/// Opens a file of a folder, which is closed between reads. Also returns the memory that it holds.
pub(super) fn open_member(path: &Path) -> Result<(Layout, usize), Fault> {
    load(SharedFile::open(path, None)?, Origin::Closed(path.to_owned()))
}

fn load(file: SharedFile, origin: Origin) -> Result<(Layout, usize), Fault> {
    if file.len() < 12
        || (file.read(0..4)? == b"PAR1" && file.read(file.len() - 4..file.len())? != b"PAR1")
    {
        return Err(Fault::new("it is cut short: the footer that ends a Parquet file is missing"));
    }
    let unreadable = || "it is cut short, damaged or not Parquet".to_owned();
    let stored =
        guarded(unreadable, || ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()))?;
    let fields = fields_to_read(&stored);
    let about = stored.metadata().file_metadata();
    let (declared, delivery) =
        geo::declare(&marks::marked(about, &fields), marks::value_of(about, "geo"))?;
    // Geometry is read as views, so that a page is never copied.
    let as_read = stored.schema().fields().iter().enumerate().map(|(column, stored)| {
        let read = if delivery.converts(column) { &fields } else { &declared.fields };
        stored.as_ref().clone().with_data_type(read[column].data_type().clone())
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
    // The Arrow schema is held in several forms, which the footer does not count.
    let held = metadata.metadata().memory_size() + 1024 * (fields.len() + 4);
    let (corners, delivery) = (declared.corners.clone(), Arc::new(delivery));
    let table =
        Parquet { origin, metadata, groups, corners, curved: declared.curved.clone(), delivery };
    Ok((declared.layout("Parquet", table, part_rows), held))
}

/// The file's fields with the types that keep their values.
fn fields_to_read(stored: &ArrowReaderMetadata) -> Fields {
    let schema = stored.parquet_schema();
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
        }
    }
    fields.into()
}

impl Parquet {
    fn leaves(
        &self,
        group: usize,
        columns: &[usize],
    ) -> impl Iterator<Item = &ColumnChunkMetaData> {
        let schema = self.metadata.parquet_schema();
        let leaves = self.metadata.metadata().row_group(group).columns().iter().enumerate();
        leaves.filter_map(move |(at, leaf)| {
            columns.contains(&schema.get_column_root_idx(at)).then_some(leaf)
        })
    }

    fn group_bytes(&self, group: usize, columns: &[usize]) -> u64 {
        // A dictionary makes a column smaller than it will be.
        let sizes = self.leaves(group, columns).map(|leaf| {
            let unencoded = leaf.unencoded_byte_array_data_bytes().unwrap_or(0);
            size(leaf.uncompressed_size().max(unencoded).max(leaf.num_values().saturating_mul(8)))
        });
        sizes.sum()
    }

    fn batches(&self, file: &SharedFile, group: usize, columns: &[usize], batch_bytes: u64) -> u64 {
        let rows = self.metadata.metadata().row_group(group).num_rows() as u64;
        // Strings are copied out of their pages, and may be far longer in places than on average.
        let is_copied = |&&column: &&usize| {
            self.metadata.schema().field(column).data_type() != &DataType::BinaryView
        };
        let copied: Vec<_> = columns.iter().filter(is_copied).copied().collect();
        let may_swell = |leaf: &&ColumnChunkMetaData| {
            let bytes = leaf.unencoded_byte_array_data_bytes();
            leaf.column_type() == Type::BYTE_ARRAY
                && bytes.is_none_or(|bytes| size(bytes) > 4 * batch_bytes)
        };
        let at_worst = self.leaves(group, &copied).filter(may_swell).map(|leaf| {
            pages::widest_run(file, leaf).unwrap_or(0).saturating_mul(size(leaf.num_values()))
        });
        let at_worst = at_worst.max().unwrap_or(0).div_ceil(4 * batch_bytes);
        self.group_bytes(group, columns)
            .div_ceil(batch_bytes)
            .max(at_worst)
            .max(rows.div_ceil(BATCH_ROWS))
    }
}

/// A size that a file states, which may be nonsense.
fn size(stated: i64) -> u64 {
    stated.clamp(0, 1 << 40) as u64
}

impl Table for Parquet {
    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, negligible: u64) -> u64 {
        let of_group = |&group: &usize| {
            let whole = |leaf: &ColumnChunkMetaData| {
                (size(leaf.uncompressed_size()), size(leaf.compressed_size()))
            };
            let total =
                |(stays, passes), (more, other): (u64, u64)| (stays + more, other.max(passes));
            let (mut stays, mut passes) =
                self.leaves(group, columns).map(whole).fold((0, 0), total);
            if stays + passes > negligible {
                let batches = self.group_bytes(group, columns).div_ceil(batch_bytes).max(1);
                let file = self.origin.file().ok();
                let exact = self.leaves(group, columns).map(|leaf| {
                    let batch = size(leaf.num_values()).div_ceil(batches).max(1);
                    let is_small = whole(leaf).0 <= batch_bytes.min(1 << 20);
                    (!is_small)
                        .then(|| pages::peak_bytes(file.as_ref()?, leaf, batch))
                        .flatten()
                        .unwrap_or(whole(leaf))
                });
                (stays, passes) = exact.fold((0, 0), total);
            }
            // Coordinates come with their levels, and are then copied to WKB.
            let converts = columns.iter().any(|&column| self.delivery.converts(column));
            let copies = if converts { 3 } else { 1 };
            let (stored, schema) = (self.metadata.metadata(), self.metadata.parquet_schema());
            let is_slow = |leaf| {
                holds_up_the_job(stored, group, leaf)
                    && columns.contains(&schema.get_column_root_idx(leaf))
            };
            let ahead =
                u64::from((0..schema.num_columns()).any(is_slow)) * bytes_ahead(batch_bytes);
            stays + passes + ahead + copies * batch_bytes.min(self.group_bytes(group, columns))
        };
        self.groups.iter().map(of_group).max().unwrap_or(0)
    }

    fn bounds(&self, part: usize, geometry: Encoding) -> Option<Envelope> {
        let group = self.metadata.metadata().row_group(self.groups[part]);
        let name = |column| self.metadata.schema().field(column).name();
        match geometry {
            Encoding::Column(column) if self.curved.contains(&column) => None,
            Encoding::Column(column) => match self.corners.iter().find(|(own, _)| *own == column) {
                Some((_, corners)) => bounds::of_covering(group, corners),
                None if self.delivery.converts(column) => {
                    bounds::of_coordinates(group, name(column))
                }
                None => bounds::of_geometry(group, name(column)),
            },
            Encoding::Absent | Encoding::Pair(_) => None,
            Encoding::Coordinates { x, y, .. } => {
                bounds::of_corners(group, &[x, y, x, y].map(|column| vec![name(column).clone()]))
            }
        }
    }

    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        let group = self.groups[part];
        let rows = self.metadata.metadata().row_group(group).num_rows() as u64;
        let file = self.origin.file()?;
        let batches = self.batches(&file, group, columns, batch_bytes);
        let damaged = move || format!("row group {} is damaged or cannot be decoded", group + 1);
        let with_months = || intervals::column_with_months(&file, &self.metadata, group, columns);
        if let Some(name) = guarded(damaged, with_months)? {
            return Err(Fault::new(message!(
                "column {name:?} has intervals with months, which cannot be read; leave it out with ",
                Setting::Select,
                ", or save it as text"
            )));
        }
        let mut reader = guarded(damaged, || {
            let mut pages = PageSource::plain(file);
            let own = pages.take_over(&self.metadata, group, columns, batch_bytes)?;
            let (metadata, group) = own.map_or((self.metadata.clone(), group), |own| (own, 0));
            ParquetRecordBatchReaderBuilder::new_with_metadata(pages, metadata)
                .with_projection(ProjectionMask::roots(
                    self.metadata.parquet_schema(),
                    columns.iter().copied(),
                ))
                .with_row_groups(vec![group])
                .with_batch_size(rows.div_ceil(batches) as usize)
                .build()
        })?;
        let (delivery, columns) = (self.delivery.clone(), columns.to_vec());
        Ok(Box::new(std::iter::from_fn(move || {
            let batch = guarded(damaged, || reader.next().transpose()).transpose()?;
            Some(batch.and_then(|batch| delivery.deliver_all(&columns, batch.columns())))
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
