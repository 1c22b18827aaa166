//! Text as values of a given type, without changing any.
//!
//! Arrow's own cast rounds decimals, cuts times and takes numbers for dates. Here each text is first
//! brought into a form for which that cast is exact, or is set aside.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryArray, StringArray};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};

use crate::field::{is_binary, is_text};

/// What spreadsheets, databases, R and pandas write for a missing value.
const NULL_WORDS: [&str; 14] = [
    "", "NA", "N/A", "N.A.", "#N/A", "#NA", "#NV", "<NA>", "NULL", "(null)", "<null>", "None",
    "NaT", "\\N",
];

/// Whether trimmed `text` stands for no value, where it is not among text.
pub fn is_missing(text: &str) -> bool {
    text.len() <= 6 && NULL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether `text` stands for no value in a column that can hold neither text nor a NaN.
pub fn is_null_word(text: &str) -> bool {
    let text = text.trim();
    is_missing(text) || text.eq_ignore_ascii_case("NaN")
}

/// Why a text gave no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unparsed {
    /// It is a value of that kind, and the type cannot hold it: 1.5 as an integer.
    Inexact,
    /// It is no such value at all.
    Invalid,
}

/// The values, with a null for each text that gave none, and the places of those. `None` if no
/// text can be read as this type. A word such as `NA` is a null in any type but text.
pub fn parse_exactly(
    texts: &ArrayRef,
    to: &DataType,
) -> Option<(ArrayRef, Vec<(usize, Unparsed)>)> {
    if is_text(to) {
        return Some((cast(texts, to).ok()?, Vec::new()));
    }
    let (texts, mut unparsed) = (cast(texts, &DataType::Utf8View).ok()?, Vec::new());
    let mut note = |at, why| unparsed.push((at, why));
    // A float keeps its NaN.
    let is_value =
        |text: &&str| !is_null_word(text) || (to.is_floating() && text.parse::<f64>().is_ok());
    let all = texts
        .as_string_view()
        .iter()
        .enumerate()
        .map(|(at, text)| Some((at, text.map(str::trim).filter(is_value)?)));
    let prepared: ArrayRef = if is_binary(to) || matches!(to, DataType::FixedSizeBinary(_)) {
        let mut bytes = |(at, text)| from_hex(text).ok_or_else(|| note(at, Unparsed::Invalid)).ok();
        Arc::new(all.map(|text| text.and_then(&mut bytes)).collect::<BinaryArray>())
    } else {
        let mut form = |(at, text)| exact_form(text, to).map_err(|why| note(at, why)).ok();
        Arc::new(all.map(|text| text.and_then(&mut form)).collect::<StringArray>())
    };
    let values = match to {
        // A time with no zone is in UTC, where the cast would put it in the column's zone.
        DataType::Timestamp(unit, Some(_)) => {
            cast(&cast(&prepared, &DataType::Timestamp(*unit, Some("+00:00".into()))).ok()?, to)
        }
        _ => cast(&prepared, to),
    };
    let values = values.ok()?;
    // A sound number that the cast refuses is too large.
    let why = if to.is_numeric() { Unparsed::Inexact } else { Unparsed::Invalid };
    unparsed.extend(
        (0..values.len())
            .filter(|&at| prepared.is_valid(at) && values.is_null(at))
            .map(|at| (at, why)),
    );
    unparsed.sort_by_key(|(at, _)| *at);
    Some((values, unparsed))
}

/// The integer that `text` is, whatever zeros lead it or end its fraction.
pub fn exact_integer(text: &str) -> Option<i64> {
    let digits = text.split_once('.').filter(|(_, rest)| rest.bytes().all(|digit| digit == b'0'));
    let plain = digits.map_or(text, |(whole, _)| whole).parse().ok();
    plain.or_else(|| Number::new(text).and_then(|number| number.plain(0)).ok()?.parse().ok())
}

/// Bytes as they are written to text formats. A UUID has hyphens.
pub fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.chars().filter(|&letter| letter != '-').map(|letter| letter.to_digit(16));
    let digits = digits.collect::<Option<Vec<_>>>()?;
    let (pairs, []) = digits.as_chunks() else { return None };
    Some(pairs.iter().map(|[high, low]| (high * 16 + low) as u8).collect())
}

fn exact_form<'a>(text: &'a str, to: &DataType) -> Result<Cow<'a, str>, Unparsed> {
    use DataType::{
        Date32, Date64, Decimal32, Decimal64, Decimal128, Decimal256, Time32, Time64, Timestamp,
    };
    let keep_if = |is_exact: bool| if is_exact { Ok(text.into()) } else { Err(Unparsed::Inexact) };
    match to {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Number::new(text)?.plain((*scale).into()).map(Cow::Owned)
        }
        _ if to.is_integer() => Number::new(text)?.plain(0).map(Cow::Owned),
        _ if to.is_floating() => keep_if(is_float(text, to)?),
        Date32 | Date64 if text.len() < 8 => Err(Unparsed::Invalid),
        Date32 | Date64 => match text.split_once(['T', 't', ' ']) {
            Some((_, time)) => keep_if(time.chars().all(|letter| "0:.+Zz".contains(letter))),
            None => keep_if(true),
        },
        Time32(_) | Time64(_) if !text.contains(':') => Err(Unparsed::Invalid),
        Timestamp(unit, _) | Time32(unit) | Time64(unit) => {
            let units = [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond];
            let kept = 3 * units.iter().take_while(|&other| other != unit).count();
            let fraction = text.split_once('.').map_or("", |parts| parts.1);
            keep_if(
                fraction
                    .bytes()
                    .take_while(u8::is_ascii_digit)
                    .skip(kept)
                    .all(|digit| digit == b'0'),
            )
        }
        DataType::Boolean => keep_if(true),
        _ => Err(Unparsed::Invalid),
    }
}

/// Whether the nearest float of the type is what `text` means: the float's own value or shortest
/// spelling, or for a double any fraction that is in its range.
fn is_float(text: &str, to: &DataType) -> Result<bool, Unparsed> {
    let double: f64 = text.parse().map_err(|_| Unparsed::Invalid)?;
    if !text.contains(|letter: char| letter.is_ascii_digit()) {
        return Ok(true);
    }
    let (number, single) =
        (Number::new(text)?, text.parse::<f32>().map_err(|_| Unparsed::Invalid)?);
    let spells = |other: String| Number::new(&other).is_ok_and(|other| other == number);
    let is_double = (number.exponent < 0 && double.is_normal())
        || spells(format!("{double:e}"))
        || spells(format!("{double:.0}"));
    Ok(match to {
        DataType::Float64 => is_double,
        DataType::Float32 => {
            spells(format!("{single:e}")) || (is_double && f64::from(single) == double)
        }
        _ => return Err(Unparsed::Invalid),
    })
}

/// `digits` times ten to the power of `exponent`. The digits have no zero at either end.
#[derive(PartialEq)]
struct Number {
    is_negative: bool,
    digits: String,
    exponent: i64,
}

impl Number {
    /// Leading zeros make a code, not a number.
    fn new(text: &str) -> Result<Self, Unparsed> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent: i32 = exponent.parse().map_err(|_| Unparsed::Invalid)?;
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        if all.is_empty()
            || !all.bytes().all(|digit| digit.is_ascii_digit())
            || (whole.len() > 1 && whole.starts_with('0'))
        {
            return Err(Unparsed::Invalid);
        }
        let zeros = all.len() - all.trim_end_matches('0').len();
        Ok(match all.trim_matches('0') {
            "" => Self { is_negative: false, digits: String::new(), exponent: 0 },
            digits => Self {
                is_negative: mantissa.starts_with('-'),
                digits: digits.to_owned(),
                exponent: i64::from(exponent) + zeros as i64 - fraction.len() as i64,
            },
        })
    }

    /// Without an exponent, if it needs at most `scale` digits after the point.
    fn plain(&self, scale: i64) -> Result<String, Unparsed> {
        let sign = if self.is_negative { "-" } else { "" };
        match self.exponent {
            _ if self.digits.is_empty() => Ok("0".to_owned()),
            exponent if exponent < -scale || exponent > 80 => Err(Unparsed::Inexact),
            exponent @ 0.. => Ok(format!("{sign}{}{}", self.digits, "0".repeat(exponent as usize))),
            exponent => {
                let places = -exponent as usize;
                let padded = format!("{:0>1$}", self.digits, places + 1);
                let (whole, fraction) = padded.split_at(padded.len() - places);
                Ok(format!("{sign}{whole}.{fraction}"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use arrow_cast::display::array_value_to_string;

    use super::*;

    #[test]
    fn a_text_gives_its_own_value_or_none() {
        use DataType::*;
        let (inexact, invalid, milliseconds) =
            ("inexact", "invalid", Timestamp(TimeUnit::Millisecond, None));
        let cases = [
            (Int64, "9007199254740993.0", "9007199254740993"),
            (Int64, "-9223372036854775809", inexact),
            (Int64, "1.2e3", "1200"),
            (Int64, "1.5", inexact),
            (Int64, "007", invalid),
            (UInt8, "-0.0", "0"),
            (Decimal128(20, 2), "12345678901234567.891", inexact),
            (Decimal128(20, 2), "-5e-2", "-0.05"),
            (Float32, "0.1", "0.1"),
            (Float32, "0.10000000149011612", "0.1"),
            (Float32, "0.100000001", inexact),
            (Float32, "1e-60", inexact),
            (Float32, "1e99", inexact),
            (Float64, "9007199254740993", inexact),
            (Float64, "0.1000000000000000055", "0.1"),
            (Float64, "NaN", "NaN"),
            (Utf8, "1.10", "1.10"),
            (Date32, "20210304", "2021-03-04"),
            (Date32, "2021-03-04T23:59:00-08:00", inexact),
            (Date32, "2021-03-04T00:00:00Z", "2021-03-04"),
            (milliseconds.clone(), "1600000000", invalid),
            (milliseconds.clone(), "1970-01-01T00:00:00.0004", inexact),
            (milliseconds, "1970-01-01 00:00:00.004000", "1970-01-01T00:00:00.004"),
            (Binary, "ff00", "ff00"),
            (Binary, "fg", invalid),
            (Boolean, "true", "true"),
        ];
        for (to, text, expected) in cases {
            let (values, unparsed) =
                parse_exactly(&(Arc::new(StringArray::from(vec![text])) as _), &to).unwrap();
            let found = match unparsed[..] {
                [(0, Unparsed::Inexact)] => inexact.to_owned(),
                [(0, Unparsed::Invalid)] => invalid.to_owned(),
                _ => array_value_to_string(&values, 0).unwrap(),
            };
            assert_eq!(found, expected, "{text} as {to}");
        }
    }
}
