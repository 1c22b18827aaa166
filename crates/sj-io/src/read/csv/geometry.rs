//! From a row's fields to its WKB. This is done here, where a fault's line is known.

use sj_geom::wkb::{Header, Kind};

use super::records::Cell;
use crate::read::detect::is_missing;
use crate::read::encoding::parse_text;
use crate::read::infer::{Seen, respell};
use crate::read::text::{excerpt, find};

#[derive(Clone, Copy)]
pub(super) enum Geometry {
    /// WKT or hexadecimal WKB.
    Text(usize),
    Point([Axis; 2]),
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
    pub(super) fn write(&self, cells: &[Cell], out: &mut Vec<u8>) -> Result<bool, String> {
        let position = match self {
            Self::Point([x, y]) => x.read(cells)?.zip(y.read(cells)?),
            Self::Text(column) => match simple_point(cells[*column].text) {
                None => return write_text(cells[*column].text.trim(), out),
                point => point,
            },
        };
        if let Some((x, y)) = position {
            Header::xy(Kind::Point).write(out);
            out.extend_from_slice([x.to_le_bytes(), y.to_le_bytes()].as_flattened());
        }
        Ok(position.is_some())
    }
}

/// Most WKT in long files is of this one form, which needs no parser.
#[inline]
fn simple_point(text: &str) -> Option<(f64, f64)> {
    let rest = text.strip_prefix("POINT")?;
    let inner = rest.strip_prefix(" (").or(rest.strip_prefix('('))?.strip_suffix(')')?;
    let (x, y) = inner.split_at(find(inner.as_bytes(), 0, [b' '; 3]));
    Some((x.parse().ok()?, y.get(1..)?.parse().ok()?))
}

fn write_text(text: &str, out: &mut Vec<u8>) -> Result<bool, String> {
    if is_missing(text) {
        return Ok(false);
    }
    let start = out.len();
    if text.is_ascii() {
        parse_text(text, out)?;
    } else {
        parse_text(&text.replace('\u{2212}', "-").replace(char::is_whitespace, " "), out)?;
    }
    if !text.starts_with(char::is_alphabetic) {
        sj_geom::wkb::inspect(&out[start..]).map_err(|error| error.to_string())?;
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

/// Such as `13.7°`, `51.05 N` or `13°42'43.2"W`.
fn angle(text: &str, hemispheres: [char; 2]) -> Option<f64> {
    let unsigned = (text.strip_suffix(hemispheres).or(text.strip_prefix(hemispheres)))
        .or(text.strip_prefix(['-', '\u{2212}', '+']))
        .unwrap_or(text);
    let is_negative = text.contains([hemispheres[1], '-', '\u{2212}']);
    let marks = [&['°', 'º'][..], &['\'', '′', '’'], &['"', '″', '”', '\'']];
    let (mut rest, mut degrees) = (unsigned.trim(), 0.0);
    for (marks, per_degree) in marks.into_iter().zip([1.0, 60.0, 3600.0]) {
        let (part, after) = rest.split_once(marks).unwrap_or((rest, ""));
        let value = decimal(part).filter(|_| part.starts_with(|c: char| c.is_ascii_digit()))?;
        rest = after.trim_start_matches(marks).trim_start();
        if (per_degree > 1.0 && value >= 60.0) || (!rest.is_empty() && value.fract() != 0.0) {
            return None;
        }
        degrees += value / per_degree;
        if rest.is_empty() {
            return Some(if is_negative { -degrees } else { degrees });
        }
    }
    None
}

/// Whether `text` starts as WKT or hexadecimal WKB does. It may be cut short.
pub(super) fn looks_like_geometry(text: &str) -> bool {
    let text = text.trim_start();
    let start: String = text.chars().take(48).map(|letter| letter.to_ascii_uppercase()).collect();
    let start = start.strip_prefix("SRID=").map_or(&*start, |rest| {
        rest.trim_start_matches(|letter: char| letter.is_ascii_digit() || "-;".contains(letter))
    });
    let is_wkt = Kind::ALL.iter().any(|kind| {
        let Some(rest) = start.strip_prefix(&kind.name().to_ascii_uppercase()) else {
            return false;
        };
        let rest = rest.trim_start_matches([' ', 'Z', 'M']);
        let inner = rest.trim_start_matches([' ', '(']);
        let is_number = inner.starts_with(|letter: char| letter.is_ascii_digit() || letter == '-');
        rest == "EMPTY"
            || (rest.starts_with('(') && (is_number || *kind == Kind::GeometryCollection))
    });
    let digits = start.strip_prefix("\\X").unwrap_or(start);
    let is_typed = ["010", "01E", "01D", "01B", "000000", "002000"]
        .iter()
        .any(|code| digits.starts_with(code));
    is_wkt
        || (is_typed && digits.len() >= 42 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
