//! GeoPackage: a table of an SQLite database, cut into ranges of row ids.

mod catalog;
mod pool;

use std::ops::RangeInclusive;

use arrow_schema::{Field, Fields};
use pool::{Database, Pool};
use rusqlite::Row;
use rusqlite::types::ValueRef;

use super::cells::{Cell, Column};
use super::fit::ColumnProfile;
use super::numbering::Numbering;
use super::open::Location;
use super::records::{Geometries, PartCutter, RecordRange, bytes_at, in_waves};
use super::version::CHANGED;
use super::{Columns, Layout, SharedFile, Table, Watch};
use crate::ReadOptions;
use crate::error::Fault;
use crate::sql::quoted;
use sj_core::Message;
use sj_rows::field::mark_key;

/// About how much of the file one thread profiles at a time.
const PROFILE_BYTES: u64 = 16 << 20;

type Ids = RangeInclusive<i64>;
type Parts = Vec<(Ids, RecordRange)>;

struct GeoPackage {
    pool: Pool,
    /// The table, its row id and its columns, as SQL.
    table: String,
    row_id: &'static str,
    names: Vec<String>,
    fields: Vec<Field>,
    geometry: Option<usize>,
    parts: Parts,
    profiles: Vec<ColumnProfile>,
    /// The pattern of the first column, which is the key if there is one.
    numbering: Numbering,
}

pub(super) fn open(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let log = location.is_on_disk().then(|| pool::log_of(location.path)).transpose()?;
    let watched = Vec::from_iter(log.map(Watch::of_log));
    let layout =
        open_layer(file, location, options).map_err(|fault| cut_short(file).unwrap_or(fault));
    // SQLite has opened it by name several times, and must have met the same file each time.
    if file.version().is_some_and(|version| !version.has_its_name()) {
        return Err(Fault::new(CHANGED));
    }
    let layout = Watch::confirm(&watched, layout)?;
    Ok(Layout { watched, ..layout })
}

/// The fault of a file that is shorter than its header says.
fn cut_short(file: &SharedFile) -> Option<Fault> {
    const HEADER_BYTES: u64 = 100;
    let stated = file.read(0..HEADER_BYTES).ok().and_then(|header| {
        let page_bytes = match u16::from_be_bytes(bytes_at(&header, 16)?) {
            1 => 1 << 16,
            bytes => u64::from(bytes),
        };
        Some(page_bytes * u64::from(u32::from_be_bytes(bytes_at(&header, 28)?)))
    });
    (file.len() < stated.unwrap_or(HEADER_BYTES))
        .then(|| Fault::new(format!("it is cut short after {} bytes", file.len())))
}

fn open_layer(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    let temp_dir = options.temp_dir.as_deref();
    let mut database = Database::new(file, location, temp_dir)?;
    let layer = catalog::layer(&database.connect()?, location)?;
    let mut names: Vec<_> = layer.fields.iter().map(|field| field.name().clone()).collect();
    if layer.row_id.is_none() {
        database = database.with_rows_of(&layer.name, &names, file.len(), temp_dir)?;
        names = (0..names.len()).map(|column| format!("c{column}")).collect();
    }
    // SQLite reads zeros for what is missing of the last page.
    if !file.len().is_multiple_of(512)
        && let Some(fault) = cut_short(file)
    {
        return Err(fault);
    }
    let mut table = GeoPackage {
        pool: database.into_pool()?,
        table: quoted(&layer.name),
        row_id: layer.row_id.unwrap_or("rowid"),
        names: names.iter().map(|name| quoted(name)).collect(),
        profiles: vec![ColumnProfile::default(); names.len()],
        fields: layer.fields,
        geometry: layer.geometry,
        parts: Vec::new(),
        numbering: Numbering::default(),
    };
    let warnings = table.profile_table(file.len())?;
    if layer.has_key {
        table.fields[0] = mark_key(table.fields[0].clone(), false);
    }
    let row_number_key = (layer.has_key && table.numbering.numbers_the_rows()).then_some(0);
    let part_rows = table.parts.iter().map(|(_, part)| part.count()).collect();
    let fields = Fields::from(table.fields.clone());
    let layout = Layout::new("GeoPackage", table, fields, part_rows);
    Ok(Layout {
        primary: layer.geometry,
        row_number_key,
        warnings,
        layer: Some(layer.name),
        ..layout
    })
}

fn cell(value: ValueRef) -> Cell {
    match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(value) => Cell::Integer(value),
        ValueRef::Real(value) => Cell::Real(value),
        ValueRef::Text(text) => Cell::Text(text),
        ValueRef::Blob(bytes) => Cell::Bytes(bytes),
    }
}

/// The WKB of a geometry, which follows a header and perhaps an envelope.
fn wkb_of(value: ValueRef<'_>) -> Result<&[u8], Fault> {
    let blob = match value {
        ValueRef::Null => return Ok(&[]),
        ValueRef::Blob(blob) => blob,
        _ => b"?",
    };
    let wkb = match *blob {
        [] => Some(blob),
        [b'G', b'P', 0, flags, ..] if flags & 0x20 == 0 => {
            let envelope = [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7));
            envelope.and_then(|bytes| blob.get(8 + bytes..)).filter(|wkb| !wkb.is_empty())
        }
        _ => None,
    };
    wkb.ok_or_else(|| Fault::new("its geometry is not in GeoPackage's standard form"))
}

impl GeoPackage {
    fn for_each_row(
        &self,
        select: &[String],
        ids: &Ids,
        mut visit: impl FnMut(&Row) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (select, Self { table, row_id, .. }, connection) =
            (select.join(", "), self, self.pool.take());
        let sql = format!(
            "SELECT {select} FROM {table} NOT INDEXED WHERE {row_id} BETWEEN ?1 AND ?2 ORDER BY {row_id}"
        );
        let mut statement = connection.prepare(&sql)?;
        let (mut rows, mut count) = (statement.query([ids.start(), ids.end()])?, 0);
        while let Some(row) = rows.next()? {
            visit(row).map_err(|fault| fault.in_row(count))?;
            count += 1;
        }
        Ok(())
    }

    /// Cuts the rows with these ids into parts, and profiles their values.
    fn profile_rows(&self, ids: &Ids) -> Result<(Parts, Vec<ColumnProfile>, Numbering), Fault> {
        // SQLite tells a blob's length without reading it.
        let measured = |(column, name): (usize, &String)| match self.geometry == Some(column) {
            true => format!("length({name})"),
            false => name.clone(),
        };
        let mut select: Vec<_> = self.names.iter().enumerate().map(measured).collect();
        select.push(self.row_id.to_owned());
        let (mut cutter, mut id_ranges) = (PartCutter::new(self.names.len()), Vec::<Ids>::new());
        let mut profile = vec![ColumnProfile::default(); self.names.len()];
        let mut numbering = Numbering::default();
        self.for_each_row(&select, ids, |row| {
            let (id, mut bytes) = (row.get::<_, i64>(self.names.len())?, 0);
            for (column, (profile, field)) in profile.iter_mut().zip(&self.fields).enumerate() {
                let value = row.get_ref(column)?;
                if column == 0 {
                    numbering.push(value.as_i64().ok());
                }
                bytes += match value {
                    ValueRef::Integer(length) if self.geometry == Some(column) => {
                        profile.bytes += length.unsigned_abs();
                        length.unsigned_abs()
                    }
                    value => profile.note(cell(value), field.data_type()),
                };
            }
            if id_ranges.last().is_some_and(|last| id <= *last.end()) || !ids.contains(&id) {
                return Err(Fault::new("it is damaged: its rows are out of order"));
            }
            match (cutter.push(bytes)?, id_ranges.last_mut()) {
                (false, Some(last)) => *last = *last.start()..=id,
                _ => id_ranges.push(id..=id),
            }
            Ok(())
        })?;
        Ok((id_ranges.into_iter().zip(cutter.ranges).collect(), profile, numbering))
    }

    /// Finds the parts, and types that hold all values: SQLite lets any column hold any value.
    fn profile_table(&mut self, file_bytes: u64) -> Result<Vec<Message>, Fault> {
        let Self { table, row_id, .. } = &*self;
        let sql = format!(
            "SELECT (SELECT min({row_id}) FROM {table}), (SELECT max({row_id}) FROM {table})"
        );
        let (first, last): (Option<i64>, Option<i64>) =
            self.pool.take().query_row(&sql, [], |row| row.try_into())?;
        let (first, last) = (i128::from(first.unwrap_or(0)), i128::from(last.unwrap_or(0)));
        let pieces = i128::from(file_bytes / PROFILE_BYTES + 1).min(last - first + 1).max(1);
        // The outer ranges are open, so that no row is left out whatever the file says of its ends.
        let edge = |piece: i128| (first + (last - first + 1) * piece / pieces) as i64;
        let range = |piece| {
            (if piece == 0 { i64::MIN } else { edge(piece) })..=if piece + 1 == pieces {
                i64::MAX
            } else {
                edge(piece + 1) - 1
            }
        };
        let (mut parts, mut all, mut rows) = (Vec::new(), self.profiles.clone(), 0);
        let mut numbering = Numbering::default();
        in_waves(
            &Vec::from_iter((0..pieces).map(range)),
            |ids| Ok(self.profile_rows(ids)),
            |_, found| {
                let (more, profile, keys) = found.map_err(|fault| fault.after_rows(rows))?;
                rows += more.last().map_or(0, |(_, last)| last.records.end);
                parts.extend(more);
                numbering.append(keys);
                all.iter_mut().zip(&profile).for_each(|(all, profile)| all.merge(profile));
                Ok(())
            },
        )?;
        let mut warnings = Vec::new();
        for (field, profile) in self.fields.iter_mut().zip(&all) {
            *field = profile.fit(field, &mut warnings);
        }
        (self.parts, self.profiles, self.numbering) = (parts, all, numbering);
        Ok(warnings)
    }
}

enum Builder {
    Geometry(Geometries),
    Attribute(Column),
}

impl Table for GeoPackage {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        let (ids, RecordRange { records, bytes }) = &self.parts[part];
        let rows = (records.end - records.start) as usize;
        let builder = |&column: &usize| match self.geometry == Some(column) {
            true => Builder::Geometry(Geometries::new(rows, (*bytes).min(8 << 20) as usize)),
            false => Builder::Attribute(Column::new(self.fields[column].data_type(), rows)),
        };
        let mut builders: Vec<_> = columns.iter().map(builder).collect();
        let select: Vec<_> = columns.iter().map(|&column| self.names[column].clone()).collect();
        self.for_each_row(&select, ids, |row| {
            builders.iter_mut().enumerate().try_for_each(|(at, builder)| {
                match (builder, row.get_ref(at)?) {
                    (Builder::Attribute(column), value) => column.push(cell(value)),
                    (Builder::Geometry(geometries), value) => {
                        geometries.push(|out| wkb_of(value).map(|wkb| out.extend_from_slice(wkb)))
                    }
                }
            })
        })?;
        let finish = |builder| match builder {
            Builder::Geometry(geometries) => geometries.finish(),
            Builder::Attribute(column) => column.finish(),
        };
        Ok(Box::new(std::iter::once(builders.into_iter().map(finish).collect())))
    }

    /// SQLite's copy of a row and its cache, and the values as they grow.
    fn reader_bytes(&self, _: &[usize], _: u64, _: u64) -> u64 {
        self.parts.iter().map(|(_, part)| part.bytes * 5 / 2 + (512 << 10)).max().unwrap_or(0)
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.profiles[column].bytes).sum()
    }
}
