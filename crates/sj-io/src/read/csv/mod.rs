//! CSV with a header row.

mod records;

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use arrow_schema::{Field, Fields};
use records::{Records, whole_rows};

use super::file::SharedFile;
use super::infer::{Builder, Seen};
use super::text::{self, CHUNK_BYTES, Chunk, MAX_ROW_BYTES, NOT_UTF8, valid_prefix};
use super::{Columns, Layout, Table};
use crate::error::Fault;

struct Csv {
    file: SharedFile,
    dialect: Dialect,
    fields: Fields,
    chunks: Vec<Chunk>,
    column_bytes: Vec<u64>,
}

#[derive(Clone, Copy)]
struct Dialect {
    delimiter: u8,
    columns: usize,
}

pub(super) fn open(file: SharedFile, start: u64, prefer_tabs: bool) -> Result<Layout, Fault> {
    let (names, delimiter, body) = header(&file, start, prefer_tabs)?;
    let dialect = Dialect { delimiter, columns: names.len() };
    let mut totals = vec![(Seen::NOTHING, 0); names.len()];
    let survey = |bytes: &[u8]| {
        let mut columns = vec![(Seen::NOTHING, 0); dialect.columns];
        let rows = dialect.for_each_row(bytes, |fields| {
            for ((seen, bytes), field) in columns.iter_mut().zip(fields) {
                *bytes += field.len() as u64 + 4;
                if !seen.has(Seen::TEXT) && !field.trim_ascii().is_empty() {
                    seen.add(Seen::of(field.trim_ascii()));
                }
            }
            Ok(())
        })?;
        Ok((rows, columns))
    };
    let chunks = text::survey(&file, &split(&file, body, delimiter)?, survey, |columns| {
        for (total, (seen, bytes)) in totals.iter_mut().zip(columns) {
            total.0.add(seen);
            total.1 += bytes;
        }
    })?;
    let fields: Fields = names
        .iter()
        .zip(&totals)
        .map(|(name, (seen, _))| Field::new(name, seen.data_type(), true))
        .collect();
    let (rows, column_bytes) =
        (text::row_counts(&chunks), totals.iter().map(|total| total.1).collect());
    Ok(Layout::new(
        "CSV",
        Csv { file, dialect, fields: fields.clone(), chunks, column_bytes },
        fields,
        rows,
    ))
}

/// The columns' names, the delimiter that gives the most of them, and where the rows begin.
fn header(
    file: &SharedFile,
    start: u64,
    prefer_tabs: bool,
) -> Result<(Vec<String>, u8, u64), Fault> {
    let head = file.read(start..file.len().min(start + CHUNK_BYTES))?;
    let (text, all_valid) = valid_prefix(&head);
    let parse = |delimiter: u8| {
        let (mut records, mut names) = (Records::new(text, delimiter), Vec::new());
        records.next(&mut names, false).ok()?.then_some((names, delimiter, records.position))
    };
    // The last of the longest wins, so a comma is preferred.
    let best = b"|\t;,".iter().copied().filter_map(parse).max_by_key(|(names, delimiter, _)| {
        (prefer_tabs && *delimiter == b'\t' && names.len() > 1, names.len())
    });
    let (names, delimiter, end) = best
        .ok_or_else(|| Fault::new(if all_valid { "there is no header row" } else { NOT_UTF8 }))?;
    if end > text.len() && start + (text.len() as u64) < file.len() {
        let cut = all_valid || head.len() - text.len() < 4 && head.len() as u64 == CHUNK_BYTES;
        return Err(Fault::new(if cut { "the header row is longer than 2 MB" } else { NOT_UTF8 }));
    }
    Ok((distinct(&names), delimiter, start + end.min(text.len()) as u64))
}

/// A blank name becomes `field_N`, and a repeated one gets `_2`, `_3` and so on.
fn distinct(names: &[Cow<str>]) -> Vec<String> {
    let mut taken = HashSet::new();
    let given: HashSet<_> = names.iter().map(|name| name.trim()).collect();
    let unique = |(index, name): (usize, &Cow<str>)| {
        let base = if name.trim().is_empty() {
            format!("field_{}", index + 1)
        } else {
            name.trim().to_owned()
        };
        let (mut name, mut copy) = (base.clone(), 1);
        while (copy > 1 && given.contains(name.as_str())) || !taken.insert(name.clone()) {
            copy += 1;
            name = format!("{base}_{copy}");
        }
        name
    };
    names.iter().enumerate().map(unique).collect()
}

fn split(file: &SharedFile, mut start: u64, delimiter: u8) -> Result<Vec<Range<u64>>, Fault> {
    let (mut ranges, mut size) = (Vec::new(), CHUNK_BYTES);
    while start < file.len() {
        let length = match file.len() - start {
            rest if rest <= size => rest,
            _ => whole_rows(&file.read(start..start + size)?, delimiter) as u64,
        };
        if length > 0 {
            ranges.push(start..start + length);
            (start, size) = (start + length, CHUNK_BYTES);
        } else if size < MAX_ROW_BYTES {
            size *= 2;
        } else {
            return Err(Fault::new(format!(
                "the row at byte {start} is longer than 1 GB, or opens a quote that is never closed"
            )));
        }
    }
    Ok(ranges)
}

impl Dialect {
    /// Calls `visit` with each row's fields, and returns the number of rows.
    fn for_each_row(
        self,
        bytes: &[u8],
        mut visit: impl FnMut(&[Cow<str>]) -> Result<(), &'static str>,
    ) -> Result<usize, Fault> {
        let (mut text, all_valid) = valid_prefix(bytes);
        if !all_valid {
            text = &text[..whole_rows(&bytes[..=text.len()], self.delimiter)];
        }
        let (mut records, mut fields, mut row) =
            (Records::new(text, self.delimiter), Vec::new(), 0);
        // With one column, a blank line is how a null is written.
        while records.next(&mut fields, self.columns == 1).map_err(|cause| Fault::at(row, cause))? {
            if fields.len() != self.columns {
                let way_out = match (self.columns, fields.len() < self.columns) {
                    (_, true) => "the file may be cut short",
                    (1, _) => {
                        "the header must be the first row, and a value with commas must be in quotes"
                    }
                    _ => "a value that holds the delimiter must be in quotes",
                };
                let (found, wanted) = (fields.len(), self.columns);
                return Err(Fault::at(
                    row,
                    format!("it has {found} fields and the header has {wanted}; {way_out}"),
                ));
            }
            visit(&fields).map_err(|cause| Fault::at(row, cause))?;
            row += 1;
        }
        if all_valid { Ok(row) } else { Err(Fault::at(row, NOT_UTF8)) }
    }
}

impl Table for Csv {
    fn read(&self, part: usize, columns: &[usize]) -> Result<Columns, Fault> {
        let chunk = &self.chunks[part];
        let mut builders: Vec<_> = columns
            .iter()
            .map(|&column| Builder::new(self.fields[column].data_type(), chunk.rows))
            .collect();
        self.dialect.for_each_row(&self.file.read(chunk.bytes.clone())?, |fields| {
            let mut cells = builders.iter_mut().zip(columns);
            cells.try_for_each(|(builder, &column)| {
                builder.push(Some(&*fields[column]).filter(|field| !field.is_empty()))
            })
        })?;
        Ok(Box::new(std::iter::once(Ok(builders.iter_mut().map(Builder::finish).collect()))))
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        columns.iter().map(|&column| self.column_bytes[column]).sum()
    }
}
