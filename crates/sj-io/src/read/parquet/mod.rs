//! Parquet, a row group to a part.

mod ahead;
mod bounds;
mod footer;
mod intervals;
mod lists;
mod marks;
mod memory;
mod pages;
mod snappy;
mod source;
mod split_points;
mod statistics;
mod thrift;

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::BufReader;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{ArrowError, DataType, Fields, TimeUnit};
use bytes::Bytes;
use parking_lot::Mutex;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, RowSelection,
};
use parquet::basic::Type;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, Length};
use sj_core::Envelope;

use self::footer::Footer;
pub(super) use self::footer::request_end;
use self::lists::ListLengths;
use self::memory::GroupScan;
use self::source::GroupPages;
use super::budget::OpeningBudget;
use super::file::{Cursor, SharedFile};
use super::geo::{self, Corners, Delivery};
use super::guard::guarded;
use super::skipping::{FieldPath, Grain, RowRanges, Stretches, blocks_with, whole};
use super::{Columns, Encoding, FileRanges, Layout, Table};
use crate::ReadOptions;
use crate::error::Fault;
use sj_core::{Setting, message};
use sj_rows::row_widths;
use sj_rows::types::{map_leaves, without_dictionaries};

/// The most rows in a batch.
pub(super) const BATCH_ROWS: u64 = 1 << 17;
/// Batches of fewer rows are joined where their size allows.
const FEW_ROWS: u64 = 1 << 10;
/// Rows are skipped in blocks of up to so many, which is about a small page.
const SKIPPED_ROWS: u64 = 1 << 12;
/// `parquet` decodes shorter stretches whether they are wanted or not.
const LEAST_SKIPPED_ROWS: u64 = 64;

struct Parquet {
    origin: Origin,
    budget: OpeningBudget,
    footer: Footer,
    /// The columns as they are decoded.
    fields: Fields,
    /// The row groups that have rows.
    groups: Vec<usize>,
    /// The metadata of the first of those, as far as the budget can spare its memory.
    cached: Vec<RowGroupMetaData>,
    held_bytes: u64,
    /// Over all row groups: each leaf's decompressed pages, and each column's arrays.
    leaf_bytes: Vec<u64>,
    column_bytes: Vec<u64>,
    /// For each row group and leaf whose lists have been measured.
    list_lengths: Mutex<HashMap<(usize, usize), ListLengths>>,
    corners: Vec<(usize, Corners)>,
    /// The geometry columns that statistics of vertices do not bound.
    curved: Vec<usize>,
    delivery: Arc<Delivery>,
}

/// Where the bytes of a file come from.
#[derive(Clone)]
pub(super) enum Origin {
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

    fn remote(&self) -> Option<&SharedFile> {
        match self {
            Self::Open(file) if file.is_remote() => Some(file),
            _ => None,
        }
    }
}

pub(super) fn open(file: SharedFile, options: &ReadOptions) -> Result<Layout, Fault> {
    footer::request_end(&file);
    load(
        file.clone(),
        Origin::Open(file),
        &OpeningBudget::new(options),
        options.geometry.as_deref(),
    )
}

/// Opens a file of a folder.
pub(super) fn open_member(origin: Origin, budget: &OpeningBudget) -> Result<Layout, Fault> {
    load(origin.file()?, origin, budget, None)
}

/// A bound on the memory of [`open_member`], from the length of the footer alone. It starts to fetch
/// a footer that is remote.
pub(super) fn opening_bytes(origin: &Origin) -> u64 {
    let footer = origin.file().and_then(|file| footer::locate(&file));
    footer.map_or(0, |bytes| footer::GROWTH * (bytes.end - bytes.start))
}

/// `geometry` is the column that the caller has named as that.
fn load(
    file: SharedFile,
    origin: Origin,
    budget: &OpeningBudget,
    geometry: Option<&str>,
) -> Result<Layout, Fault> {
    if file.len() < 12
        || (file.read(file.len() - 4..file.len())? != b"PAR1" && file.read(0..4)? == b"PAR1")
    {
        return Err(Fault::new("it is cut short: the footer that ends a Parquet file is missing"));
    }
    let unreadable = || "it is cut short, damaged or not Parquet".to_owned();
    let footer = guarded(unreadable, || Footer::read(&file, budget))?;
    let stored = guarded(unreadable, || {
        ArrowReaderMetadata::try_new(footer.metadata.clone(), ArrowReaderOptions::new())
    })?;
    let fields = footer.wide_integers.marked(&fields_to_read(&stored, geometry));
    let about = stored.metadata().file_metadata();
    let (declared, delivery) =
        geo::declare(&marks::marked(about, &fields), marks::value_of(about, "geo"))?;
    // Geometry is read as views, so that a page is never copied.
    let as_read = stored.schema().fields().iter().enumerate().map(|(column, stored)| {
        let read = if delivery.converts(column) { &fields } else { &declared.fields };
        stored.as_ref().clone().with_data_type(read[column].data_type().clone())
    });
    let (fields, schema) = (as_read.collect(), stored.parquet_schema());

    let (mut groups, mut part_rows, mut cached) = (Vec::new(), Vec::new(), Vec::new());
    let mut leaf_bytes = vec![0u64; schema.num_columns()];
    let mut column_bytes = vec![0u64; declared.fields.len()];
    let (mut total, mut cached_bytes) = (Some(0i64), 0);
    for (number, bytes) in footer.groups.iter().enumerate() {
        budget.check_cancelled()?;
        let group = guarded(unreadable, || footer.group(&file, number))?;
        let rows = group.num_rows();
        total = total.and_then(|total| total.checked_add(rows)).filter(|_| rows >= 0);
        if rows <= 0 {
            continue;
        }
        for (leaf, chunk) in group.columns().iter().enumerate() {
            leaf_bytes[leaf] = leaf_bytes[leaf].saturating_add(size(chunk.uncompressed_size()));
            if let Some(bytes) = column_bytes.get_mut(schema.get_column_root_idx(leaf)) {
                *bytes = (*bytes + memory::decoded_bytes(chunk)).min(1 << 44);
            }
        }
        let bytes =
            (size_of::<ColumnChunkMetaData>() * leaf_bytes.len()) as u64 + bytes.end - bytes.start;
        if cached.len() == groups.len() && cached_bytes + bytes <= budget.spare.min(256 << 20) / 4 {
            cached_bytes += bytes;
            cached.push(group);
        }
        groups.push(number);
        part_rows.push(rows as u64);
    }
    if total != Some(about.num_rows()) {
        return Err(Fault::new("it is damaged: its counts of rows do not agree"));
    }
    let table = Parquet {
        origin,
        budget: budget.clone(),
        held_bytes: footer.schema_bytes + cached_bytes + 48 * footer.groups.len() as u64,
        footer,
        fields,
        groups,
        cached,
        leaf_bytes,
        column_bytes,
        list_lengths: Mutex::default(),
        corners: declared.corners.clone(),
        curved: declared.curved.clone(),
        delivery: Arc::new(delivery),
    };
    Ok(declared.layout("Parquet", table, part_rows))
}

/// The file's fields with the types that keep their values, and views for the bytes of a `geometry`.
fn fields_to_read(stored: &ArrowReaderMetadata, geometry: Option<&str>) -> Fields {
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
        } else if geometry == Some(field.name())
            && matches!(field.data_type(), DataType::Binary | DataType::LargeBinary)
        {
            field.set_data_type(DataType::BinaryView);
        }
    }
    fields.into()
}

impl Parquet {
    fn read_group(
        &self,
        part: usize,
        columns: &[usize],
        batch_bytes: u64,
        wanted: Option<&BooleanBuffer>,
    ) -> Result<(Columns, RowRanges), Fault> {
        let (group, number, file) = (&*self.group(part)?, self.groups[part], self.origin.file()?);
        let scan = &GroupScan { table: self, number, group, columns, batch_bytes };

        let damaged = move || format!("row group {} is damaged or cannot be decoded", number + 1);
        let with_months = || intervals::column_with_months(&file, scan);
        if let Some(name) = guarded(damaged, with_months)? {
            return Err(Fault::new(message!(
                "column {name:?} has intervals with months, which cannot be read; leave it out with ",
                Setting::Select,
                ", or save it as text"
            )));
        }
        let all_rows = group.num_rows() as u64;
        if scan.short_group_bytes().is_some() {
            let arrays = guarded(damaged, || scan.read_whole(&file))?;
            let (arrays, step) =
                (self.delivery.deliver_all(columns, &arrays)?, scan.mean_batch_rows() as usize);
            let rows = arrays[0].len();
            let slices = move |start: usize| {
                Ok(arrays.iter().map(|array| array.slice(start, step.min(rows - start))).collect())
            };
            return Ok((Box::new((0..rows).step_by(step).map(slices)), whole(all_rows)));
        }
        let (mut step, mut rows) =
            (scan.safe_batch_rows(&file), scan.mean_batch_rows().min(FEW_ROWS));
        // A batch keeps the pages that it has views into, so each stays within one block.
        let block = LEAST_SKIPPED_ROWS.next_multiple_of(step.min(SKIPPED_ROWS)) as usize;
        let saves = |ranges: &RowRanges| {
            ranges.iter().map(|range| range.end - range.start).sum::<u64>() < all_rows / 8 * 7
        };
        let some = wanted.map(|wanted| blocks_with(wanted, block)).filter(saves);
        let selection = some.as_ref().map(|ranges| {
            (step, rows) = (step.min(SKIPPED_ROWS), 1);
            let ranges = ranges.iter().map(|range| range.start as usize..range.end as usize);
            RowSelection::from_consecutive_ranges(ranges, all_rows as usize)
        });
        let pages =
            GroupPages { scan, file, stretches: wanted.map(|_| some.as_ref().map_or(1, Vec::len)) };
        let mut reader = guarded(damaged, || pages.reader(columns, step as usize, selection))?;
        let (delivery, columns) = (self.delivery.clone(), columns.to_vec());
        let batches = std::iter::from_fn(move || {
            let batch =
                guarded(damaged, || next_batch(&mut reader, rows, batch_bytes / 2)).transpose()?;
            Some(batch.and_then(|batch| delivery.deliver_all(&columns, batch.columns())))
        });
        Ok((Box::new(batches), some.unwrap_or_else(|| whole(all_rows))))
    }

    fn group(&self, part: usize) -> Result<Cow<'_, RowGroupMetaData>, Fault> {
        Ok(match self.cached.get(part) {
            Some(group) => Cow::Borrowed(group),
            None => Cow::Owned(self.footer.group(&self.origin.file()?, self.groups[part])?),
        })
    }
}

/// The next batches of `reader` as one, until it has `rows` rows or `bytes` bytes.
fn next_batch(
    reader: &mut ParquetRecordBatchReader,
    rows: u64,
    bytes: u64,
) -> Result<Option<RecordBatch>, ArrowError> {
    let (mut batches, mut rows_left, mut bytes_left) = (Vec::new(), rows, bytes);
    while let Some(batch) = reader.next().transpose()? {
        rows_left = rows_left.saturating_sub(batch.num_rows() as u64);
        if rows_left > 0 {
            let widths = row_widths(batch.columns().iter().map(AsRef::as_ref), batch.num_rows());
            let overhead = 256 * batch.num_columns() as u64;
            bytes_left = bytes_left
                .saturating_sub(overhead + widths.into_iter().map(u64::from).sum::<u64>());
        }
        batches.push(batch);
        if rows_left == 0 || bytes_left == 0 {
            break;
        }
    }
    match batches.len() {
        0 | 1 => Ok(batches.pop()),
        _ => arrow_select::concat::concat_batches(&reader.schema(), &batches).map(Some),
    }
}

/// A size that a file states, which may be nonsense.
fn size(stated: i64) -> u64 {
    stated.clamp(0, 1 << 40) as u64
}

impl Table for Parquet {
    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, negligible: u64) -> u64 {
        let of_part = |part: usize, negligible| {
            let (group, number) = (&*self.group(part).ok()?, self.groups[part]);
            let scan = GroupScan { table: self, number, group, columns, batch_bytes };
            let stored = &self.footer.groups[number];
            Some(scan.reader_bytes(negligible) + footer::GROWTH / 2 * (stored.end - stored.start))
        };
        let parts = 0..self.groups.len();
        let most = match self.origin.remote() {
            None => parts.filter_map(|part| of_part(part, negligible)).max(),
            // A look at each page takes a request. So it is avoided where the budget allows, and
            // the row group that is largest by the footer stands for all.
            Some(_) => parts.max_by_key(|&part| of_part(part, u64::MAX)).and_then(|part| {
                of_part(part, negligible.max(self.budget.spare_for_each_thread.saturating_mul(2)))
            }),
        };
        most.unwrap_or(0)
    }

    fn held_bytes(&self) -> u64 {
        self.held_bytes
    }

    fn bounds(&self, part: usize, geometry: Encoding) -> Option<Envelope> {
        let group = &*self.group(part).ok()?;
        let name = |column: usize| self.fields[column].name();
        match geometry {
            Encoding::Column(column) if self.curved.contains(&column) => None,
            Encoding::Column(column) => {
                match self.corners.iter().find(|(covered, _)| *covered == column) {
                    Some((_, corners)) => bounds::of_covering(group, corners),
                    None if self.delivery.converts(column) => {
                        bounds::of_coordinates(group, name(column))
                    }
                    None => bounds::of_geometry(group, name(column)),
                }
            }
            Encoding::Absent | Encoding::Pair(_) => None,
            Encoding::Coordinates { x, y, .. } => {
                bounds::of_corners(group, &[x, y, x, y].map(|column| vec![name(column).clone()]))
            }
        }
    }

    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        Ok(self.read_group(part, columns, batch_bytes, None)?.0)
    }

    fn read_some(
        &self,
        part: usize,
        columns: &[usize],
        batch_bytes: u64,
        wanted: &BooleanBuffer,
    ) -> Result<(Columns, RowRanges), Fault> {
        self.read_group(part, columns, batch_bytes, Some(wanted))
    }

    fn remote_bytes(&self, part: usize, columns: &[usize]) -> Result<Option<FileRanges>, Fault> {
        let Some(file) = self.origin.remote() else { return Ok(None) };
        let (group, number) = (&*self.group(part)?, self.groups[part]);
        let scan = GroupScan { table: self, number, group, columns, batch_bytes: 0 };
        Ok(Some((file.clone(), scan.byte_ranges())))
    }

    fn statistics(&self, part: usize, field: FieldPath, grain: Grain) -> Option<Stretches> {
        // They are those of the values as they are stored.
        if self.delivery.converts(field.column) {
            return None;
        }
        guarded(String::new, || Ok::<_, Fault>(statistics::of(self, part, field, grain))).ok()?
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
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
