//! Which lines of a CSV's body are rows.

use super::records::{Cell, Records, UNCLOSED};
use super::short::RowShape;
use crate::error::Fault;
use crate::read::file::SharedFile;
use crate::read::text::{self, Flaw, not_utf8, valid_prefix};
use sj_core::{Message, Setting, message};

/// How a file's rows are written.
#[derive(Clone)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    /// The number of fields in the header.
    pub(super) columns: usize,
    /// The number in most rows. It differs where only they, or only the header, end in delimiters.
    pub(super) usual_fields: usize,
    pub(super) shape: RowShape,
    /// Whether the spaces around unquoted fields only lay the file out.
    pub(super) is_padded: bool,
    /// Whether the coordinates are all its columns, so that delimiters alone are a null point.
    pub(super) is_bare_points: bool,
    /// The header's fields, if no row could be taken for them.
    pub(super) header: Option<Vec<String>>,
}

/// Why a line that is not blank is no row, or is a row that the user should know of.
#[derive(Clone, Copy)]
pub(super) enum Skip {
    Delimiters,
    Comment,
    Header,
    /// It is kept: it stops before its geometry, as the start or the end of a broken row would too.
    ShortOfGeometry,
}

impl Skip {
    pub(super) const ALL: [Self; 4] =
        [Self::Delimiters, Self::Comment, Self::Header, Self::ShortOfGeometry];

    /// The warning for `count` such lines, the first of them at `offset`.
    pub(super) fn warning(
        self,
        file: &SharedFile,
        offset: u64,
        count: u64,
    ) -> Result<String, Fault> {
        let what = match self {
            Self::Delimiters => "holding only delimiters",
            Self::Comment => "commentary",
            Self::Header => "repeating the header",
            Self::ShortOfGeometry => {
                let line = text::line_at(file, offset)?;
                return Ok(match count {
                    1 => format!("line {line} ends before its geometry, which is null"),
                    _ => format!(
                        "{count} lines end before their geometry, which is null, starting with line {line}"
                    ),
                });
            }
        };
        text::skipped(file, offset, count, what)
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
        mut visit: impl FnMut(&[Cell]) -> Result<(), Message>,
    ) -> Result<usize, Flaw> {
        let (text, all_valid) = valid_prefix(bytes);
        let (mut records, mut cells) = (Records::new(text, 0, self.delimiter), Vec::new());
        let first_name = self.header.as_ref().map(|header| header[0].as_bytes());
        let (mut row, mut fields_above) = (0, 0);
        loop {
            let (start, more) = (records.position, records.next(&mut cells));
            let flaw = |cause: Message| Flaw::new(Some(row), start, cause);
            if !all_valid
                && (records.position > text.len() || matches!(more, Ok(false) | Err(UNCLOSED)))
            {
                return Err(Flaw::new(Some(row), text.len(), not_utf8()));
            } else if !more.map_err(|cause| flaw(cause.into()))? {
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
                }
                let (found, is_ended) = (cells.len(), records.position <= text.len());
                let why = self.fit(&mut cells, is_ended, fields_above).map_err(flaw)?;
                fields_above = match fields_above.max(1) + found - 1 {
                    together if together < self.shape.named => together,
                    _ if found < self.shape.named => found,
                    _ => 0,
                };
                why.into_iter().for_each(|why| skip(why, start));
                if !matches!(why, None | Some(Skip::ShortOfGeometry)) {
                    continue;
                }
            } else {
                fields_above = 0;
            }
            if self.is_padded {
                let unquoted = cells.iter_mut().filter(|cell| !cell.is_quoted);
                unquoted.for_each(|cell| cell.text = cell.text.trim());
            }
            visit(&cells).map_err(|cause| match records.position <= text.len() {
                true => flaw(cause),
                false => {
                    flaw(message!(cause, "; its line has no end, so the file may be cut short"))
                }
            })?;
            row += 1;
        }
    }

    /// Gives a row the header's number of fields, unless it is to be skipped or is broken. `is_ended`
    /// says that a line break follows it; for `fields_above` see [`RowShape::objection`].
    fn fit(
        &self,
        cells: &mut Vec<Cell>,
        is_ended: bool,
        fields_above: usize,
    ) -> Result<Option<Skip>, Message> {
        let is_name = |(cell, name): (&Cell, &String)| {
            cell.text.trim_start_matches('\u{feff}').trim().trim_matches('"') == name
        };
        let (found, wanted) = (cells.len(), self.columns);
        let spills = cells.iter().skip(wanted).any(|cell| !cell.is_blank());
        if (self.shape.named..=wanted).contains(&found) || (found == self.usual_fields && !spills) {
            let repeats =
                self.header.as_ref().is_some_and(|names| cells.iter().zip(names).all(is_name));
            cells.resize(wanted, Cell::default());
            return Ok(repeats.then_some(Skip::Header));
        } else if cells[0].starts_comment()
            && (found > wanted || !self.shape.has_geometry_in_place(cells))
        {
            return Ok(Some(Skip::Comment));
        }
        let way_out = match wanted {
            _ if found < wanted && !is_ended => {
                "the file may be cut short, and if it is not, end its last line with a line break"
                    .into()
            }
            _ if found < wanted => {
                let Some(objection) = self.shape.objection(cells, fields_above) else {
                    let why = self.shape.stops_before_geometry(cells);
                    cells.resize(wanted, Cell::default());
                    return Ok(why.then_some(Skip::ShortOfGeometry));
                };
                objection.into()
            }
            1 => message!(
                "put a value with commas in quotes, or pass over a title with ",
                Setting::SkipLines.to("N")
            ),
            _ if self.delimiter == b',' => {
                "a value with a comma, decimal or not, must be in quotes".into()
            }
            _ => "a value that holds the delimiter must be in quotes".into(),
        };
        Err(message!("it has {found} fields and the header has {wanted}; ", way_out))
    }
}
