//! A table with a geometry column, whatever its format.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryViewArray, RecordBatch};
use arrow_schema::{Fields, Schema};

use crate::error::Fault;
use crate::read::{self, Columns, Encoding, Layout, Table};
use crate::{Crs, Error, is_geometry};

/// How to open a source.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Where a pipe is spooled; by default the system's temporary folder.
    pub temp_dir: Option<PathBuf>,
}

/// Consecutive rows that can be read on their own: a row group, or a stretch of a text file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part {
    /// The number of its first row in the source.
    pub first_row: u64,
    /// How many rows it has; never zero.
    pub rows: u64,
}

/// Consecutive rows of a source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The number of its first row in the source.
    pub first_row: u64,
    /// The attributes that were asked for, in that order.
    pub attributes: Vec<ArrayRef>,
    /// Each row's WKB, not yet checked. The views point into the decoded pages.
    pub geometry: BinaryViewArray,
}

impl Batch {
    /// The `rows` rows from the one at `offset`, sharing this batch's memory.
    pub fn slice(&self, offset: usize, rows: usize) -> Self {
        Self {
            first_row: self.first_row + offset as u64,
            attributes: self.attributes.iter().map(|array| array.slice(offset, rows)).collect(),
            geometry: self.geometry.slice(offset, rows),
        }
    }
}

/// A file, a pipe or Arrow batches: attributes, a geometry for each row, and a CRS.
/// Clones share the open file.
#[derive(Clone)]
pub struct Source {
    shared: Arc<Shared>,
    crs: Option<Crs>,
}

struct Shared {
    name: String,
    format: &'static str,
    file: Option<same_file::Handle>,
    table: Box<dyn Table>,
    encoding: Encoding,
    attributes: Fields,
    /// The table's column for each attribute.
    columns: Vec<usize>,
    parts: Vec<Part>,
    warnings: Vec<String>,
}

impl Source {
    /// Opens a file, or standard input for `-`. A text file is read once, on the current `rayon`
    /// pool, to find its columns' types.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &ReadOptions::default())
    }

    /// As [`open`](Self::open), with options.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = if path == Path::new("-") {
            "standard input".to_owned()
        } else {
            path.display().to_string()
        };
        let file = match path == Path::new("-") {
            true => same_file::Handle::stdin().ok(),
            false => path.is_file().then(|| same_file::Handle::from_path(path).ok()).flatten(),
        };
        read::open(path, options)
            .and_then(|layout| Self::new(&name, file, layout))
            .map_err(|fault| fault.in_file(&name))
    }

    /// A source over batches in memory, called `name` in errors. The geometry is the column that
    /// [`geometry_field`](crate::geometry_field) marks, or is found as in a file with no metadata.
    pub fn from_batches(
        name: &str,
        schema: &Schema,
        batches: Vec<RecordBatch>,
    ) -> Result<Self, Error> {
        read::in_memory(schema, batches)
            .and_then(|layout| Self::new(name, None, layout))
            .map_err(|fault| fault.in_file(name))
    }

    fn new(name: &str, file: Option<same_file::Handle>, layout: Layout) -> Result<Self, Fault> {
        let (encoding, crs) = read::find_geometry(&layout)?;
        let is_attribute =
            |column: &usize| !encoding.consumes(*column) && !layout.hidden.contains(column);
        let columns: Vec<_> = (0..layout.fields.len()).filter(is_attribute).collect();
        let parts = layout.part_rows.iter().scan(0, |next, &rows| {
            Some(Part { first_row: std::mem::replace(next, *next + rows), rows })
        });
        let shared = Shared {
            name: name.to_owned(),
            format: layout.format,
            file,
            encoding,
            attributes: columns.iter().map(|&column| layout.fields[column].clone()).collect(),
            columns,
            parts: parts.collect(),
            table: layout.table,
            warnings: layout.warnings,
        };
        Ok(Self { shared: Arc::new(shared), crs })
    }

    /// The same source, taken to be in `crs` whatever it says itself.
    pub fn with_crs(self, crs: Crs) -> Self {
        Self { crs: Some(crs), ..self }
    }

    /// The name that errors give it.
    pub fn name(&self) -> &str {
        &self.shared.name
    }

    /// The name of its format.
    pub fn format(&self) -> &str {
        self.shared.format
    }

    /// Its CRS, if it has one.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// Its columns other than the geometry. Longitude and latitude columns are among them.
    pub fn attributes(&self) -> &Fields {
        &self.shared.attributes
    }

    /// Its parts, in the order of their rows.
    pub fn parts(&self) -> &[Part] {
        &self.shared.parts
    }

    /// How many rows it has.
    pub fn rows(&self) -> u64 {
        self.parts().last().map_or(0, |part| part.first_row + part.rows)
    }

    /// What its reader should be told, such as an assumption that was made.
    pub fn warnings(&self) -> &[String] {
        &self.shared.warnings
    }

    /// About how many bytes the geometry and these attributes take once decoded.
    pub fn decoded_bytes(&self, attributes: &[usize]) -> u64 {
        self.shared.table.decoded_bytes(&self.columns(attributes))
    }

    /// Whether both are the same file, or clones of one source.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
            || (self.shared.file.is_some() && self.shared.file == other.shared.file)
    }

    /// Whether `path` names this source's file, by any link.
    pub fn is_at(&self, path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        self.shared.file.is_some()
            && path.is_file()
            && same_file::Handle::from_path(path).ok() == self.shared.file
    }

    /// The error for a fault that was found in one of its rows.
    pub fn error_at(&self, row: u64, cause: impl fmt::Display) -> Error {
        Error::Data { file: self.name().to_owned(), row: Some(row), cause: cause.to_string() }
    }

    /// Reads one part: its geometry and the `attributes` with these indices, and no other column.
    ///
    /// # Panics
    /// If there is no such part or attribute.
    pub fn read(&self, part: usize, attributes: &[usize]) -> Result<Batches, Error> {
        let (shared, columns) = (&self.shared, self.columns(attributes));
        let Part { first_row, rows } = shared.parts[part];
        let batches = shared
            .table
            .read(part, &columns)
            .map_err(|fault| fault.after_rows(first_row).in_file(&shared.name))?;
        Ok(Batches {
            shared: shared.clone(),
            batches,
            columns,
            attributes: attributes.iter().map(|&attribute| shared.columns[attribute]).collect(),
            next_row: first_row,
            end_row: first_row + rows,
        })
    }

    /// The table's columns that hold the geometry and `attributes`, ascending.
    fn columns(&self, attributes: &[usize]) -> Vec<usize> {
        let mut columns: Vec<_> =
            attributes.iter().map(|&attribute| self.shared.columns[attribute]).collect();
        columns.extend(self.shared.encoding.columns());
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Source")
            .field("name", &self.name())
            .field("rows", &self.rows())
            .finish_non_exhaustive()
    }
}

/// The batches of one part, each of a few megabytes. Together they hold exactly its rows.
pub struct Batches {
    shared: Arc<Shared>,
    batches: Columns,
    columns: Vec<usize>,
    attributes: Vec<usize>,
    next_row: u64,
    end_row: u64,
}

impl Batches {
    fn decode(&mut self) -> Result<Batch, Fault> {
        let miscounted = || {
            Fault::new(
                "the file is damaged or has changed: it does not have the rows that it should",
            )
        };
        let arrays = self.batches.next().ok_or_else(miscounted)??;
        if !(1..=self.end_row - self.next_row).contains(&(arrays[0].len() as u64)) {
            return Err(miscounted());
        }
        let array =
            |column: usize| arrays[self.columns.partition_point(|&other| other < column)].clone();
        // Nothing else looks at a further geometry column before it is written.
        for (&column, field) in self.shared.columns.iter().zip(&self.shared.attributes) {
            if is_geometry(field) && self.attributes.contains(&column) {
                for (row, wkb) in Encoding::Column(column).decode(array)?.iter().enumerate() {
                    let broken =
                        |cause| Fault::at(row, format!("column {:?}: {cause}", field.name()));
                    wkb.map(sj_geom::wkb::inspect).transpose().map_err(broken)?;
                }
            }
        }
        Ok(Batch {
            first_row: self.next_row,
            attributes: self.attributes.iter().map(|&column| array(column)).collect(),
            geometry: self.shared.encoding.decode(array)?,
        })
    }
}

impl Iterator for Batches {
    type Item = Result<Batch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.next_row == self.end_row {
            return None;
        }
        let batch = self
            .decode()
            .map_err(|fault| fault.after_rows(self.next_row).in_file(&self.shared.name));
        self.next_row = batch
            .as_ref()
            .map_or(self.end_row, |batch| batch.first_row + batch.geometry.views().len() as u64);
        Some(batch)
    }
}
