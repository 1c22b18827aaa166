//! A database of its own that takes the rows of a layer and their index.
//!
//! SQLite opens a file only by name. The draft's name is removed at once, so that not even a killed
//! process leaves it behind.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use arrow_schema::DataType;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, Statement};

use super::catalog::Package;
use super::layer::{Attribute, Layer};
use super::rtree::{self, Entry};
use crate::Info;
use crate::error::Fault;
use crate::sql::quoted;
use crate::sqlite_file::{TemporaryDatabase, uri};

use crate::write::cells::{Cells, Stored};

/// About how many values one statement inserts. Each statement has a cost of its own.
const STATEMENT_VALUES: usize = 512;

pub(super) struct Draft {
    pub(super) connection: Connection,
    pub(super) file: File,
    pub(super) layer: Layer,
    pub(super) info: Info,
    pub(super) rows: i64,
    pub(super) warnings: Vec<String>,
    index: rtree::Loader,
}

/// Some rows, ready to be inserted.
pub(super) struct EncodedRows {
    /// The attributes, and then the geometry.
    pub(super) columns: Vec<Cells>,
    pub(super) rows: usize,
    pub(super) info: Info,
    pub(super) entries: Vec<Entry>,
}

impl Draft {
    pub(super) fn new(layer: Layer, folder: &Path, warnings: Vec<String>) -> Result<Self, Fault> {
        let TemporaryDatabase { name, file } = TemporaryDatabase::new_in(folder)?;
        // No one else opens it, and on Windows SQLite's locks would bar the copying of their bytes.
        let connection = super::connect(uri(name.path(), "nolock=1")?.as_ref())?;
        connection.execute_batch(
            "PRAGMA main.page_size = 8192; PRAGMA main.journal_mode = OFF; PRAGMA main.synchronous = OFF;
             PRAGMA main.locking_mode = EXCLUSIVE; BEGIN",
        )?;
        connection.execute(&layer.create_sql("main."), [])?;
        drop(name);
        let index = rtree::Loader::new(folder);
        Ok(Self { connection, file, layer, info: Info::default(), rows: 0, warnings, index })
    }

    pub(super) fn append(&mut self, encoded_rows: EncodedRows) -> Result<(), Fault> {
        let EncodedRows { columns, rows, info, entries } = encoded_rows;
        self.info.merge(info);
        self.index.push(entries, self.rows + 1)?;
        self.rows += rows as i64;
        for (attribute, cells) in self.layer.attributes.iter_mut().zip(&columns) {
            attribute.is_text = attribute.is_text || exceeds_type(&attribute.stored, cells);
        }
        let at_once = (STATEMENT_VALUES / columns.len().max(1)).max(1);
        let whole = rows / at_once * at_once;
        self.insert(&columns, 0..whole, at_once)?;
        self.insert(&columns, whole..rows, 1)
    }

    fn insert(&self, columns: &[Cells], rows: Range<usize>, at_once: usize) -> Result<(), Fault> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut statement = self.connection.prepare(&self.layer.insert_sql(at_once))?;
        for first in rows.step_by(at_once) {
            for (column, cells) in columns.iter().enumerate() {
                let stored = self
                    .layer
                    .attributes
                    .get(column)
                    .map_or(&Stored::Bytes, |attribute| &attribute.stored);
                for (slot, row) in (first..first + at_once).enumerate() {
                    bind(&mut statement, 1 + slot * columns.len() + column, cells, stored, row)?;
                }
            }
            statement.raw_execute()?;
        }
        Ok(())
    }

    /// Gives the columns the types that their values need, and builds the index.
    pub(super) fn complete(&mut self) -> Result<(), Fault> {
        let Self { connection, layer, .. } = self;
        layer.kind = self.info.only_kind();
        // How a value is stored does not depend on the declared type of its column.
        connection.execute_batch("PRAGMA writable_schema = ON")?;
        let sql = "UPDATE sqlite_master SET sql = ?1 WHERE type = 'table' AND name = ?2";
        connection.execute(sql, [&layer.create_sql(""), &layer.name])?;
        connection.execute_batch("PRAGMA writable_schema = RESET")?;
        let texts = || layer.attributes.iter().filter(|attribute| attribute.is_text);
        self.warnings.extend(texts().map(text_warning));
        let changes: Vec<_> = texts().filter_map(number_to_text_sql).collect();
        if !changes.is_empty() {
            let sql = format!("UPDATE {} SET {}", quoted(&layer.name), changes.join(", "));
            connection.execute(&sql, [])?;
        }
        if let Some(name) = layer.index_name() {
            self.index.finish(connection, &name)?;
        }
        Ok(connection.execute_batch("COMMIT")?)
    }

    /// Makes the complete draft a GeoPackage, and copies that to `out`.
    pub(super) fn write_package(&mut self, out: &mut File) -> Result<(), Fault> {
        let package = Package { connection: &self.connection, schema: "main" };
        self.connection.execute_batch("BEGIN")?;
        package.create()?;
        package.register(self, self.layer.find_or_add_srs(package)?)?;
        self.connection.execute_batch("COMMIT")?;
        Ok(io::copy(&mut self.file, out).map(drop)?)
    }
}

/// Whether one of `cells` is a value that the standard's type for them does not have.
fn exceeds_type(stored: &Stored, cells: &Cells) -> bool {
    match (stored, cells) {
        (_, Cells::Reals(all)) => all.iter().flatten().any(f64::is_nan),
        (Stored::Number(DataType::UInt64), Cells::Integers(all)) => {
            all.iter().flatten().any(i64::is_negative)
        }
        (Stored::Date, Cells::Bytes(all)) => {
            all.iter().flatten().any(|text| text.len() != "2000-01-01".len())
        }
        (Stored::DateTime, Cells::Bytes(all)) => all
            .iter()
            .flatten()
            .any(|text| text.len() != "2000-01-01T00:00:00.000Z".len() || !text.ends_with(b"Z")),
        _ => false,
    }
}

fn text_warning(attribute: &Attribute) -> String {
    let cause = match attribute.stored {
        Stored::Number(DataType::UInt64) => "its numbers are too large for a GeoPackage",
        Stored::Number(_) => "a GeoPackage's numbers cannot be NaN",
        Stored::Date => "a GeoPackage's years have four digits",
        _ => "a GeoPackage's times are whole milliseconds in UTC",
    };
    format!("column {:?} is written as text, so that it loses nothing: {cause}", attribute.name)
}

/// The assignment that spells out the numbers of a column that has become text.
fn number_to_text_sql(attribute: &Attribute) -> Option<String> {
    let name = quoted(&attribute.name);
    match attribute.stored {
        Stored::Number(DataType::UInt64) => {
            Some(format!("{name} = iif({name} < 0, printf('%u', {name}), {name})"))
        }
        Stored::Number(_) => Some(format!("{name} = CAST({name} AS TEXT)")),
        _ => None,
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
        (Cells::Integers(all), _) => ValueRef::Integer(all.value(row)),
        // SQLite would store a null.
        (Cells::Reals(all), _) if all.value(row).is_nan() => ValueRef::Text(b"NaN"),
        (Cells::Reals(all), _) => ValueRef::Real(all.value(row)),
        (Cells::Bytes(all), Stored::Bytes) => ValueRef::Blob(all.value(row)),
        (Cells::Bytes(all), _) => ValueRef::Text(all.value(row)),
    };
    statement.raw_bind_parameter(slot, value)
}
