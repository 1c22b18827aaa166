//! A sheet of a workbook. It is written out as CSV, so that titles, totals, the header and the
//! geometry are found by the same rules. Only its text is in quotes, which is how that stays text.

mod book;
mod open_document;

use std::collections::BTreeSet;
use std::io::{BufWriter, Write};

use calamine::Data;
use chrono::{NaiveTime, Timelike};
use sj_core::{Message, Setting, message};

use self::book::Book;
use super::budget::OpeningBudget;
use super::file::temp_folder;
use super::open::Location;
use super::text::Text;
use super::zip::{Archive, Entry};
use super::{Layout, SharedFile, csv};
use crate::ReadOptions;
use crate::error::Fault;
use crate::formula::needs_apostrophe;

/// The most rows that a sheet can have, in any program.
const MAX_ROWS: u32 = 1 << 24;
/// A sheet's text may have so many bytes, or so many times the file if that is more. A text that many
/// cells share is stored once, and a blank cell not at all.
const FREE_BYTES: u64 = 256 << 20;
const MAX_RATIO: u64 = 500;

pub(super) fn open(
    file: &SharedFile,
    (archive, entries): (&mut Archive, &[Entry]),
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    open_sheet(Book::zipped(file, archive, entries, options)?, file.len(), location, options)
}

pub(super) fn open_old(
    file: &SharedFile,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    open_sheet(Book::old(file, options)?, file.len(), location, options)
}

/// With no name, sheets that are blank do not count, nor hidden ones beside any other.
fn choose_sheet(book: &mut Book, location: Location) -> Result<String, Fault> {
    let mut sheets = book.sheets();
    if location.layer.is_none() {
        let mut filled = Vec::new();
        for (name, is_hidden) in sheets {
            book.for_each_cell(&name, &mut |_, _| {
                filled.push((name.clone(), is_hidden));
                Ok(false)
            })?;
        }
        let are_all_hidden = filled.iter().all(|(_, is_hidden)| *is_hidden);
        filled.retain(|(_, is_hidden)| are_all_hidden || !is_hidden);
        sheets = Some(filled)
            .filter(|filled| !filled.is_empty())
            .ok_or_else(|| Fault::new("its sheets are all blank"))?;
    }
    let chosen = location.choose_layer(sheets.iter().map(|(name, _)| &**name))?;
    Ok(sheets.swap_remove(chosen).0)
}

fn open_sheet(
    mut book: Book,
    file_bytes: u64,
    location: Location,
    options: &ReadOptions,
) -> Result<Layout, Fault> {
    if options.delimiter.is_some() {
        return Err(Fault::new(message!(
            "this is a workbook, to which ",
            Setting::Delimiter,
            " does not apply"
        )));
    }
    let sheet = choose_sheet(&mut book, location)?;
    let (mut columns, first_row) = (BTreeSet::new(), options.skip_lines.unwrap_or(0));
    let (budget, allowed, mut cells) =
        (OpeningBudget::new(options), FREE_BYTES.max(MAX_RATIO * file_bytes), 0);
    book.for_each_cell(&sheet, &mut |(row, column), _| {
        budget.check_cancelled()?;
        // No cell takes less than a byte and its comma.
        cells += 2;
        if cells > allowed {
            return Err(too_large());
        }
        columns.extend((row as usize >= first_row).then_some(column));
        Ok(true)
    })?;
    if columns.is_empty() {
        return Err(Fault::new(format!("sheet {sheet:?} has no cells to read")));
    }
    let out = BufWriter::with_capacity(
        1 << 18,
        tempfile::tempfile_in(temp_folder(options.temp_dir.as_deref()))?,
    );
    let mut lines = Lines {
        out,
        columns: Vec::from_iter(columns),
        allowed,
        row: 0,
        fields: 0,
        line: Vec::new(),
        errors: None,
    };
    book.for_each_cell(&sheet, &mut |place, value| match place.0 as usize >= first_row {
        true => budget.check_cancelled().and_then(|()| lines.add(place, value)).map(|()| true),
        false => Ok(true),
    })?;
    drop(book);
    let (file, warning) = lines.finish()?;
    let mut options = options.clone();
    options.delimiter = Some(",".to_owned());
    let mut layout = csv::open(Text { range: 0..file.len(), file }, false, &options)?;
    layout.warnings.extend(warning);
    Ok(Layout { layer: Some(sheet), ..layout })
}

fn too_large() -> Fault {
    Fault::new(format!(
        "its sheet comes to more than {MAX_RATIO} times the file; if that is right, save it as CSV"
    ))
}

/// A line of CSV for each row of the sheet.
struct Lines {
    out: BufWriter<std::fs::File>,
    /// Those that have any cell. The blank ones between them are left out.
    columns: Vec<u32>,
    allowed: u64,
    /// The open row, and how many of its fields are written.
    row: u32,
    fields: usize,
    line: Vec<u8>,
    /// How many cells hold errors, the first of those and its row.
    errors: Option<(u64, String, u32)>,
}

impl Lines {
    fn add(&mut self, (row, column): (u32, u32), value: &Data) -> Result<(), Fault> {
        while self.row < row.min(MAX_ROWS) {
            self.end_line()?;
        }
        let field = self.columns.partition_point(|&other| other < column);
        if self.row != row || field < self.fields {
            return Err(Fault::new("it is damaged: its cells are out of order"));
        }
        self.pad(field + 1)?;
        if let Data::Error(error) = value {
            self.errors.get_or_insert((0, error.to_string(), row)).0 += 1;
        }
        write_value(value, &mut self.line)?;
        Ok(())
    }

    /// Writes what it has, and the commas before the field that makes so many.
    fn pad(&mut self, fields: usize) -> Result<(), Fault> {
        self.line.resize(self.line.len() + fields - self.fields.max(1), b',');
        self.allowed = self.allowed.checked_sub(self.line.len() as u64).ok_or_else(too_large)?;
        self.out.write_all(&self.line)?;
        self.line.clear();
        self.fields = fields;
        Ok(())
    }

    fn end_line(&mut self) -> Result<(), Fault> {
        if self.fields > 0 {
            self.pad(self.columns.len())?;
        }
        (self.row, self.fields) = (self.row + 1, 0);
        Ok(self.out.write_all(b"\n")?)
    }

    fn finish(mut self) -> Result<(SharedFile, Option<Message>), Fault> {
        self.end_line()?;
        let warning = self.errors.map(|(count, error, row)| match count {
            1 => format!("line {} has the error {error}, which is read as null", row + 1),
            _ => format!("{count} cells have errors, which are read as null, starting with {error} in line {}", row + 1),
        });
        let file = SharedFile::new(self.out.into_inner().map_err(std::io::Error::from)?)?;
        Ok((file.of_sheet(), warning.map(Message::from)))
    }
}

/// A number is written as it is stored, whatever its format shows.
fn write_value(value: &Data, out: &mut Vec<u8>) -> std::io::Result<()> {
    match value {
        Data::String(text) => {
            let apostrophe = if needs_apostrophe(text) { "'" } else { "" };
            write!(out, "\"{apostrophe}{}\"", text.replace('"', "\"\""))
        }
        Data::Int(number) => write!(out, "{number}"),
        // Past this a double no longer has every integer.
        Data::Float(number)
            if number.abs() < (1u64 << 53) as f64 && number.abs() > 1e-7 || *number == 0.0 =>
        {
            write!(out, "{number}")
        }
        Data::Float(number) => {
            write!(out, "{}", format!("{number:e}").replace('e', "e+").replace("+-", "-"))
        }
        Data::Bool(value) => write!(out, "{value}"),
        Data::DateTime(at) if at.is_duration() || at.as_f64() < 1.0 => {
            let (sign, seconds) = (
                if at.as_f64() < 0.0 { "-" } else { "" },
                (at.as_f64().abs() * 86_400.0).round() as u64,
            );
            write!(out, "{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        Data::DateTime(at) => match at.as_datetime() {
            Some(at) if at.time() == NaiveTime::MIN => write!(out, "{}", at.date()),
            Some(at) if at.nanosecond() == 0 => write!(out, "{}", at.format("%FT%T")),
            Some(at) => write!(out, "{}", at.format("%FT%T%.3f")),
            None => write!(out, "{}", at.as_f64()),
        },
        Data::DateTimeIso(text) | Data::DurationIso(text) => {
            write!(out, "{}", text.replace([',', '"', '\r', '\n'], " "))
        }
        Data::Error(_) | Data::Empty => Ok(()),
    }
}
