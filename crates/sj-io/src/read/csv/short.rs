//! Tells a row that leaves off its last, empty fields from other lines with too few.

use super::header::{Line, is_number};
use super::records::Cell;
use crate::read::detect::looks_like_geometry;
use crate::read::text::excerpt;
use sj_rows::parse::is_missing;

const BROKEN: &str = "a value with a line break must be in quotes";

/// What the first lines show of a whole row.
#[derive(Clone)]
pub(super) struct RowShape {
    /// How many columns there are up to the last that has a name.
    pub(super) named: usize,
    /// The geometry's column or columns.
    pub(super) geometry: Vec<usize>,
    /// The other columns that have numbers, and nothing else, in the first whole rows.
    numeric: Vec<usize>,
    delimiter: u8,
}

impl RowShape {
    pub(super) fn new(named: usize, geometry: &[usize], rows: &[Line], delimiter: u8) -> Self {
        let is_numeric = |column: &usize| {
            let whole = rows.iter().filter(|row| row.cells.len() >= named);
            let values = whole.map(|row| row.cells[*column].text.trim());
            let mut values = values.filter(|text| !is_missing(text)).peekable();
            !geometry.contains(column) && values.peek().is_some() && values.all(is_number)
        };
        let numeric = (0..named).filter(is_numeric).collect();
        Self { named, geometry: geometry.to_vec(), numeric, delimiter }
    }

    /// Whether a line ends before its geometry does.
    pub(super) fn stops_before_geometry(&self, cells: &[Cell]) -> bool {
        self.geometry.iter().any(|&column| column >= cells.len())
    }

    /// Whether `cells` would have a geometry in its place, with `shift` more fields before them.
    fn has_geometry(&self, cells: &[Cell], shift: usize, is_coordinate: fn(&str) -> bool) -> bool {
        let fits = if self.geometry.len() == 1 { looks_like_geometry } else { is_coordinate };
        let cell = |column: usize| cells.get(column.checked_sub(shift)?);
        !self.geometry.is_empty()
            && self.geometry.iter().all(|&column| cell(column).is_some_and(|cell| fits(cell.text)))
    }

    pub(super) fn has_geometry_in_place(&self, cells: &[Cell]) -> bool {
        self.has_geometry(cells, 0, is_number)
    }

    /// A value of a short line that is words, where whole rows have numbers.
    pub(super) fn misfit<'a>(&self, cells: &[Cell<'a>]) -> Option<&'a str> {
        let mut values = self.numeric.iter().map_while(|&column| cells.get(column));
        let is_words = |text: &str| !is_missing(text) && text.starts_with(char::is_alphabetic);
        values.find(|cell| is_words(cell.text.trim())).map(|cell| cell.text)
    }

    /// Why a short line is no row, if it is none. `fields_above` is the number of fields in the
    /// short lines right above it, were they one row that line breaks had cut into them.
    pub(super) fn objection(&self, cells: &[Cell], fields_above: usize) -> Option<String> {
        let missing = self.named - cells.len();
        let is_rest_of_row = fields_above == missing + 1;
        let is_placed = self.has_geometry_in_place(cells);
        if is_placed && !is_rest_of_row {
            None
        } else if let Some(other) = self.other_delimiter(cells).filter(|_| !is_placed) {
            Some(format!("it seems to have {other:?} for its delimiter"))
        } else if self.has_geometry(cells, missing, is_surely_coordinate) {
            Some(format!(
                "its geometry is too far left, so a field before it is missing, or {BROKEN}"
            ))
        } else {
            let words = excerpt(self.misfit(cells)?);
            Some(format!(
                "{words} stands among numbers; if this is a note, delete it, and {BROKEN}"
            ))
        }
    }

    /// A delimiter that would give the line the fields of a row, at least as far as its geometry.
    fn other_delimiter(&self, cells: &[Cell]) -> Option<char> {
        let needed = self.geometry.iter().max().map_or(self.named - 1, |&last| last.max(1));
        let unquoted = cells.iter().filter(|cell| !cell.is_quoted || cell.text.contains('"'));
        [',', ';', '\t', '|'].into_iter().find(|&other| {
            let count: usize = unquoted.clone().map(|cell| cell.text.matches(other).count()).sum();
            other != char::from(self.delimiter) && count >= needed.max(cells.len())
        })
    }
}

/// Unlike an id or a count, it has a fraction, or the many digits of a national grid.
fn is_surely_coordinate(text: &str) -> bool {
    is_number(text) && (text.contains(['.', ',']) || text.trim().len() >= 5)
}
