//! A [`Source`] for the formats whose columns show only as their features go by. A reader hands each
//! feature to a [`FeatureSpool`] once, and any thread can then read any part of that.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use sj_core::Message;
use sj_rows::{BoxError, PartInfo, PartReader, Source};

use super::budget::{COLUMN_BYTES, FIELD_BYTES, OpeningBudget};
use super::cells::{Cell, Column};
use super::file::temp_folder;
use super::fit::ColumnProfile;
use super::records::{Geometries, PartCutter, RecordRange, bytes_at};
use super::text::distinct;
use super::unreadable::write_unreadable;
use super::{Layout, SharedFile, open_external};
use crate::error::Fault;
use crate::shapes::Shapes;
use crate::{Crs, ReadOptions, geometry_field};

// A row is its items, each as a column's number, one of these kinds, a length and so many bytes.
const INTEGER: u8 = 0;
const REAL: u8 = 1;
const TEXT: u8 = 2;
/// The geometry ends its row.
const GEOMETRY: u8 = 3;

struct SpooledColumn {
    declared: Field,
    profile: ColumnProfile,
    is_shown: bool,
}

pub(super) struct FeatureSpool {
    columns: Vec<SpooledColumn>,
    /// The columns that the file names itself.
    by_name: HashMap<String, usize>,
    row: Vec<u8>,
    wkb: Vec<u8>,
    out: BufWriter<File>,
    cutter: PartCutter,
    /// Where each part starts in the file, and then where the last ends.
    bounds: Vec<u64>,
    geometry_bytes: u64,
    budget: OpeningBudget,
}

/// The value that `text` stands for in a column of this type. With no type, it is a number only if
/// that would be spelled the same, so no code is altered.
fn parse<'a>(text: &'a str, declared: &DataType) -> Cell<'a> {
    let (integer, real) = (|| text.parse::<i64>().ok(), || text.parse::<f64>().ok());
    let cell = match declared {
        DataType::Boolean => ["false", "true", "0", "1"]
            .iter()
            .position(|word| text.eq_ignore_ascii_case(word))
            .map(|at| Cell::Integer(at as i64 % 2)),
        DataType::Null => (integer().filter(|value| value.to_string() == text).map(Cell::Integer))
            .or_else(|| {
                real()
                    .filter(|&value| value.is_finite() && zmij::Buffer::new().format(value) == text)
                    .map(Cell::Real)
            }),
        // Digits that no integer holds stay text, from which decimals are made.
        number if number.is_integer() && !text.contains(['.', 'e', 'E']) => {
            integer().map(Cell::Integer)
        }
        number if number.is_numeric() => real().map(Cell::Real),
        _ => None,
    };
    cell.unwrap_or(Cell::Text(text.as_bytes()))
}

fn push_item(column: usize, kind: u8, bytes: &[u8], row: &mut Vec<u8>) {
    row.extend((column as u32).to_le_bytes());
    row.push(kind);
    row.extend((bytes.len() as u32).to_le_bytes());
    row.extend_from_slice(bytes);
}

impl FeatureSpool {
    pub(super) fn new(options: &ReadOptions) -> Result<Self, Fault> {
        let file = tempfile::tempfile_in(temp_folder(options.temp_dir.as_deref()))?;
        Ok(Self {
            columns: Vec::new(),
            by_name: HashMap::new(),
            row: Vec::new(),
            wkb: Vec::new(),
            out: BufWriter::with_capacity(1 << 18, file),
            cutter: PartCutter::new(0),
            bounds: vec![0],
            geometry_bytes: 0,
            budget: OpeningBudget::new(options),
        })
    }

    pub(super) fn rows(&self) -> usize {
        self.cutter.records() as usize
    }

    /// Adds a column of the format's own. It is left out unless it gets a value, or is [shown](Self::show).
    pub(super) fn add_column(&mut self, name: &str, declared: DataType) -> usize {
        let declared = Field::new(name, declared, true);
        self.columns.push(SpooledColumn {
            declared,
            profile: ColumnProfile::default(),
            is_shown: false,
        });
        self.columns.len() - 1
    }

    pub(super) fn show(&mut self, column: usize, is_shown: bool) {
        self.columns[column].is_shown = is_shown;
    }

    /// The column that the file calls `name`. `declared` counts if it is new, and `Null` leaves the
    /// type to the values.
    pub(super) fn named_column(&mut self, name: &str, declared: DataType) -> Result<usize, Fault> {
        if let Some(&known) = self.by_name.get(name) {
            return Ok(known);
        }
        let (column, count) = (self.add_column(name, declared), self.columns.len() as u64);
        self.budget.check(FIELD_BYTES * count, COLUMN_BYTES * count, || {
            format!("it has over {column} columns")
        })?;
        self.show(column, true);
        self.by_name.insert(name.to_owned(), column);
        Ok(column)
    }

    pub(super) fn declared(&self, column: usize) -> &DataType {
        self.columns[column].declared.data_type()
    }

    /// Gives the open row a value, as the file spells it. Of two for one column the later counts.
    pub(super) fn set(&mut self, column: usize, text: &str) {
        self.set_cell(
            column,
            match self.declared(column) {
                declared if text.is_empty() && *declared != DataType::Utf8 => Cell::Null,
                declared => parse(text, declared),
            },
        );
    }

    pub(super) fn set_cell(&mut self, column: usize, cell: Cell) {
        let SpooledColumn { declared, profile, is_shown } = &mut self.columns[column];
        match cell {
            Cell::Null => return,
            Cell::Integer(value) => push_item(column, INTEGER, &value.to_le_bytes(), &mut self.row),
            Cell::Real(value) => push_item(column, REAL, &value.to_le_bytes(), &mut self.row),
            Cell::Text(bytes) | Cell::Bytes(bytes) => push_item(column, TEXT, bytes, &mut self.row),
        }
        profile.note(cell, declared.data_type());
        *is_shown = true;
    }

    /// Ends the open row with its geometry, or with why that cannot be read.
    pub(super) fn end_row(&mut self, geometry: Result<Shapes, String>) -> Result<(), Fault> {
        self.budget.check_cancelled()?;
        self.wkb.clear();
        match geometry {
            Ok(shapes) => shapes.write(&mut self.wkb),
            Err(cause) => write_unreadable(&cause, &mut self.wkb),
        }
        push_item(0, GEOMETRY, &self.wkb, &mut self.row);
        self.geometry_bytes += self.wkb.len() as u64;
        let (bytes, start) = (self.row.len() as u64, self.bounds[self.bounds.len() - 1]);
        if !self.cutter.push(bytes + 8 * self.columns.len() as u64)? {
            self.bounds.pop();
        }
        self.bounds.push(start + bytes);
        self.out.write_all(&self.row)?;
        self.row.clear();
        Ok(())
    }

    pub(super) fn finish(
        self,
        format: &'static str,
        crs: Option<&Crs>,
        mut warnings: Vec<Message>,
    ) -> Result<Layout, Fault> {
        let shown = Vec::from_iter((0..self.columns.len()).filter(|&at| self.columns[at].is_shown));
        let columns = || shown.iter().map(|&at| &self.columns[at]);
        let names =
            distinct(&Vec::from_iter(columns().map(|column| column.declared.name().clone())));
        let fields = columns().zip(names).map(|(column, name)| {
            column.profile.fit(&column.declared.clone().with_name(name), &mut warnings)
        });
        let fields: Fields = fields.chain([geometry_field("geometry", crs)]).collect();
        let bytes = self.bounds.windows(2).map(|ends| ends[0]..ends[1]);
        let table = Features {
            column_bytes: columns()
                .map(|column| column.profile.bytes)
                .chain([self.geometry_bytes])
                .collect(),
            parts: self.cutter.ranges.into_iter().zip(bytes).collect(),
            file: SharedFile::new(self.out.into_inner().map_err(std::io::Error::from)?)?,
            schema: Arc::new(Schema::new(fields)),
            shown,
        };
        Ok(Layout { format, warnings, ..open_external(table)? })
    }
}

/// The last column is the geometry.
struct Features {
    file: SharedFile,
    schema: SchemaRef,
    /// The spool's number for each of the other columns, ascending.
    shown: Vec<usize>,
    parts: Vec<(RecordRange, Range<u64>)>,
    column_bytes: Vec<u64>,
}

impl Features {
    fn read_part(&self, part: usize, columns: &[usize]) -> Result<Vec<ArrayRef>, Fault> {
        let ((records, range), geometry) = (&self.parts[part], self.shown.len());
        let (bytes, rows) = (self.file.read(range.clone())?, records.count() as usize);
        let attributes = columns.strip_suffix(&[geometry]).unwrap_or(columns);
        let numbers = Vec::from_iter(attributes.iter().map(|&column| self.shown[column]));
        let start = |&column: &usize| {
            (Column::new(self.schema.field(column).data_type(), rows), Cell::Null)
        };
        let mut builders = Vec::from_iter(attributes.iter().map(start));
        let mut geometries = (attributes != columns).then(|| Geometries::new(rows, bytes.len()));
        let mut rest = &bytes[..];
        while let Some((&[a, b, c, d, kind, e, f, g, h], after)) = rest.split_first_chunk() {
            let (column, value);
            (column, (value, rest)) = (
                u32::from_le_bytes([a, b, c, d]),
                after.split_at(u32::from_le_bytes([e, f, g, h]) as usize),
            );
            if kind == GEOMETRY {
                builders.iter_mut().try_for_each(|(builder, cell)| {
                    builder.push(std::mem::replace(cell, Cell::Null))
                })?;
                geometries
                    .iter_mut()
                    .try_for_each(|all| all.push(|out| Ok(out.write_all(value)?)))?;
            } else if let Ok(at) = numbers.binary_search(&(column as usize)) {
                let number = bytes_at(value, 0).unwrap_or_default();
                builders[at].1 = match kind {
                    INTEGER => Cell::Integer(i64::from_le_bytes(number)),
                    REAL => Cell::Real(f64::from_le_bytes(number)),
                    _ => Cell::Text(value),
                };
            }
        }
        builders
            .into_iter()
            .map(|(builder, _)| builder.finish())
            .chain(geometries.map(Geometries::finish))
            .collect()
    }
}

impl Source for Features {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn parts(&self) -> Vec<PartInfo> {
        self.parts.iter().map(|(records, _)| PartInfo::new(records.count())).collect()
    }

    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<PartReader, BoxError> {
        let arrays =
            self.read_part(part, columns).map_err(|fault| fault.in_file("its temporary copy"))?;
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }

    /// The rows, their copy in arrays, and a cell for each value that they lack.
    fn reader_bytes(&self, columns: &[usize], _: u64) -> u64 {
        let bytes = |(records, _): &(RecordRange, _)| {
            3 * records.bytes + 8 * records.count() * columns.len() as u64
        };
        self.parts.iter().map(bytes).max().unwrap_or(0)
    }
}
