//! Reads the columns of a CSV that has been profiled.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::builder::BinaryViewBuilder;
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;

use super::geometry::Geometry;
use super::records::Cell;
use super::rows::Dialect;
use crate::Spelling;
use crate::error::Fault;
use crate::formula::without_apostrophe;
use crate::read::file::SharedFile;
use crate::read::infer::{Builder, DecimalMark, Seen, respell};
use crate::read::skipping::{RowRanges, all_or_none};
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
    /// The kinds of value in each of the file's own columns.
    pub(super) seen: Vec<Seen>,
    pub(super) decimal_mark: DecimalMark,
    /// The columns that are text because they hold [codes that look like decimals](super::decimal_codes).
    pub(super) decimal_codes: Vec<usize>,
}

const SPELLINGS: [Spelling; 3] = [Spelling::Exact, Spelling::Plain, Spelling::Number];

impl Csv {
    /// The first column after the file's own and the geometry. From there on, each of the file's
    /// own has one for each [`Spelling`].
    fn first_spelling(&self) -> usize {
        self.types.len() + 1
    }

    /// The field that a column other than the geometry is read from, and its spelling if it is one.
    fn origin(&self, column: usize) -> (usize, Option<Spelling>) {
        match column.checked_sub(self.first_spelling()) {
            Some(past) => (past / SPELLINGS.len(), Some(SPELLINGS[past % SPELLINGS.len()])),
            None => (column, None),
        }
    }

    /// The [`Spelling::Number`] of a value in a column of text. One that is in doubt stays as it is.
    fn as_number<'a>(&self, column: usize, text: &'a str) -> Cow<'a, str> {
        let mark = DecimalMark::shown_by(self.seen[column]).unwrap_or(self.decimal_mark);
        let plain = mark.plain(text, false).filter(|_| mark != DecimalMark::Unknown);
        plain.map_or(text.into(), Cow::Owned)
    }
}

/// The [`Spelling::Plain`] of a cell. `has_marks` says whether its column has numbers to respell.
#[inline]
fn plain<'a>(cell: Cell<'a>, has_marks: bool) -> Option<Cow<'a, str>> {
    let text = if cell.is_quoted { cell.text } else { cell.text.trim() };
    let respelled =
        has_marks.then(|| respell(text)).flatten().filter(|(plain, _)| plain != text.trim());
    Some(respelled.map_or(text.into(), |(plain, _)| plain.into())).filter(|_| !text.is_empty())
}

impl Csv {
    /// The geometries of rows that are not `wanted` are null.
    fn read_chunk(
        &self,
        part: usize,
        columns: &[usize],
        wanted: Option<&BooleanBuffer>,
    ) -> Result<Columns, Fault> {
        let chunk = &self.chunks[part];
        let mut wanted = wanted.into_iter().flatten();
        let geometry_at = columns.iter().position(|&column| column == self.types.len());
        let geometry = self.geometry.filter(|_| geometry_at.is_some());
        let start = |&column: &usize| {
            let (field, spelling) = self.origin(column);
            let kind = if spelling.is_some() { &DataType::Utf8 } else { &self.types[field] };
            let is_day_first = self.seen[field].has(Seen::DAY_FIRST);
            (field, spelling, Builder::with_date_order(kind, chunk.rows, is_day_first))
        };
        let attributes = columns.iter().filter(|&&column| column != self.types.len());
        let mut builders: Vec<_> = attributes.map(start).collect();
        let mut geometries = BinaryViewBuilder::with_capacity(geometry.map_or(0, |_| chunk.rows));
        let mut wkb = Vec::new();
        let visit = |cells: &[Cell]| {
            for (field, spelling, builder) in &mut builders {
                let cell = cells[*field];
                match builder {
                    _ if cell.text.is_empty() => builder.push(None)?,
                    Builder::Text(texts)
                        if *spelling == Some(Spelling::Number)
                            && self.types[*field] == DataType::Utf8 =>
                    {
                        texts.append_value(self.as_number(*field, cell.text));
                    }
                    Builder::Text(texts)
                        if matches!(spelling, Some(Spelling::Plain | Spelling::Number)) =>
                    {
                        texts.append_option(plain(cell, self.seen[*field].has(Seen::RESPELLED)));
                    }
                    Builder::Text(texts) => texts.append_value(without_apostrophe(&cell.value())),
                    _ => builder.push(Some(cell.text))?,
                }
            }
            if let Some(geometry) = &geometry {
                wkb.clear();
                match wanted.next() != Some(false) && geometry.write(cells, &mut wkb)? {
                    true => geometries.try_append_value(&wkb).map_err(|error| error.to_string())?,
                    false => geometries.append_null(),
                }
            }
            Ok(())
        };
        (self.dialect.for_each_row(&self.file.read(chunk.bytes.clone())?, |_, _| {}, visit))
            .map_err(|flaw| flaw.located(&self.file, chunk.bytes.start))?;
        let mut arrays: Vec<_> =
            builders.iter_mut().map(|(.., builder)| builder.finish()).collect();
        if let Some(at) = geometry_at {
            arrays.insert(at, Arc::new(geometries.finish()));
        }
        Ok(Box::new(std::iter::once(Ok(arrays))))
    }
}

impl Table for Csv {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        self.read_chunk(part, columns, None)
    }

    fn read_some(
        &self,
        part: usize,
        columns: &[usize],
        _: u64,
        wanted: &BooleanBuffer,
    ) -> Result<(Columns, RowRanges), Fault> {
        all_or_none(wanted, || self.read_chunk(part, columns, Some(wanted)))
    }

    fn spelling(&self, column: usize, spelling: Spelling) -> Option<usize> {
        let differs = *self.types.get(column)? != DataType::Utf8
            || spelling == Spelling::Number
            || (spelling == Spelling::Plain && self.decimal_codes.contains(&column));
        differs.then(|| self.first_spelling() + SPELLINGS.len() * column + spelling as usize)
    }

    fn is_numeric_text(&self, column: usize) -> bool {
        self.decimal_codes.contains(&column)
            || self.seen.get(column).is_some_and(|seen| seen.has_only_null_words())
    }

    fn reader_bytes(&self, columns: &[usize], _: u64, _: u64) -> u64 {
        text::reader_bytes(&self.chunks, columns.len())
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[self.origin(column).0]).sum()
    }
}
