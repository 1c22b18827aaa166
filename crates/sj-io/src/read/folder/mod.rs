//! A folder or a glob of Parquet files, as one table.

mod hive;
mod list;
mod member_file;
mod schema;

use std::collections::{HashSet, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, UInt32Array, new_null_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{FieldRef, Fields};
pub(super) use list::{Listing, list};
use list::{Members, Place};
#[cfg(feature = "remote")]
pub(super) use list::{has_wildcard, is_passed_over, of_objects, parse_glob, versioned_table};
use member_file::MemberFile;
use parking_lot::Mutex;
use rayon::prelude::*;
use sj_core::{CancelToken, Envelope};
use sj_rows::ValueRanges;

use super::budget::OpeningBudget;
use super::skipping::{FieldPath, Grain, RowRanges, Stretches};
use super::version::{CHANGED, Version};
use super::{Columns, Encoding, FileRanges, Identity, Layout, Table, parquet};
use crate::ReadOptions;
use crate::error::Fault;

/// Footers are kept up to this size in all, if the budget can spare it. The rest are read again
/// when they are needed.
const KEPT_BYTES: u64 = 256 << 20;
/// How many of those stay at hand.
const RECENT: usize = 2;
/// At least so many files are opened together, so that their footers are fetched at once.
const OPENED_AT_ONCE: usize = 32;
/// What is kept of each file, besides copies of its path.
const MEMBER_BYTES: u64 = 512;

/// A file with rows.
struct Member {
    path: PathBuf,
    file: MemberFile,
    /// Its index in the listing, which also has the files with no rows.
    listed: usize,
    first_row: u64,
    first_part: usize,
    /// The table's column for each of the file's.
    table_columns: Arc<[Option<usize>]>,
    kept: Option<Arc<Layout>>,
}

/// It is locked while the file is opened, so that the threads that want it wait for one copy.
type LazyLayout = Mutex<Option<Arc<Layout>>>;

struct Folder {
    members: Vec<Member>,
    /// A local folder or glob and each file in it, to tell whether it has changed.
    absolute: Option<PathBuf>,
    files: Vec<MemberFile>,
    recent: Mutex<VecDeque<(usize, Arc<LazyLayout>)>>,
    /// The files' columns, and then the partitions.
    fields: Fields,
    partitions: Vec<hive::Partition>,
    column_bytes: Vec<u64>,
    /// The largest footer that is not kept.
    footer_bytes: u64,
    held_bytes: u64,
    budget: OpeningBudget,
}

pub(super) fn open(listing: Members, options: &ReadOptions) -> Result<Layout, Fault> {
    let budget = OpeningBudget::new(options);
    let member_bytes = |path: &PathBuf| MEMBER_BYTES + 3 * path.as_os_str().len() as u64;
    let listing_bytes: u64 = listing.paths.iter().map(member_bytes).sum();
    let (mut merged, mut members) = (schema::Merged::default(), Vec::new());
    let (mut part_rows, mut column_bytes, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    let (mut rows, mut kept_bytes, mut footer_bytes, mut rowless) = (0u64, 0, 0, None);
    let local = |path: &PathBuf| {
        let version = Version::at(path).map_err(|error| Fault::Io(error).within(path.display()))?;
        Ok(MemberFile::Local(Arc::new(version)))
    };
    let (absolute, files): (_, Vec<_>) = match &listing.place {
        Place::Local(absolute) => {
            (Some(absolute.clone()), listing.paths.iter().map(local).collect::<Result<_, Fault>>()?)
        }
        Place::Remote(files) => (None, files.iter().cloned().map(MemberFile::Remote).collect()),
    };
    files.iter().for_each(MemberFile::request_end);
    let open = |listed: usize| {
        files[listed].open(&budget).map_err(|fault| fault.within(listing.paths[listed].display()))
    };
    let mut add = |listed: usize, layout: Layout| {
        let path = &listing.paths[listed];
        // Writers often give a file with no rows the wrong types.
        if layout.part_rows.is_empty() {
            rowless.get_or_insert((path, layout));
            return Ok(());
        }
        let table_columns = merged.add(path, &layout)?;
        column_bytes.resize(merged.fields.len(), 0);
        for (in_file, place) in table_columns.iter().enumerate() {
            place.inspect(|&column| column_bytes[column] += layout.table.decoded_bytes(&[in_file]));
        }
        let (first_row, first_part) = (rows, part_rows.len());
        rows = rows.saturating_add(layout.part_rows.iter().sum());
        if rows > i64::MAX as u64 {
            return Err(Fault::new("it is damaged: it counts too many rows").within(path.display()));
        }
        part_rows.extend(&layout.part_rows);
        warnings.extend(layout.warnings.iter().cloned());
        let bytes = layout.table.held_bytes();
        let kept = (kept_bytes + bytes <= KEPT_BYTES.min(budget.spare)).then(|| Arc::new(layout));
        match kept {
            Some(_) => kept_bytes += bytes,
            None => footer_bytes = bytes.max(footer_bytes),
        }
        members.push(Member {
            path: path.clone(),
            file: files[listed].clone(),
            listed,
            first_row,
            first_part,
            table_columns,
            kept,
        });
        Ok(())
    };
    // As many files are opened at once as their footers allow.
    let (mut first, mut opening_bytes) = (0, 0);
    for (listed, file) in files.iter().enumerate() {
        opening_bytes += file.opening_bytes();
        let is_full = opening_bytes > budget.bytes / 4
            || listed - first >= OPENED_AT_ONCE.max(4 * rayon::current_num_threads());
        if is_full || listed + 1 == listing.paths.len() {
            budget.check_cancelled()?;
            let opened: Vec<_> = (first..listed + 1).into_par_iter().map(open).collect();
            (first..).zip(opened).try_for_each(|(listed, opened)| add(listed, opened?))?;
            (first, opening_bytes) = (listed + 1, 0);
        }
    }
    if let Some((path, layout)) = rowless.filter(|_| members.is_empty()) {
        merged.add(path, &layout)?;
    }
    warnings.extend(merged.finish()?.into_iter().map(Into::into));
    let mut told = HashSet::new();
    warnings.retain(|warning| told.insert(warning.to_string()));

    let mut partitions = hive::partitions(&listing);
    partitions.retain(|partition| {
        merged.fields.iter().all(|field| field.name() != partition.field.name())
    });
    column_bytes.resize(merged.fields.len(), 0);
    column_bytes
        .extend(partitions.iter().map(|partition| rows.saturating_mul(partition.row_bytes())));
    let fields: Fields = merged
        .fields
        .into_iter()
        .chain(partitions.iter().map(|partition| partition.field.clone()))
        .collect();
    let (primary, recent) = (merged.primary, Mutex::default());
    let folder = Folder {
        members,
        absolute,
        files,
        recent,
        fields: fields.clone(),
        partitions,
        column_bytes,
        footer_bytes,
        held_bytes: listing_bytes + kept_bytes + RECENT as u64 * footer_bytes,
        budget: budget.without_cancellation(),
    };
    let files = listing.paths.iter().filter_map(|path| Identity::of(path)).collect();
    Ok(Layout { primary, warnings, files, ..Layout::new("Parquet", folder, fields, part_rows) })
}

impl Member {
    /// The file's column for one of the table's. Most often they have the same number.
    fn file_column(&self, column: usize) -> Option<usize> {
        let is_it = |&index: &usize| self.table_columns.get(index) == Some(&Some(column));
        std::iter::once(column).chain(0..self.table_columns.len()).find(is_it)
    }

    /// Those of `columns` that it has, or else any, to count the rows by.
    fn file_columns(&self, columns: &[usize]) -> Vec<usize> {
        let mut in_file: Vec<_> =
            columns.iter().filter_map(|&column| self.file_column(column)).collect();
        in_file.sort_unstable();
        if in_file.is_empty() { vec![0] } else { in_file }
    }
}

/// Where the values of a column come from, in one file.
enum ColumnOrigin {
    /// Its place among the columns that are read.
    Read(usize),
    Constant(ArrayRef),
    Nulls,
}

impl Folder {
    fn is_remote(&self) -> bool {
        self.absolute.is_none()
    }

    /// `read` gets the file that has `part`, and the numbers there of that part and of `columns`.
    fn read_member<T>(
        &self,
        part: usize,
        columns: &[usize],
        read: impl FnOnce(&dyn Table, usize, &[usize]) -> Result<(Columns, T), Fault>,
    ) -> Result<(Columns, T), Fault> {
        let member = self.member_of(part);
        let (layout, in_file) = (self.layout(member)?, member.file_columns(columns));
        let mut origins: Vec<(ColumnOrigin, FieldRef)> = Vec::new();
        for &column in columns {
            let origin = match (member.file_column(column), self.partition(column)) {
                (Some(at), _) => ColumnOrigin::Read(in_file.partition_point(|&other| other < at)),
                (_, Some(partition)) => ColumnOrigin::Constant(partition.value(member.listed)?),
                _ => ColumnOrigin::Nulls,
            };
            origins.push((origin, self.fields[column].clone()));
        }
        let batches = read(&*layout.table, part - member.first_part, &in_file);
        let file = member.file.clone();
        let (mut batches, extra) =
            batches.or_else(|fault| file.check_unchanged().and(Err(fault)))?;
        let confirmed = std::iter::from_fn(move || {
            let next = batches.next().transpose();
            file.check_unchanged().and(next).transpose()
        });
        let widened = confirmed.map(move |arrays| {
            let arrays = arrays?;
            let rows = arrays[0].len();
            let origin = |(origin, field): &(ColumnOrigin, FieldRef)| match origin {
                ColumnOrigin::Read(at) => schema::widen(&arrays[*at], field),
                ColumnOrigin::Constant(value) => {
                    Ok(arrow_select::take::take(value, &UInt32Array::from_value(0, rows), None)?)
                }
                ColumnOrigin::Nulls => Ok(new_null_array(field.data_type(), rows)),
            };
            origins.iter().map(origin).collect()
        });
        Ok((Box::new(widened), extra))
    }

    fn member_of(&self, part: usize) -> &Member {
        &self.members[self.members.partition_point(|member| member.first_part <= part) - 1]
    }

    fn layout(&self, member: &Member) -> Result<Arc<Layout>, Fault> {
        if let Some(layout) = &member.kept {
            return Ok(layout.clone());
        }
        let mut recent = self.recent.lock();
        let at_hand = recent.iter().find(|(listed, _)| *listed == member.listed).cloned();
        let (_, slot) = at_hand.unwrap_or_else(|| {
            recent.truncate(RECENT - 1);
            recent.push_front((member.listed, Arc::default()));
            recent[0].clone()
        });
        drop(recent);
        match &mut *slot.lock() {
            Some(layout) => Ok(layout.clone()),
            empty => Ok(empty.insert(Arc::new(member.file.open(&self.budget)?)).clone()),
        }
    }

    fn partition(&self, column: usize) -> Option<&hive::Partition> {
        self.partitions.get(column.checked_sub(self.fields.len() - self.partitions.len())?)
    }
}

impl Table for Folder {
    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        let read = |file: &dyn Table, part, columns: &[usize]| {
            Ok((file.read(part, columns, batch_bytes)?, ()))
        };
        Ok(self.read_member(part, columns, read)?.0)
    }

    fn read_some(
        &self,
        part: usize,
        columns: &[usize],
        batch_bytes: u64,
        wanted: &BooleanBuffer,
    ) -> Result<(Columns, RowRanges), Fault> {
        self.read_member(part, columns, |file, part, columns| {
            file.read_some(part, columns, batch_bytes, wanted)
        })
    }

    fn remote_bytes(&self, part: usize, columns: &[usize]) -> Result<Option<FileRanges>, Fault> {
        let member = self.member_of(part);
        if !self.is_remote() {
            return Ok(None);
        }
        self.layout(member)?
            .table
            .remote_bytes(part - member.first_part, &member.file_columns(columns))
    }

    fn statistics(&self, part: usize, field: FieldPath, grain: Grain) -> Option<Stretches> {
        let (member, whole) = (self.member_of(part), &self.fields[field.column]);
        let Some(column) = member.file_column(field.column) else {
            let value = match self.partition(field.column) {
                Some(partition) => partition.value(member.listed).ok()?,
                None => new_null_array(whole.data_type(), 1),
            };
            return field.names.is_empty().then(|| Stretches::one(ValueRanges::constant(value)));
        };
        let table = &self.layout(member).ok()?.table;
        let mut found =
            table.statistics(part - member.first_part, FieldPath { column, ..field }, grain)?;
        if field.names.is_empty() {
            let ValueRanges { least, greatest, .. } = &mut found.ranges;
            (*least, *greatest) =
                (schema::widen(least, whole).ok()?, schema::widen(greatest, whole).ok()?);
        }
        Some(found)
    }

    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, negligible: u64) -> u64 {
        let of_member = |member: &Member, negligible| {
            let (layout, in_file) = (self.layout(member).ok()?, member.file_columns(columns));
            let is_as_stored = |&column: &usize| {
                member.file_column(column).is_some_and(|in_file| {
                    layout.fields[in_file].data_type() == self.fields[column].data_type()
                })
            };
            let rows =
                layout.part_rows.iter().max().map_or(0, |&rows| rows.min(parquet::BATCH_ROWS));
            let made = columns.iter().filter(|column| !is_as_stored(column));
            let made = made.map(|&column| {
                rows * self.partition(column).map_or(16, hive::Partition::row_bytes)
            });
            Some(layout.table.reader_bytes(&in_file, batch_bytes, negligible) + made.sum::<u64>())
        };
        let members = self.members.iter();
        let most = match self.is_remote() {
            false => members.filter_map(|member| of_member(member, negligible)).max(),
            // As within one remote file, the largest row group stands for all.
            true => members
                .max_by_key(|member| of_member(member, u64::MAX))
                .and_then(|member| of_member(member, negligible)),
        };
        most.unwrap_or(0) + self.footer_bytes
    }

    fn held_bytes(&self) -> u64 {
        self.held_bytes
    }

    fn bounds(&self, part: usize, geometry: Encoding) -> Option<Envelope> {
        let member = self.member_of(part);
        let geometry = match geometry {
            Encoding::Column(column) => Encoding::Column(member.file_column(column)?),
            Encoding::Coordinates { x, y, degrees } => Encoding::Coordinates {
                x: member.file_column(x)?,
                y: member.file_column(y)?,
                degrees,
            },
            Encoding::Absent | Encoding::Pair(_) => return None,
        };
        self.layout(member).ok()?.table.bounds(part - member.first_part, geometry)
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column].min(1 << 50)).sum()
    }

    fn check_unchanged(&self) -> Result<(), Fault> {
        for file in &self.files {
            if let MemberFile::Local(version) = file {
                version.check_by_name().map_err(|fault| fault.within(version.path().display()))?;
            }
        }
        let Some(absolute) = &self.absolute else { return Ok(()) };
        match list(absolute, &CancelToken::default()) {
            Ok(Some(Listing::Parquet(now))) if now.paths.len() > self.files.len() => {
                Err(Fault::new(CHANGED))
            }
            _ => Ok(()),
        }
    }

    fn file_of(&self, row: u64) -> Option<(String, u64)> {
        let member = self.members[..self.members.partition_point(|member| member.first_row <= row)]
            .last()?;
        Some((member.path.display().to_string(), member.first_row))
    }
}
