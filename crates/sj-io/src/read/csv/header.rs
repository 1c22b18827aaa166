//! Finds a CSV's delimiter and its header, below any title.

use memchr::memchr2;

use super::records::{Cell, Records};
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::detect::{looks_like_geometry, named_in};
use crate::read::infer::Seen;
use sj_core::{Setting, message};
use sj_rows::parse::is_missing;

/// The header is among so many lines that are not blank.
const SEARCHED_LINES: usize = 200;

/// A line, read as a row with one delimiter.
#[derive(Clone)]
pub(super) struct Line<'a> {
    pub(super) start: usize,
    /// `None` if its quotes are broken.
    pub(super) end: Option<usize>,
    pub(super) delimiter: u8,
    pub(super) cells: Vec<Cell<'a>>,
}

impl<'a> Line<'a> {
    pub(super) fn new(text: &'a str, start: usize, delimiter: u8) -> Self {
        let (mut records, mut cells) = (Records::new(text, start, delimiter), Vec::new());
        let end = records.next(&mut cells).ok().map(|_| records.position);
        Self { start, end, delimiter, cells }
    }

    /// How many of its fields are not blank.
    pub(super) fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_blank()).count()
    }

    pub(super) fn is_comment(&self) -> bool {
        self.cells.first().is_some_and(Cell::starts_comment)
    }

    fn geometry(&self) -> Option<usize> {
        self.cells.iter().position(|cell| looks_like_geometry(cell.text))
    }
}

pub(super) struct Header<'a> {
    pub(super) line: Line<'a>,
    /// The geometry's column or columns, as far as the first lines tell.
    pub(super) geometry: Vec<usize>,
    /// Whether the file has no header, and `line` is its first row.
    pub(super) is_row: bool,
    /// Where the lines above it begin, leaving out blank ones and a `sep=`.
    pub(super) titles: Vec<usize>,
}

/// The first line that names the geometry's columns; or else the one that heads a column of
/// geometries; or else the first that is no comment.
pub(super) fn find<'a>(
    text: &'a str,
    prefer_tabs: bool,
    options: &ReadOptions,
) -> Result<Header<'a>, Fault> {
    let mut starts = line_starts(text);
    let declared = starts.first().and_then(|&start| separator_line(&text[start..]));
    starts.drain(..usize::from(declared.is_some()));
    starts.truncate(if options.skip_lines.is_some() { 1 } else { SEARCHED_LINES });
    let chosen = options.delimiter.as_deref().map(delimiter_named).transpose()?.or(declared);
    let delimiters = chosen.map_or(b",;\t|".to_vec(), |delimiter| vec![delimiter]);
    // A line's readings, with the most fields first.
    let readings = |start: usize| {
        let mut all: Vec<_> = delimiters.iter().map(|&one| Line::new(text, start, one)).collect();
        all.sort_by_key(|line| {
            let is_preferred = prefer_tabs && line.delimiter == b'\t' && line.cells.len() > 1;
            std::cmp::Reverse((is_preferred, line.cells.len()))
        });
        all
    };
    let header = |line: Line<'a>, geometry, is_row| {
        let titles = starts.iter().copied().take_while(|&start| start < line.start).collect();
        Header { line, geometry, is_row, titles }
    };

    let (mut named, mut widest_title) = (None::<(Line, Vec<usize>)>, 0);
    for (index, &start) in starts.iter().enumerate() {
        let mut lines = readings(start);
        let has_geometry = lines.iter().any(|line| !line.is_comment() && line.geometry().is_some());
        if has_geometry && named.is_none() {
            lines.retain(|line| line.geometry().is_some());
            let heads =
                lines.iter().find_map(|row| Some((row, head_of(text, &starts[..index], row)?)));
            if let Some((row, line)) = heads {
                return Ok(header(line, Vec::from_iter(row.geometry()), false));
            } else if widest_title == 0 {
                // Commas within a geometry must not be taken for delimiters.
                let is_whole =
                    |cell: &Cell| cell.text.matches('(').count() == cell.text.matches(')').count();
                let row =
                    lines.iter().find(|row| row.cells.iter().all(is_whole)).unwrap_or(&lines[0]);
                return Ok(header(row.clone(), Vec::from_iter(row.geometry()), true));
            }
        }
        if has_geometry {
            break;
        }
        let naming = lines.iter().filter(|line| line.end.is_some()).find_map(|line| {
            let names: Vec<_> = line.cells.iter().map(|cell| cell.text).collect();
            // A row of data may hold the words "x" and "y", under a header that has other names.
            let is_wordy = !options.without_geometry && !names.iter().any(|name| is_number(name));
            let columns = named_in(&names, options)?;
            (is_wordy || line.filled() > widest_title).then(|| (line.clone(), columns))
        });
        match (&named, naming) {
            (Some((above, _)), Some((line, _)))
                if !above.is_comment() && line.filled() <= above.filled() =>
            {
                break;
            }
            (_, Some(naming)) => named = Some(naming),
            (Some(_), None)
                if !lines[0].is_comment()
                    && lines[0].cells.iter().any(|cell| is_number(cell.text)) =>
            {
                break;
            }
            _ => {}
        }
        if !lines[0].is_comment() {
            widest_title = widest_title.max(lines[0].filled());
        }
    }
    if let Some((line, geometry)) = named {
        return Ok(header(line, geometry, false));
    }
    let sound = |&start: &usize| readings(start).into_iter().find(|line| line.end.is_some());
    // A header may begin with `#`, as the name of a column.
    let is_title = |line: &Line| line.filled() == 0 || (line.is_comment() && line.cells.len() == 1);
    let line = starts.iter().map_while(sound).find(|line| !is_title(line));
    let line = line.or_else(|| starts.first().and_then(sound));
    let line = line.ok_or_else(|| Fault::new("there is no header row"))?;
    Ok(header(line, Vec::new(), false))
}

pub(super) fn is_number(text: &str) -> bool {
    !text.trim().is_empty() && !Seen::of_cell(text).has(Seen::TEXT)
}

/// The first of the lines at `starts` that could be the header of `row`, which has a geometry.
fn head_of<'a>(text: &'a str, starts: &[usize], row: &Line) -> Option<Line<'a>> {
    let column = row.geometry()?;
    let lines = starts.iter().map(|&start| Line::new(text, start, row.delimiter));
    let mut lines = lines.filter(|line| {
        line.end.is_some()
            && (!line.is_comment() || line.cells.len() > 1)
            && line.filled() >= row.filled().min(2)
            && line.cells.get(column).is_some_and(|name| !is_missing(name.text.trim()))
    });
    let is_cut = row.end.is_none_or(|end| end > text.len());
    let is_wider = |line: &Line| line.cells.len() > row.cells.len();
    let has_width = |line: &Line| {
        line.cells.len() == row.cells.len()
            || line.filled() == row.filled()
            || (is_cut && is_wider(line))
    };
    // The row may leave off its last fields, and so may a row above it that has no geometry.
    let has_names = |line: &Line| line.filled() == line.cells.len() && is_wider(line);
    let is_data = |line: &Line| line.cells.iter().any(|cell| is_number(cell.text));
    let exact = lines.clone().find(has_width);
    match exact.as_ref().is_none_or(is_data) {
        true => lines.find(|line| has_names(line) && !is_data(line)).or(exact),
        false => exact,
    }
}

fn line_starts(text: &str) -> Vec<usize> {
    let (mut starts, mut start) = (Vec::new(), 0);
    while start < text.len() && starts.len() <= SEARCHED_LINES {
        let rest = &text[start..];
        let length = memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
        starts.extend((!rest[..length].trim().is_empty()).then_some(start));
        start += length + 1;
    }
    starts
}

/// The delimiter that a first line such as `sep=;` gives to Excel.
fn separator_line(text: &str) -> Option<u8> {
    let line = text.split(['\n', '\r']).next()?.trim_matches('"').as_bytes();
    let (word, &[delimiter, ref rest @ ..]) = line.split_at_checked(4)? else { return None };
    let is_sound =
        delimiter.is_ascii() && rest.iter().all(|&byte| byte == delimiter || byte == b' ');
    (word.eq_ignore_ascii_case(b"sep=") && is_sound && delimiter != b'"').then_some(delimiter)
}

fn delimiter_named(name: &str) -> Result<u8, Fault> {
    match name.to_ascii_lowercase().as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        b"pipe" => Ok(b'|'),
        b"space" => Ok(b' '),
        [one] if !b"\"\r\n".contains(one) => Ok(name.as_bytes()[0]),
        _ => Err(Fault::new(message!(
            Setting::Delimiter,
            " {name:?} is not one ASCII character other than a quote, nor tab, comma, semicolon, pipe or space"
        ))),
    }
}
