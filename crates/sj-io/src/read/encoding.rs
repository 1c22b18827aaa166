//! From the way that a table stores its geometry to WKB.

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, BinaryViewArray, Float64Array};
use arrow_cast::cast;
use arrow_schema::DataType;
use sj_geom::wkb::{Header, Kind};

use crate::error::Fault;
use crate::field::is_text;
use crate::views::{as_bytes, as_strings};

/// What tables put where a value is missing.
const MISSING: [&str; 7] = ["", "NA", "N/A", "#N/A", "NULL", "None", "\\N"];

#[derive(Clone, Copy, Debug)]
pub(crate) enum Encoding {
    /// WKB, or text that is WKT or hexadecimal WKB.
    Column(usize),
    Coordinates {
        x: usize,
        y: usize,
        degrees: bool,
    },
    /// Every geometry is null. The first column tells how many there are.
    Absent,
}

impl Encoding {
    pub(crate) fn columns(self) -> [usize; 2] {
        match self {
            Self::Column(column) => [column; 2],
            Self::Coordinates { x, y, .. } => [x, y],
            Self::Absent => [0; 2],
        }
    }

    /// Whether `column` is the geometry and no attribute.
    pub(crate) fn consumes(self, column: usize) -> bool {
        matches!(self, Self::Column(own) if own == column)
    }

    pub(crate) fn decode(
        self,
        array: impl Fn(usize) -> ArrayRef,
    ) -> Result<BinaryViewArray, Fault> {
        match self {
            Self::Column(column) if is_text(array(column).data_type()) => from_text(&array(column)),
            Self::Absent => Ok(BinaryViewArray::new_null(array(0).len())),
            Self::Column(column) => as_bytes(&array(column)),
            Self::Coordinates { x, y, degrees } => {
                points(&numbers(&array(x), degrees)?, &numbers(&array(y), degrees)?)
            }
        }
    }
}

fn present(text: Option<&str>) -> Option<&str> {
    text.map(str::trim).filter(|text| {
        text.len() > 4 || !MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
    })
}

/// Appends WKT or hexadecimal WKB to `out` as WKB, with its SRID if it has one.
pub(super) fn parse_text(text: &str, out: &mut Vec<u8>) -> Result<(), String> {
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

fn from_text(array: &ArrayRef) -> Result<BinaryViewArray, Fault> {
    let (mut geometries, mut wkb) = (BinaryViewBuilder::with_capacity(array.len()), Vec::new());
    for (row, text) in as_strings(array)?.iter().enumerate() {
        let Some(text) = present(text) else {
            geometries.append_null();
            continue;
        };
        wkb.clear();
        parse_text(text, &mut wkb).map_err(|cause| Fault::at(row, cause))?;
        geometries.try_append_value(&wkb)?;
    }
    Ok(geometries.finish())
}

fn numbers(array: &ArrayRef, degrees: bool) -> Result<Float64Array, Fault> {
    if !is_text(array.data_type()) {
        return Ok(cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone());
    }
    let parse = |(row, text): (usize, Option<&str>)| {
        let Some(text) = present(text) else { return Ok(None) };
        // In degrees a comma can only be the decimal mark; elsewhere it may group thousands.
        let number = text
            .parse()
            .ok()
            .or_else(|| text.replacen(',', ".", usize::from(degrees)).parse().ok());
        let cause =
            || format!("the coordinate {text:?} is not a number with a point as its decimal mark");
        number.map(Some).ok_or_else(|| Fault::at(row, cause()))
    };
    as_strings(array)?.iter().enumerate().map(parse).collect()
}

fn points(x: &Float64Array, y: &Float64Array) -> Result<BinaryViewArray, Fault> {
    let (mut points, mut wkb) = (BinaryViewBuilder::with_capacity(x.len()), Vec::new());
    for point in x.iter().zip(y) {
        let (Some(x), Some(y)) = point else {
            points.append_null();
            continue;
        };
        wkb.clear();
        Header::xy(Kind::Point).write(&mut wkb);
        wkb.extend([x.to_le_bytes(), y.to_le_bytes()].as_flattened());
        points.try_append_value(&wkb)?;
    }
    Ok(points.finish())
}
