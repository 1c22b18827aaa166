//! Reads the columns of a CSV that has been surveyed.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_schema::DataType;

use super::geometry::Geometry;
use super::records::Cell;
use super::rows::Dialect;
use crate::error::Fault;
use crate::read::file::SharedFile;
use crate::read::infer::{Builder, respell};
use crate::read::text::{self, Chunk};
use crate::read::{Columns, Table};

#[derive(Clone)]
pub(super) struct Csv {
    pub(super) file: SharedFile,
    pub(super) dialect: Dialect,
    pub(super) chunks: Vec<Chunk>,
    pub(super) types: Vec<DataType>,
    /// The source of one more column, after the file's own.
    pub(super) geometry: Option<Geometry>,
    pub(super) column_bytes: Vec<u64>,
    /// Whether numbers are given as text, with every digit that the file has.
    pub(super) as_text: bool,
}

impl Table for Csv {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        let chunk = &self.chunks[part];
        let own = columns.strip_suffix(&[self.types.len()]).unwrap_or(columns);
        let geometry = self.geometry.filter(|_| own.len() < columns.len());
        let start = |&column: &usize| {
            let kind = if self.as_text { &DataType::Utf8 } else { &self.types[column] };
            (column, Builder::new(kind, chunk.rows))
        };
        let mut builders: Vec<_> = own.iter().map(start).collect();
        let mut geometries = BinaryViewBuilder::with_capacity(geometry.map_or(0, |_| chunk.rows));
        let mut wkb = Vec::new();
        let visit = |cells: &[Cell]| {
            for (column, builder) in &mut builders {
                let cell = cells[*column];
                match builder {
                    _ if cell.text.is_empty() => builder.push(None)?,
                    Builder::Text(texts) if self.types[*column].is_numeric() => {
                        let number = respell(cell.text).map(|number| number.0);
                        texts.append_option(number.filter(|number| !number.is_empty()));
                    }
                    Builder::Text(texts) => texts.append_value(cell.value()),
                    _ => builder.push(Some(cell.text))?,
                }
            }
            if let Some(geometry) = &geometry {
                wkb.clear();
                match geometry.write(cells, &mut wkb)? {
                    true => geometries.try_append_value(&wkb).map_err(|error| error.to_string())?,
                    false => geometries.append_null(),
                }
            }
            Ok(())
        };
        (self.dialect.for_each_row(&self.file.read(chunk.bytes.clone())?, |_, _| {}, visit))
            .map_err(|flaw| flaw.located(&self.file, chunk.bytes.start))?;
        let arrays = builders.iter_mut().map(|(_, builder)| builder.finish());
        let made = geometry.map(|_| Arc::new(geometries.finish()) as ArrayRef);
        Ok(Box::new(std::iter::once(Ok(arrays.chain(made).collect()))))
    }

    fn as_text(&self) -> Option<Box<dyn Table>> {
        Some(Box::new(Self { as_text: true, ..self.clone() }))
    }

    fn reader_bytes(&self, columns: &[usize], _: u64, _: u64) -> u64 {
        text::reader_bytes(&self.chunks, columns.len())
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }
}
