//! A GeoPackage of one layer.
//!
//! SQLite opens a file only by name. It gets a draft whose name is removed at once, so that not even
//! a killed process leaves it behind, and which is copied to the output when it is complete.

mod catalog;
mod layer;

use std::fs::File;
use std::io;
use std::path::Path;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, SchemaRef};
use layer::Layer;
use parking_lot::Mutex;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Statement};
use sj_geom::wkb::{self, Kind, Reader};

use super::cells::{Cells, Stored};
use super::{Encoded, Encoder, Target, Written};
use crate::error::Fault;
use crate::sql::quoted;
use crate::views::as_bytes;
use crate::{Info, crs_of};

/// About how many values one statement inserts. Each statement has a cost of its own.
const STATEMENT_VALUES: usize = 512;

struct GeoPackage {
    /// As it was planned.
    layer: Layer,
    srs: i32,
    state: Mutex<State>,
}

struct State {
    connection: Connection,
    /// As it is declared now.
    layer: Layer,
    draft: File,
    out: File,
    info: Info,
    rows: usize,
    nans: usize,
    warnings: Vec<String>,
}

/// The attributes, and then the geometry.
struct Piece {
    columns: Vec<Cells>,
    rows: usize,
    info: Info,
}

/// SQLite would apply the log of the file that is replaced to the new one, and ruin it.
pub(super) fn check_unused(path: &Path) -> Result<(), Fault> {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    for suffix in ["-wal", "-journal"] {
        let mut log = path.clone().into_os_string();
        log.push(suffix);
        if std::fs::metadata(&log).is_ok_and(|log| log.len() > 0) {
            return Err(Fault::new(format!(
                "another program has it open, or has left {} beside it; close that program, or write to another file",
                log.display()
            )));
        }
    }
    Ok(())
}

pub(super) fn start(
    out: File,
    schema: &SchemaRef,
    target: Target,
) -> Result<Box<dyn Encoder>, Fault> {
    let mut warnings = Vec::new();
    let layer = Layer::new(&target.layer, schema, &mut warnings)?;
    let (draft, name) = super::atomic::hidden_name().tempfile_in(&target.folder)?.into_parts();
    let connection = Connection::open_with_flags(
        &name,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    connection.execute_batch(
        "PRAGMA page_size = 8192; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA locking_mode = EXCLUSIVE; BEGIN",
    )?;
    let crs = layer.geometry.as_ref().and_then(|(column, _)| crs_of(schema.field(*column)));
    let srs = catalog::start(&connection, &layer, crs.as_ref())?;
    name.close()?;
    warnings.extend(super::unwritten_crs(crs.as_ref()));
    let state = State {
        connection,
        layer: layer.clone(),
        draft,
        out,
        info: Info::default(),
        rows: 0,
        nans: 0,
        warnings,
    };
    Ok(Box::new(GeoPackage { layer, srs, state: Mutex::new(state) }))
}

impl GeoPackage {
    /// Each geometry as ISO WKB behind the standard's header.
    fn blobs(&self, array: &ArrayRef, info: &mut Info) -> Result<Cells, Fault> {
        const LITTLE_ENDIAN: u8 = 1;
        const HAS_ENVELOPE: u8 = 1 << 1;
        const IS_EMPTY: u8 = 1 << 4;
        let geometries = as_bytes(array)?;
        let bytes = geometries.total_bytes_len() + 40 * array.len();
        if bytes > i32::MAX as usize {
            return Err(Fault::new("a geometry is too large for a GeoPackage; write Parquet"));
        }
        let (mut blobs, mut blob) = (BinaryBuilder::with_capacity(array.len(), bytes), Vec::new());
        for geometry in &geometries {
            let (Some(geometry), Some(summary)) = (geometry, info.summarise(geometry)?) else {
                blobs.append_null();
                continue;
            };
            let envelope = summary.envelope.filter(|_| {
                Reader::new(geometry).header().is_ok_and(|header| header.kind != Kind::Point)
            });
            let flags = LITTLE_ENDIAN
                | envelope.map_or(0, |_| HAS_ENVELOPE)
                | if summary.is_empty { IS_EMPTY } else { 0 };
            blob.clear();
            blob.extend([b'G', b'P', 0, flags]);
            blob.extend(self.srs.to_le_bytes());
            if let Some(own) = envelope {
                blob.extend(
                    [own.min_x, own.max_x, own.min_y, own.max_y]
                        .map(f64::to_le_bytes)
                        .as_flattened(),
                );
            }
            if !summary.is_plane {
                wkb::to_iso(geometry, &mut blob)?;
            }
            io::Write::write_all(&mut blobs, &blob)?;
            blobs.append_value(if summary.is_plane { geometry } else { &[] });
        }
        Ok(Cells::Bytes(blobs.finish()))
    }
}

impl State {
    /// SQLite's integers are signed. At the first that is too large, its column becomes text.
    fn make_room(&mut self, columns: &[Cells]) -> Result<(), Fault> {
        for (at, cells) in columns.iter().enumerate().take(self.layer.attributes.len()) {
            let own = &mut self.layer.attributes[at];
            match cells {
                Cells::Reals(all) => {
                    self.nans += all.iter().flatten().filter(|value| value.is_nan()).count()
                }
                Cells::Integers(all)
                    if own.stored == Stored::Number(DataType::UInt64)
                        && all.iter().flatten().any(i64::is_negative) =>
                {
                    own.stored = Stored::Text;
                    self.warnings.push(format!("column {:?} is written as text: its numbers are too large for a GeoPackage", own.name));
                    let name = quoted(&own.name);
                    catalog::redeclare(&self.connection, &self.layer, "GEOMETRY")?;
                    let sql = format!(
                        "UPDATE {} SET {name} = CAST({name} AS TEXT)",
                        quoted(&self.layer.name)
                    );
                    self.connection.execute(&sql, [])?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn insert(
        &self,
        columns: &[Cells],
        rows: std::ops::Range<usize>,
        at_once: usize,
    ) -> Result<(), Fault> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut statement = self.connection.prepare(&self.layer.insert_sql(at_once))?;
        for first in rows.step_by(at_once) {
            for (column, cells) in columns.iter().enumerate() {
                let stored =
                    self.layer.attributes.get(column).map_or(&Stored::Bytes, |own| &own.stored);
                for (slot, row) in (first..first + at_once).enumerate() {
                    bind(&mut statement, 1 + slot * columns.len() + column, cells, stored, row)?;
                }
            }
            statement.raw_execute()?;
        }
        Ok(())
    }
}

fn bind(
    statement: &mut Statement,
    slot: usize,
    cells: &Cells,
    stored: &Stored,
    row: usize,
) -> rusqlite::Result<()> {
    let value = match (cells, stored) {
        _ if cells.array().is_null(row) => ValueRef::Null,
        (Cells::Integers(all), Stored::Text) => {
            return statement.raw_bind_parameter(slot, all.value(row).cast_unsigned().to_string());
        }
        (Cells::Integers(all), _) => ValueRef::Integer(all.value(row)),
        (Cells::Reals(all), _) => ValueRef::Real(all.value(row)),
        (Cells::Bytes(all), Stored::Bytes) => ValueRef::Blob(all.value(row)),
        (Cells::Bytes(all), _) => ValueRef::Text(all.value(row)),
    };
    statement.raw_bind_parameter(slot, value)
}

impl Encoder for GeoPackage {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (fields, mut info) = (batch.schema_ref().fields(), Info::default());
        let attributes = self
            .layer
            .attributes
            .iter()
            .map(|own| own.stored.cells(&fields[own.column], batch.column(own.column)));
        let geometry = self
            .layer
            .geometry
            .as_ref()
            .map(|(column, _)| self.blobs(batch.column(*column), &mut info));
        let columns = attributes.chain(geometry).collect::<Result<Vec<_>, _>>()?;
        let bytes = columns.iter().map(|cells| cells.array().get_buffer_memory_size()).sum();
        Ok(Encoded::new(Piece { columns, rows: batch.num_rows(), info }, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let (Piece { columns, rows, info }, state) =
            (encoded.into_piece()?, &mut *self.state.lock());
        state.info.merge(info);
        state.rows += rows;
        state.make_room(&columns)?;
        let at_once = (STATEMENT_VALUES / columns.len().max(1)).max(1);
        let whole = rows / at_once * at_once;
        state.insert(&columns, 0..whole, at_once)?;
        state.insert(&columns, whole..rows, 1)
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let State { connection, layer, mut draft, mut out, info, rows, nans, mut warnings } =
            self.state.into_inner();
        catalog::add_count(&connection, &layer, rows)?;
        catalog::finish(&connection, &layer, self.srs, &info)?;
        connection.execute_batch("COMMIT")?;
        connection.close().map_err(|(_, error)| error)?;
        io::copy(&mut draft, &mut out)?;
        warnings.extend((nans > 0).then(|| {
            format!("a GeoPackage has no NaN, so {nans} of the numbers are written as null")
        }));
        Ok(Written { warnings })
    }
}
