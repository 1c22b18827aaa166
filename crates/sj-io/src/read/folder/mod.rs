//! A folder or a glob of Parquet files, as one table.

mod hive;
mod list;
mod schema;

use std::collections::{HashSet, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, UInt32Array, new_null_array};
use arrow_schema::{FieldRef, Fields};
use list::Members;
pub(super) use list::{Listing, list};
use parking_lot::Mutex;
use sj_core::Envelope;

use super::records::in_waves;
use super::version::{CHANGED, Version};
use super::{Columns, Encoding, Identity, Layout, Table, parquet};
use crate::error::Fault;

/// Footers are kept up to this size in all. The rest are read again when they are needed.
const KEPT_BYTES: usize = 16 << 20;
/// How many of those stay at hand.
const RECENT: usize = 2;

/// A file with rows.
struct Member {
    path: PathBuf,
    version: Arc<Version>,
    /// Its place among all files, those with no rows too.
    listed: usize,
    first_row: u64,
    first_part: usize,
    /// The table's column for each of its own.
    places: Arc<[Option<usize>]>,
    kept: Option<Arc<Layout>>,
}

struct Folder {
    members: Vec<Member>,
    /// What lists the files again, and each of them, with rows or not.
    absolute: PathBuf,
    versions: Vec<Arc<Version>>,
    recent: Mutex<VecDeque<(usize, Arc<Layout>)>>,
    /// The files' columns, and then the partitions.
    fields: Fields,
    partitions: Vec<hive::Partition>,
    column_bytes: Vec<u64>,
    primary: Option<usize>,
    /// The largest footer that is not kept.
    footer_bytes: usize,
}

pub(super) fn open(listing: Members) -> Result<Layout, Fault> {
    let (mut merged, mut members) = (schema::Merged::default(), Vec::new());
    let (mut part_rows, mut column_bytes, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    let (mut rows, mut kept_bytes, mut footer_bytes, mut rowless) = (0u64, 0, 0, None);
    let mut versions = Vec::new();
    let open = |&listed: &usize| {
        let path = &listing.paths[listed];
        let open = || {
            let version = Version::at(path)?;
            let opened = parquet::open_member(version.path());
            version.check_by_name()?;
            Ok((opened?, Arc::new(version)))
        };
        open().map_err(|fault: Fault| fault.within(path.display()))
    };
    in_waves(&Vec::from_iter(0..listing.paths.len()), open, |&listed, opened| {
        let ((layout, bytes), version) = opened;
        versions.push(version.clone());
        let path = &listing.paths[listed];
        // Writers often give a file with no rows the wrong types.
        if layout.part_rows.is_empty() {
            rowless.get_or_insert((path, layout));
            return Ok(());
        }
        let places = merged.add(path, &layout)?;
        column_bytes.resize(merged.fields.len(), 0);
        for (own, place) in places.iter().enumerate() {
            place.inspect(|&column| column_bytes[column] += layout.table.decoded_bytes(&[own]));
        }
        let (first_row, first_part) = (rows, part_rows.len());
        rows = rows.saturating_add(layout.part_rows.iter().sum());
        if rows > i64::MAX as u64 {
            return Err(Fault::new("it is damaged: it counts too many rows").within(path.display()));
        }
        part_rows.extend(&layout.part_rows);
        warnings.extend(layout.warnings.iter().cloned());
        kept_bytes += bytes;
        let kept = (kept_bytes <= KEPT_BYTES).then(|| Arc::new(layout));
        footer_bytes = footer_bytes.max(if kept.is_some() { 0 } else { bytes });
        members.push(Member {
            path: path.clone(),
            version,
            listed,
            first_row,
            first_part,
            places,
            kept,
        });
        Ok(())
    })?;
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
        absolute: listing.absolute.clone(),
        versions,
        recent,
        fields: fields.clone(),
        partitions,
        column_bytes,
        primary,
        footer_bytes,
    };
    let files = listing.paths.iter().filter_map(|path| Identity::of(path)).collect();
    Ok(Layout { primary, warnings, files, ..Layout::new("Parquet", folder, fields, part_rows) })
}

impl Member {
    fn own(&self, column: usize) -> Option<usize> {
        self.places.iter().position(|place| *place == Some(column))
    }

    /// Those of `columns` that it has, or else any, to count the rows by.
    fn own_columns(&self, columns: &[usize]) -> Vec<usize> {
        let mut own: Vec<_> = columns.iter().filter_map(|&column| self.own(column)).collect();
        own.sort_unstable();
        if own.is_empty() { vec![0] } else { own }
    }
}

/// Where the values of a column come from, in one file.
enum Supply {
    /// Its place among the columns that are read.
    Read(usize),
    Constant(ArrayRef),
    Nulls,
}

impl Folder {
    fn member_of(&self, part: usize) -> &Member {
        &self.members[self.members.partition_point(|member| member.first_part <= part) - 1]
    }

    fn layout(&self, member: &Member) -> Result<Arc<Layout>, Fault> {
        let at_hand = || {
            let recent = self.recent.lock();
            recent
                .iter()
                .find(|(listed, _)| *listed == member.listed)
                .map(|(_, layout)| layout.clone())
        };
        if let Some(layout) = member.kept.clone().or_else(at_hand) {
            return Ok(layout);
        }
        let opened = parquet::open_member(member.version.path());
        let layout = Arc::new(member.version.check_by_name().and(opened)?.0);
        let mut recent = self.recent.lock();
        recent.truncate(RECENT - 1);
        recent.push_front((member.listed, layout.clone()));
        Ok(layout)
    }

    fn partition(&self, column: usize) -> Option<&hive::Partition> {
        self.partitions.get(column.checked_sub(self.fields.len() - self.partitions.len())?)
    }
}

impl Table for Folder {
    fn read(&self, part: usize, columns: &[usize], batch_bytes: u64) -> Result<Columns, Fault> {
        let member = self.member_of(part);
        let (layout, own) = (self.layout(member)?, member.own_columns(columns));
        let mut supplies: Vec<(Supply, FieldRef, bool)> = Vec::new();
        for &column in columns {
            let supply = match (member.own(column), self.partition(column)) {
                (Some(at), _) => Supply::Read(own.partition_point(|&other| other < at)),
                (_, Some(partition)) => Supply::Constant(partition.value(member.listed)?),
                _ => Supply::Nulls,
            };
            supplies.push((supply, self.fields[column].clone(), self.primary == Some(column)));
        }
        let batches = layout.table.read(part - member.first_part, &own, batch_bytes);
        let version = member.version.clone();
        let mut batches = batches.or_else(|fault| version.check_by_name().and(Err(fault)))?;
        let confirmed = std::iter::from_fn(move || {
            let next = batches.next().transpose();
            version.check_by_name().and(next).transpose()
        });
        Ok(Box::new(confirmed.map(move |arrays| {
            let arrays = arrays?;
            let rows = arrays[0].len();
            let supply = |(supply, field, is_primary): &(Supply, FieldRef, bool)| match supply {
                Supply::Read(at) if *is_primary => {
                    schema::widen(&arrays[*at], field).and_then(checked)
                }
                Supply::Read(at) => schema::widen(&arrays[*at], field),
                Supply::Constant(value) => {
                    Ok(arrow_select::take::take(value, &UInt32Array::from_value(0, rows), None)?)
                }
                Supply::Nulls => Ok(new_null_array(field.data_type(), rows)),
            };
            supplies.iter().map(supply).collect()
        })))
    }

    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64, negligible: u64) -> u64 {
        let of_member = |member: &Member| {
            let (layout, own) = (self.layout(member).ok()?, member.own_columns(columns));
            let is_as_stored = |&column: &usize| {
                member.own(column).is_some_and(|own| {
                    layout.fields[own].data_type() == self.fields[column].data_type()
                })
            };
            let rows =
                layout.part_rows.iter().max().map_or(0, |&rows| rows.min(parquet::BATCH_ROWS));
            let made = columns.iter().filter(|column| !is_as_stored(column));
            let made = made.map(|&column| {
                rows * self.partition(column).map_or(16, hive::Partition::row_bytes)
            });
            Some(layout.table.reader_bytes(&own, batch_bytes, negligible) + made.sum::<u64>())
        };
        self.members.iter().filter_map(of_member).max().unwrap_or(0) + self.footer_bytes as u64
    }

    fn bounds(&self, part: usize, geometry: Encoding) -> Option<Envelope> {
        let member = self.member_of(part);
        let geometry = match geometry {
            Encoding::Column(column) => Encoding::Column(member.own(column)?),
            Encoding::Coordinates { x, y, degrees } => {
                Encoding::Coordinates { x: member.own(x)?, y: member.own(y)?, degrees }
            }
            Encoding::Absent | Encoding::Pair(_) => return None,
        };
        self.layout(member).ok()?.table.bounds(part - member.first_part, geometry)
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column].min(1 << 50)).sum()
    }

    fn check_unchanged(&self) -> Result<(), Fault> {
        for version in &self.versions {
            version.check_by_name().map_err(|fault| fault.within(version.path().display()))?;
        }
        match list(&self.absolute) {
            Ok(Some(Listing::Parquet(now))) if now.paths.len() > self.versions.len() => {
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

/// A broken geometry is found here, where its file is known.
fn checked(geometries: ArrayRef) -> Result<ArrayRef, Fault> {
    for (row, wkb) in geometries.as_binary_view_opt().into_iter().flatten().enumerate() {
        wkb.map(sj_geom::wkb::envelope)
            .transpose()
            .map_err(|cause| Fault::at(row, cause.to_string()))?;
    }
    Ok(geometries)
}
