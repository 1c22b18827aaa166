//! Which lines of a CSV's body are rows.

use super::records::{Cell, Records, UNCLOSED};
use crate::read::text::{Flaw, NOT_UTF8, valid_prefix};

/// How a file's rows are written.
#[derive(Clone)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    /// The number of fields in the header.
    pub(super) columns: usize,
    /// The number in most rows. It differs where only they, or only the header, end in delimiters.
    pub(super) usual_fields: usize,
    /// Whether the spaces around unquoted fields only lay the file out.
    pub(super) is_padded: bool,
    /// Whether the coordinates are all its columns, so that delimiters alone are a null point.
    pub(super) is_bare_points: bool,
    /// The header's fields, if no row could be taken for them.
    pub(super) header: Option<Vec<String>>,
}

/// Why a line that is not blank is no row.
#[derive(Clone, Copy)]
pub(super) enum Skip {
    Delimiters,
    Comment,
    Header,
}

impl Skip {
    pub(super) const ALL: [Self; 3] = [Self::Delimiters, Self::Comment, Self::Header];

    pub(super) fn description(self) -> &'static str {
        match self {
            Self::Delimiters => "holding only delimiters",
            Self::Comment => "commentary",
            Self::Header => "repeating the header",
        }
    }
}

impl Dialect {
    /// Calls `visit` with each row's fields, as many as the header has, and `skip` with the offset
    /// of each other line that is not blank. Returns the number of rows.
    #[inline(always)]
    pub(super) fn for_each_row(
        &self,
        bytes: &[u8],
        mut skip: impl FnMut(Skip, usize),
        mut visit: impl FnMut(&[Cell]) -> Result<(), String>,
    ) -> Result<usize, Flaw> {
        let (text, all_valid) = valid_prefix(bytes);
        let (mut records, mut cells) = (Records::new(text, 0, self.delimiter), Vec::new());
        let first_name = self.header.as_ref().map(|header| header[0].as_bytes());
        let mut row = 0;
        loop {
            let (start, more) = (records.position, records.next(&mut cells));
            let flaw = |cause| Flaw::new(Some(row), start, cause);
            if !all_valid
                && (records.position > text.len() || matches!(more, Ok(false) | Err(UNCLOSED)))
            {
                return Err(Flaw::new(Some(row), text.len(), NOT_UTF8));
            } else if !more.map_err(|cause| flaw(cause.to_owned()))? {
                return Ok(row);
            }
            let first = cells[0].text.as_bytes();
            let is_plain = cells.len() == self.columns
                && first.first().is_some_and(u8::is_ascii_graphic)
                && first_name.is_none_or(|name| name.first() != first.first());
            if !is_plain {
                // With one column, a blank line is how a null is written.
                let may_be_null =
                    self.columns == 1 || (self.is_bare_points && cells.len() == self.columns);
                if !may_be_null && cells.iter().all(|cell| !cell.is_quoted && cell.is_blank()) {
                    (cells.len() > 1).then(|| skip(Skip::Delimiters, start));
                    continue;
                } else if let Some(why) = self.fit(&mut cells).map_err(flaw)? {
                    skip(why, start);
                    continue;
                }
            }
            if self.is_padded {
                let unquoted = cells.iter_mut().filter(|cell| !cell.is_quoted);
                unquoted.for_each(|cell| cell.text = cell.text.trim());
            }
            visit(&cells).map_err(flaw)?;
            row += 1;
        }
    }

    /// Gives a row the header's number of fields, unless it is to be skipped or is broken.
    fn fit(&self, cells: &mut Vec<Cell>) -> Result<Option<Skip>, String> {
        let is_name = |(cell, name): (&Cell, &String)| {
            cell.text.trim_start_matches('\u{feff}').trim().trim_matches('"') == name
        };
        let (found, wanted) = (cells.len(), self.columns);
        let spills = cells.iter().skip(wanted).any(|cell| !cell.is_blank());
        if found == wanted || (found == self.usual_fields && !spills) {
            let repeats =
                self.header.as_ref().is_some_and(|names| cells.iter().zip(names).all(is_name));
            cells.resize(wanted, Cell::default());
            return Ok(repeats.then_some(Skip::Header));
        } else if cells[0].starts_comment() {
            return Ok(Some(Skip::Comment));
        }
        let way_out = match wanted {
            _ if found < wanted => "the file may be cut short",
            1 => "put a value with commas in quotes, or pass over a title with --skip-lines N",
            _ if self.delimiter == b',' => {
                "a value with a comma, decimal or not, must be in quotes"
            }
            _ => "a value that holds the delimiter must be in quotes",
        };
        Err(format!("it has {found} fields and the header has {wanted}; {way_out}"))
    }
}
