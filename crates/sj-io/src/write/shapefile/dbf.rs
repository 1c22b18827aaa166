//! Columns as the fields of a dBASE table. A value that does not fit is refused, and never cut.

use std::collections::HashSet;
use std::io::Write;

use arrow_schema::{DataType, FieldRef};
use chrono::Datelike;
use sj_core::{Setting, message};

use crate::error::Fault;
use crate::write::cells::{Cells, Stored};

const MAX_FIELDS: usize = 255;
const NAME_BYTES: usize = 10;
const MAX_TEXT_BYTES: usize = 254;
/// Readers take wider integers for doubles, and round them.
const MAX_INTEGER_BYTES: usize = 18;
/// Every double can be spelled in so many bytes, so that it reads back the same.
const REAL_BYTES: usize = 24;
/// GDAL takes a text field of this width for one of times, if its values are.
const TIME_BYTES: usize = 29;

pub(super) struct Column {
    /// Its place in the schema.
    pub(super) index: usize,
    pub(super) field: FieldRef,
    pub(super) stored: Stored,
    short_name: String,
}

/// What the values of a column have been.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    widest: usize,
    /// Whether some text was empty or had a space at either end, which padding hides.
    has_blanks: bool,
}

impl Usage {
    pub(super) fn add(&mut self, other: Self) {
        (self.widest, self.has_blanks) =
            (self.widest.max(other.widest), self.has_blanks | other.has_blanks);
    }
}

fn refusal(field: &FieldRef, what: &str) -> Fault {
    Fault::new(message!(
        format!("column {:?} has {what}; leave it out with ", field.name()),
        Setting::Select,
        ", or write a GeoPackage"
    ))
}

/// Names that fit keep their place, and the others are cut and numbered until they differ in more than
/// letter case.
fn short_names(names: &[&str]) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut fits = |name: &&str| {
        (1..=NAME_BYTES).contains(&name.len())
            && name.trim() == *name
            && !name.contains('\0')
            && taken.insert(name.to_lowercase())
    };
    let kept = Vec::from_iter(names.iter().map(&mut fits));
    let mut shorten = |name: &str| {
        let name = Some(name.trim().replace('\0', "_"))
            .filter(|name| !name.is_empty())
            .unwrap_or("field".to_owned());
        let suffixes = std::iter::once(String::new()).chain((2..).map(|copy| format!("_{copy}")));
        let mut candidates = suffixes.map(|suffix| {
            name[..name.floor_char_boundary(NAME_BYTES - suffix.len())].trim_end().to_owned()
                + &suffix
        });
        candidates.find(|candidate| taken.insert(candidate.to_lowercase())).unwrap_or_default()
    };
    names
        .iter()
        .zip(kept)
        .map(|(name, is_kept)| if is_kept { (*name).to_owned() } else { shorten(name) })
        .collect()
}

/// `fields` are the attributes, each with its place in the schema.
pub(super) fn columns(fields: &[(usize, &FieldRef)]) -> Result<Vec<Column>, Fault> {
    if fields.len() > MAX_FIELDS {
        return Err(Fault::new(format!(
            "a Shapefile takes at most {MAX_FIELDS} columns; select fewer, or write a GeoPackage"
        )));
    }
    let names = short_names(&Vec::from_iter(fields.iter().map(|(_, field)| &**field.name())));
    let column =
        |(&(index, field), short_name): (&(usize, &FieldRef), String)| match Stored::of(field)? {
            Stored::Bytes => Err(refusal(field, "bytes, which a Shapefile cannot hold")),
            stored => Ok(Column { index, field: field.clone(), stored, short_name }),
        };
    fields.iter().zip(names).map(column).collect()
}

impl Column {
    /// Appends the value of a row that is not null, without padding.
    pub(super) fn write(
        &self,
        cells: &Cells,
        row: usize,
        out: &mut Vec<u8>,
    ) -> Result<Usage, Fault> {
        let (start, mut has_blanks) = (out.len(), false);
        match (cells, &self.stored) {
            (Cells::Integers(all), Stored::Number(DataType::Boolean)) => {
                out.push(if all.value(row) == 0 { b'F' } else { b'T' })
            }
            (Cells::Integers(all), Stored::Number(DataType::UInt64)) => {
                write!(out, "{}", all.value(row).cast_unsigned())?
            }
            (Cells::Integers(all), _) => write!(out, "{}", all.value(row))?,
            (Cells::Reals(all), _) => {
                out.extend(zmij::Buffer::new().format(all.value(row)).bytes())
            }
            (Cells::Bytes(all), Stored::Date) => match *all.value(row) {
                [a, b, c, d, b'-', e, f, b'-', g, h] => out.extend([a, b, c, d, e, f, g, h]),
                _ => {
                    return Err(refusal(
                        &self.field,
                        "a date outside the years 0 to 9999, which a Shapefile cannot hold",
                    ));
                }
            },
            (Cells::Bytes(all), _) => {
                let text = all.value(row);
                if text.len() > MAX_TEXT_BYTES {
                    let length = text.len();
                    return Err(refusal(
                        &self.field,
                        &format!(
                            "a text of {length} bytes, and a Shapefile holds {MAX_TEXT_BYTES}"
                        ),
                    ));
                } else if text.contains(&0) {
                    return Err(refusal(
                        &self.field,
                        "a NUL, at which a Shapefile's text would end",
                    ));
                }
                has_blanks = matches!(text, [] | [b' ', ..] | [.., b' ']);
                out.extend_from_slice(text);
            }
        }
        Ok(Usage { widest: out.len() - start, has_blanks })
    }

    pub(super) fn layout(&self, usage: Usage) -> FieldLayout {
        let (letter, least, decimals) = match &self.stored {
            Stored::Number(DataType::Boolean) => (b'L', 1, 0),
            Stored::Number(kind) if kind.is_floating() => (b'N', REAL_BYTES, 15),
            Stored::Number(_) if usage.widest > MAX_INTEGER_BYTES => (b'C', 1, 0),
            // Readers choose between 32 and 64 bits by the width.
            Stored::Number(DataType::Int64 | DataType::UInt64 | DataType::UInt32) => {
                (b'N', MAX_INTEGER_BYTES, 0)
            }
            Stored::Number(_) => (b'N', 9, 0),
            Stored::Date => (b'D', 8, 0),
            Stored::DateTime => (b'C', TIME_BYTES, 0),
            _ => (b'C', 1, 0),
        };
        FieldLayout {
            name: self.short_name.clone(),
            letter,
            width: usage.widest.max(least),
            decimals,
        }
    }
}

/// What its reader should be told of how `columns` have been stored.
pub(super) fn warnings(columns: &[Column], usages: &[Usage]) -> Vec<String> {
    let listed = |text: &str, item: &dyn Fn(&Column, Usage) -> Option<String>| {
        let items = Vec::from_iter(
            columns.iter().zip(usages).filter_map(|(column, &usage)| item(column, usage)),
        );
        (!items.is_empty()).then(|| format!("{text}: {}", items.join(", ")))
    };
    let name = |column: &Column| format!("{:?}", column.field.name());
    let is_made_text = |column: &Column, usage| {
        column.layout(usage).letter == b'C'
            && matches!(column.stored, Stored::Number(_) | Stored::DateTime)
    };
    let all = [
        listed(
            "a Shapefile's names have at most 10 bytes and must differ, so these are changed",
            &|column, _| {
                (column.short_name != *column.field.name())
                    .then(|| format!("{} to {:?}", name(column), column.short_name))
            },
        ),
        listed(
            "a Shapefile has no times, and no integers of over 18 characters, so these columns are text",
            &|column, usage| is_made_text(column, usage).then(|| name(column)),
        ),
        listed(
            "readers of a Shapefile drop the spaces around a text, and take an empty one for null, which concerns",
            &|column, usage| usage.has_blanks.then(|| name(column)),
        ),
    ];
    all.into_iter().flatten().collect()
}

pub(super) struct FieldLayout {
    name: String,
    letter: u8,
    pub(super) width: usize,
    decimals: u8,
}

impl FieldLayout {
    /// A table needs a field, so one with no attributes numbers its rows.
    pub(super) fn of_row_numbers() -> Self {
        Self { name: "FID".to_owned(), letter: b'N', width: 11, decimals: 0 }
    }

    /// `value` is empty for a null.
    pub(super) fn pad(&self, value: &[u8], out: &mut Vec<u8>) {
        let end = out.len() + self.width;
        match (self.letter, value) {
            (b'N', []) => out.resize(end, b'*'),
            (b'L', []) => out.push(b'?'),
            (b'D', []) => out.resize(end, b'0'),
            (b'N', _) => out.resize(end - value.len(), b' '),
            _ => {}
        }
        out.extend_from_slice(value);
        out.resize(end, b' ');
    }
}

/// The bytes of a row: its mark of deletion, and its fields.
pub(super) fn record_bytes(fields: &[FieldLayout]) -> usize {
    1 + fields.iter().map(|field| field.width).sum::<usize>()
}

pub(super) fn header(fields: &[FieldLayout], rows: u32) -> Vec<u8> {
    let today = chrono::DateTime::<chrono::Utc>::from(std::time::SystemTime::now());
    let mut out = vec![3, (today.year() - 1900) as u8, today.month() as u8, today.day() as u8];
    out.extend(rows.to_le_bytes());
    out.extend((32 * fields.len() as u16 + 33).to_le_bytes());
    out.extend((record_bytes(fields) as u16).to_le_bytes());
    out.resize(32, 0);
    for field in fields {
        let mut descriptor = [0; 32];
        descriptor[..field.name.len()].copy_from_slice(field.name.as_bytes());
        (descriptor[11], descriptor[16], descriptor[17]) =
            (field.letter, field.width as u8, field.decimals);
        out.extend(descriptor);
    }
    out.push(0x0d);
    out
}
