//! From a row's fields to its WKB. This is done here, where a fault's line is known.

use sj_geom::wkb::{has_curves, inspect};

use super::records::Cell;
use crate::BadGeometry;
use crate::read::encoding::pair::Pair;
use crate::read::encoding::{angle, parse_text, write_point};
use crate::read::infer::{Seen, respell};
use crate::read::text::{excerpt, find};
use crate::read::unreadable::fail_or_mark;
use sj_core::Message;
use sj_rows::parse::is_missing;

#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub(super) form: Form,
    pub(super) bad_geometry: BadGeometry,
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    /// WKT, hexadecimal WKB or GeoJSON.
    Text(usize),
    Point([Axis; 2]),
    Pair(Pair),
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) column: usize,
    /// For degrees, the letters of the positive and the negative hemisphere.
    pub(super) hemispheres: Option<[char; 2]>,
    /// The kinds of number that could be read in two ways in this column.
    pub(super) doubtful: Seen,
}

impl Geometry {
    /// Appends the row's geometry to `out`. Returns false if it is null.
    #[inline]
    pub(super) fn write(&self, cells: &[Cell], out: &mut Vec<u8>) -> Result<bool, Message> {
        (self.form.write(cells, out))
            .or_else(|cause| fail_or_mark(self.bad_geometry, &cause, out).map(|()| true))
    }
}

impl Form {
    #[inline]
    fn write(&self, cells: &[Cell], out: &mut Vec<u8>) -> Result<bool, String> {
        let position = match self {
            Self::Point([x, y]) => x.read(cells)?.zip(y.read(cells)?).map(Into::into),
            Self::Pair(pair) => pair.parse(&cells[pair.column].value())?,
            Self::Text(column) => match simple_point(cells[*column].text) {
                None => return write_text(cells[*column], out),
                point => point,
            },
        };
        if let Some(position) = position {
            write_point(position, out);
        }
        Ok(position.is_some())
    }
}

/// Most WKT in long files is of this one form, which needs no parser.
#[inline]
fn simple_point(text: &str) -> Option<[f64; 2]> {
    let rest = text.strip_prefix("POINT")?;
    let inner = rest.strip_prefix(" (").or(rest.strip_prefix('('))?.strip_suffix(')')?;
    let (x, y) = inner.split_at(find(inner.as_bytes(), 0, [b' '; 3]));
    Some([x.parse().ok()?, y.get(1..)?.parse().ok()?])
}

fn write_text(cell: Cell, out: &mut Vec<u8>) -> Result<bool, String> {
    let (text, start) = (cell.text.trim(), out.len());
    if is_missing(text) {
        return Ok(false);
    } else if text.starts_with('{') {
        return parse_text(cell.value().trim(), out).map(|()| out.len() > start);
    } else if text.is_ascii() {
        parse_text(text, out)?;
    } else {
        parse_text(&text.replace('\u{2212}', "-").replace(char::is_whitespace, " "), out)?;
    }
    // Hexadecimal WKB is checked here, where its line is known. Curves are checked once followed.
    if !text.starts_with(char::is_alphabetic) && !has_curves(&out[start..]) {
        inspect(&out[start..]).map_err(|error| error.to_string())?;
    }
    Ok(true)
}

impl Axis {
    fn read(&self, cells: &[Cell]) -> Result<Option<f64>, String> {
        let text = cells[self.column].text.trim();
        if is_missing(text) {
            return Ok(None);
        } else if self.hemispheres.is_none() && Seen::of_cell(text).has(self.doubtful) {
            return Err(format!(
                "the coordinate {} has a mark that may be for decimals or for thousands; save the file with decimal points and no thousands separators",
                excerpt(text)
            ));
        }
        let value = decimal(text).or_else(|| angle(text, self.hemispheres?));
        let cause = || format!("the coordinate {} is not a number", excerpt(text));
        value.map(Some).ok_or_else(cause)
    }
}

fn decimal(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| respell(text)?.0.parse().ok())
}
