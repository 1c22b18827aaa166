//! What the first lines of a CSV say: its columns, its dialect, and where its rows begin.

use std::collections::BTreeMap;
use std::ops::Range;

use super::header::{self, Header, Line};
use super::records::{Cell, MAX_FIELDS, TOO_MANY_FIELDS};
use super::rows::Dialect;
use super::short::RowShape;
use crate::ReadOptions;
use crate::error::Fault;
use crate::formula::without_apostrophe;
use crate::read::budget::{COLUMN_BYTES, FIELD_BYTES, OpeningBudget};
use crate::read::text::{self, CHUNK_BYTES, Flaw, Text, not_utf8, valid_prefix};

/// How many rows show how the file is written.
const SAMPLED_ROWS: usize = 50;
const UNITS: [&str; 9] = ["-", "°", "m", "ft", "dd", "metres", "meters", "feet", "decimal degrees"];

pub(super) struct Head {
    pub(super) names: Vec<String>,
    /// How many columns there are up to the last that has a name.
    pub(super) named: usize,
    /// The geometry's column or columns, as far as the first lines tell.
    pub(super) geometry: Vec<usize>,
    pub(super) dialect: Dialect,
    pub(super) body: Range<u64>,
    pub(super) warnings: Vec<String>,
}

pub(super) fn read(text: &Text, prefer_tabs: bool, options: &ReadOptions) -> Result<Head, Fault> {
    let Text { file, range } = text;
    let bytes = file.read(range.start..range.end.min(range.start + CHUNK_BYTES))?;
    let is_all = range.start + bytes.len() as u64 == range.end;
    let (text, all_valid) = valid_prefix(&bytes);
    if !all_valid && (is_all || bytes.len() - text.len() >= 4) {
        return Err(Flaw::new(None, text.len(), not_utf8()).located(file, range.start));
    }
    let Header { line, geometry, is_row, titles } = header::find(text, prefer_tabs, options)?;
    let columns = line.cells.len() as u64;
    let mut body = match line.end {
        None if line.cells.len() == MAX_FIELDS => return Err(Fault::new(TOO_MANY_FIELDS)),
        _ if is_row => line.start,
        Some(end) if end <= text.len() || is_all => end.min(text.len()),
        _ => return Err(Fault::new("the header row is longer than 2 MB")),
    };
    let cause = || format!("it has {columns} columns");
    OpeningBudget::new(options).check(FIELD_BYTES * columns, COLUMN_BYTES * columns, cause)?;
    let skipped = |start: usize, count: usize, what: &str| {
        text::skipped(file, range.start + start as u64, count as u64, what)
    };
    let mut warnings = Vec::new();
    if let Some(&first) = titles.first() {
        warnings.push(skipped(first, titles.len(), "a title above the header")?);
    }
    if is_row {
        warnings.push("it has no header, so its columns are called field_1 and so on".to_owned());
    }

    let next = |start: usize| (start < text.len()).then(|| Line::new(text, start, line.delimiter));
    let rows = std::iter::successors(next(body), |row| next(row.end?));
    let is_whole = |row: &Line| row.end.is_some_and(|end| end <= text.len() || is_all);
    let rows = rows.filter(|row| is_whole(row) && row.filled() > 0 && !row.is_comment());
    let mut cells = 0;
    let rows = rows.take(SAMPLED_ROWS).take_while(|row| {
        cells += row.cells.len();
        cells <= 2 * MAX_FIELDS
    });
    let mut rows: Vec<_> = rows.collect();
    if rows.first().is_some_and(|row| row.start == body && has_units(row, &geometry)) {
        warnings.push(skipped(body, 1, "a row of units")?);
        body = rows.remove(0).end.map_or(body, |end| end.min(text.len()));
    }

    let given: Vec<_> =
        line.cells.iter().map(|cell| if is_row { String::new() } else { name(cell) }).collect();
    let named =
        given.iter().rposition(|name| !name.is_empty()).map_or(given.len(), |last| last + 1);
    let mut widths = BTreeMap::new();
    rows.iter().for_each(|row| *widths.entry(row.cells.len()).or_insert(0) += 1);
    let usual = widths.into_iter().find(|&(width, count)| width >= named && 2 * count > rows.len());
    let is_padded = |cell: &Cell| !cell.is_quoted && cell.text.trim().len() < cell.text.len();
    let is_spaced = |row: &Line| {
        row.cells.len() > 2 && row.cells[1..].iter().all(|cell| cell.is_quoted || is_padded(cell))
    };
    let dialect = Dialect {
        delimiter: line.delimiter,
        columns: given.len(),
        usual_fields: usual.map_or(given.len(), |(width, _)| width),
        is_padded: line.cells.iter().any(is_padded)
            || (!rows.is_empty() && rows.iter().all(is_spaced)),
        shape: RowShape::new(named, &geometry, &rows, line.delimiter),
        is_bare_points: named == 2 && geometry.len() == 2,
        header: (!geometry.is_empty() && !is_row)
            .then(|| line.cells.iter().map(|cell| cell.text.trim().to_owned()).collect()),
    };
    let body = range.start + body as u64..range.end;
    Ok(Head { names: text::distinct(&given), named, geometry, dialect, body, warnings })
}

/// NumPy puts `# ` before a header.
fn name(cell: &Cell) -> String {
    let value = cell.value();
    let name = without_apostrophe(&value)
        .trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c));
    name.strip_prefix("# ").filter(|rest| !rest.contains(' ')).unwrap_or(name).to_owned()
}

/// Whether both coordinates are units, such as `degrees_east` or `[m]`.
fn has_units(row: &Line, geometry: &[usize]) -> bool {
    let is_unit = |cell: &Cell| {
        let unit = cell.text.trim().trim_matches(['(', ')', '[', ']']).to_lowercase();
        unit.starts_with("deg") || UNITS.contains(&unit.as_str())
    };
    let has_digit = |cell: &Cell| cell.text.trim_start().starts_with(|c: char| c.is_ascii_digit());
    geometry.len() == 2
        && geometry.iter().all(|&column| row.cells.get(column).is_some_and(is_unit))
        && !row.cells.iter().any(has_digit)
}
