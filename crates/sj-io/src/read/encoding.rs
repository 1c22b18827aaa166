//! From the way that a table stores its geometry to WKB.

mod angle;
pub(super) mod pair;

pub(super) use angle::angle;
use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, BinaryViewArray, Float64Array, StringViewArray};
use arrow_cast::cast;
use arrow_schema::DataType;
use sj_geom::wkb::{Header, Kind};

use super::text::excerpt;
use super::unreadable::write_unreadable;
use crate::error::Fault;
use crate::views::{as_bytes, as_strings};
use sj_rows::field::is_text;
use sj_rows::parse::is_missing;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Encoding {
    /// WKB, or text that is WKT, hexadecimal WKB or GeoJSON.
    Column(usize),
    Coordinates {
        x: usize,
        y: usize,
        degrees: bool,
    },
    /// One column with both coordinates, as text or as a list.
    Pair(pair::Pair),
    /// Every geometry is null. The first column tells how many there are.
    Absent,
}

impl Encoding {
    pub(crate) fn columns(self) -> [usize; 2] {
        match self {
            Self::Column(column) => [column; 2],
            Self::Coordinates { x, y, .. } => [x, y],
            Self::Pair(pair) => [pair.column; 2],
            Self::Absent => [0; 2],
        }
    }

    /// Whether `column` is the geometry and no attribute.
    pub(crate) fn consumes(self, column: usize) -> bool {
        matches!(self, Self::Column(geometry) if geometry == column)
    }

    /// A value that cannot be read gives an [unreadable](write_unreadable) geometry.
    pub(crate) fn decode(
        self,
        array: impl Fn(usize) -> ArrayRef,
    ) -> Result<BinaryViewArray, Fault> {
        match self {
            Self::Column(column) if is_text(array(column).data_type()) => from_text(&array(column)),
            Self::Absent => Ok(BinaryViewArray::new_null(array(0).len())),
            Self::Column(column) => as_bytes(&array(column)),
            Self::Coordinates { x, y, degrees } => {
                points(&Axis::new(&array(x), degrees)?, &Axis::new(&array(y), degrees)?)
            }
            Self::Pair(pair) => pair.decode(&array(pair.column)),
        }
    }
}

fn present(text: Option<&str>) -> Option<&str> {
    text.map(str::trim).filter(|text| !is_missing(text))
}

/// Appends WKT, hexadecimal WKB or GeoJSON to `out` as WKB, with its SRID if it has one. A feature
/// with no geometry appends nothing.
pub(super) fn parse_text(text: &str, out: &mut Vec<u8>) -> Result<(), String> {
    if text.starts_with('{') {
        return super::geojson::cell_to_wkb(text, out);
    }
    let digits = text.strip_prefix("\\x").unwrap_or(text);
    if !digits.starts_with('0') {
        return super::srid::wkt_to_wkb(text, out);
    }
    for pair in digits.as_bytes().chunks(2) {
        let digit = |index: usize| char::from(*pair.get(index)?).to_digit(16);
        let (high, low) = digit(0)
            .zip(digit(1))
            .ok_or("broken geometry: neither WKT nor WKB in pairs of hexadecimal digits")?;
        out.push((high * 16 + low) as u8);
    }
    Ok(())
}

#[inline]
pub(super) fn write_point([x, y]: [f64; 2], out: &mut Vec<u8>) {
    Header::xy(Kind::Point).write(out);
    out.extend_from_slice([x.to_le_bytes(), y.to_le_bytes()].as_flattened());
}

/// A column of what `write` appends for each row, which is nothing for a null.
#[inline]
fn build(
    rows: usize,
    mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<(), String>,
) -> Result<BinaryViewArray, Fault> {
    let (mut geometries, mut wkb) = (BinaryViewBuilder::with_capacity(rows), Vec::new());
    for row in 0..rows {
        wkb.clear();
        if let Err(cause) = write(row, &mut wkb) {
            wkb.clear();
            write_unreadable(&cause, &mut wkb);
        }
        match wkb.is_empty() {
            true => geometries.append_null(),
            false => geometries.try_append_value(&wkb)?,
        }
    }
    Ok(geometries.finish())
}

fn text_at(texts: &StringViewArray, row: usize) -> Option<&str> {
    present(texts.is_valid(row).then(|| texts.value(row)))
}

fn from_text(array: &ArrayRef) -> Result<BinaryViewArray, Fault> {
    let texts = as_strings(array)?;
    build(texts.len(), |row, out| text_at(&texts, row).map_or(Ok(()), |text| parse_text(text, out)))
}

/// A column of one coordinate.
enum Axis {
    Numbers(Float64Array),
    Text { texts: StringViewArray, degrees: bool },
}

impl Axis {
    fn new(array: &ArrayRef, degrees: bool) -> Result<Self, Fault> {
        Ok(match is_text(array.data_type()) {
            true => Self::Text { texts: as_strings(array)?, degrees },
            false => Self::Numbers(
                cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone(),
            ),
        })
    }

    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Text { texts, .. } => texts.len(),
        }
    }

    #[inline]
    fn get(&self, row: usize) -> Result<Option<f64>, String> {
        match self {
            Self::Numbers(numbers) => Ok(numbers.is_valid(row).then(|| numbers.value(row))),
            Self::Text { texts, degrees } => {
                text_at(texts, row).map(|text| coordinate(text, *degrees)).transpose()
            }
        }
    }
}

fn coordinate(text: &str, degrees: bool) -> Result<f64, String> {
    // In degrees a comma can only be the decimal mark; elsewhere it may group thousands.
    let number = text.parse().or_else(|_| text.replacen(',', ".", usize::from(degrees)).parse());
    number.map_err(|_| {
        format!("the coordinate {} is not a number with a point as its decimal mark", excerpt(text))
    })
}

fn points(x: &Axis, y: &Axis) -> Result<BinaryViewArray, Fault> {
    build(x.len(), |row, out| {
        if let (Some(x), Some(y)) = (x.get(row)?, y.get(row)?) {
            write_point([x, y], out);
        }
        Ok(())
    })
}
