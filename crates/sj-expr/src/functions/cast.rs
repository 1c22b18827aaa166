//! From one type to another. A time with no zone is in UTC.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, Int64Array, StringViewArray, make_array};
use arrow_cast::display::{FormatOptions, array_value_to_string};
use arrow_cast::{CastOptions, can_cast_types, cast, cast_with_options};
use arrow_schema::{ArrowError, DataType, TimeUnit};
use sj_rows::parse::is_null_word;

use super::literal::parse_instant;
use crate::error::{Outcome, fail};
use crate::kind::{Kind, decimal, digits, working_type};
use crate::node::{Meaning, Node};

/// The same stored numbers, as another type of the same width.
pub(crate) fn relabelled(array: &dyn Array, data_type: DataType) -> Result<ArrayRef, ArrowError> {
    array.to_data().into_builder().data_type(data_type).build().map(make_array)
}

/// A timestamp as the clock in UTC shows it, and any other value as it is.
pub(crate) fn in_utc(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    match array.data_type() {
        DataType::Timestamp(unit, Some(_)) => relabelled(array, DataType::Timestamp(*unit, None)),
        _ => Ok(array.clone()),
    }
}

/// With a null for each value that `to` cannot hold.
fn cast_or_null(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let (from, array) = (array.data_type(), &in_utc(array)?);
    match (Kind::of(from), to) {
        (_, DataType::Timestamp(unit, Some(_))) => {
            relabelled(&cast_or_null(array, &DataType::Timestamp(*unit, None))?, to.clone())
        }
        (Kind::Text, DataType::Date32 | DataType::Timestamp(..)) => {
            let unit = crate::kind::fine_unit(to, to);
            let steps = |text| {
                let moment = parse_instant(text)?.and_utc();
                if unit == TimeUnit::Nanosecond {
                    moment.timestamp_nanos_opt()
                } else {
                    Some(moment.timestamp_micros())
                }
            };
            let steps: Int64Array = cast(array, &DataType::Utf8View)?
                .as_string_view()
                .iter()
                .map(|text| steps(text?))
                .collect();
            cast(&relabelled(&steps, DataType::Timestamp(unit, None))?, to)
        }
        (Kind::Text, _) if !matches!(Kind::of(to), Kind::Text | Kind::Bytes) => {
            let trimmed: StringViewArray = cast(array, &DataType::Utf8View)?
                .as_string_view()
                .iter()
                .map(|text| text.map(str::trim))
                .collect();
            cast(&trimmed, to)
        }
        // Arrow would cut the fraction off, where SQL rounds.
        (Kind::Number, _) if to.is_integer() && from.is_floating() => cast(
            &cast(array, &DataType::Float64)?
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(f64::round_ties_even),
            to,
        ),
        (Kind::Number, _) if to.is_integer() && digits(from).1 > 0 => {
            cast(&cast(array, &decimal((digits(from).0 + 1, 0)))?, to)
        }
        // Arrow would give an infinity.
        (_, DataType::Float32) if *from == DataType::Float64 => {
            let single = |x: f64| Some(x as f32).filter(|near| near.is_finite() || !x.is_finite());
            Ok(Arc::new(array.as_primitive::<Float64Type>().unary_opt::<_, Float32Type>(single)))
        }
        (Kind::Boolean, _) if to.is_numeric() => cast(&cast(array, &DataType::Int8)?, to),
        (Kind::Bytes, DataType::LargeBinary | DataType::Utf8View) => {
            cast(&cast(array, &DataType::LargeBinary)?, to)
        }
        (Kind::Instant, DataType::Utf8View) => {
            let pattern = if matches!(from, DataType::Timestamp(_, Some(_))) {
                "%F %T%.f+00"
            } else {
                "%F %T%.f"
            };
            let format_options = FormatOptions::new().with_timestamp_format(Some(pattern));
            cast_with_options(array, to, &CastOptions { safe: true, format_options })
        }
        _ => cast(array, to),
    }
}

/// Fails with a value that `to` cannot hold. Text such as `NA` is a null.
fn cast_exactly(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let result = cast_or_null(array, to)?;
    if result.logical_null_count() == array.logical_null_count() {
        return Ok(result);
    }
    let (is_text, wanted) = (Kind::of(array.data_type()) == Kind::Text, Kind::of(to));
    for row in (0..array.len()).filter(|&row| result.is_null(row) && array.is_valid(row)) {
        let value: String = array_value_to_string(array, row)?.chars().take(60).collect();
        return Err(ArrowError::CastError(match wanted {
            _ if is_text && is_null_word(&value) => continue,
            Kind::Instant if is_text => format!("{value:?} is no date of the form 2024-12-31"),
            Kind::Number if is_text && to.is_integer() => {
                format!("{value:?} is no integer that {to} holds")
            }
            _ if is_text => format!("{value:?} is not {}", wanted.name()),
            Kind::Text => format!("the bytes {value} are not text in UTF-8"),
            _ => format!("{value} overflows {to}"),
        }));
    }
    Ok(result)
}

/// `node` as the type `to`. It fails for a row whose value does not fit.
pub(crate) fn convert(node: Node, to: &DataType) -> Outcome<Node> {
    let (from, wanted, to) = (node.kind(), Kind::of(to), to.clone());
    if node.data_type == to {
        return Ok(node);
    } else if from == Kind::Null {
        return Ok(Node::null(&to, node.place));
    } else if node.value().is_some()
        && from == Kind::Number
        && !node.data_type.is_floating()
        && to.is_floating()
    {
        // Only its digits give the very float that they are the spelling of.
        return convert(convert(node, &DataType::Utf8View)?, &to);
    }
    let keeps_kind = Kind::of(&working_type(&node.data_type)) == wanted;
    let meaning = if keeps_kind { Meaning::KeepsOrder } else { Meaning::Opaque };
    node.map(meaning, move |array| cast_exactly(array, &to))
}

/// `CAST`, or `TRY_CAST` if a value that does not fit `gives_null`.
pub(crate) fn explicit(node: Node, to: &DataType, gives_null: bool) -> Outcome<Node> {
    use Kind::*;
    let (from, wanted) = (node.kind(), Kind::of(to));
    let makes_sense = from == wanted
        || matches!(
            (from, wanted),
            (Null | Text, _) | (_, Text) | (Boolean, Number) | (Number, Boolean) | (Instant, Time)
        );
    if !makes_sense || !(from == Bytes || from == Boolean || can_cast_types(&node.data_type, to)) {
        return fail(
            node.place,
            format!("this is {}, which cannot be cast to {}", from.name(), wanted.name()),
        );
    }
    let to = match (&node.data_type, to) {
        (DataType::Timestamp(unit, _), DataType::Timestamp(_, zone)) => {
            DataType::Timestamp(*unit, zone.clone())
        }
        _ => to.clone(),
    };
    match gives_null {
        true => node.map(Meaning::Opaque, move |array| cast_or_null(array, &to)),
        false => convert(node, &to),
    }
}

/// A literal as a value of `to`, if that is the same value. A column of that type then needs no cast.
pub(crate) fn fitted(literal: &Node, to: &DataType) -> Option<Node> {
    let (value, from) = (literal.value()?, &literal.data_type);
    (literal.kind() == Kind::of(to) && !from.is_floating() && !to.is_floating()).then_some(())?;
    let fitted = cast_exactly(value, to).ok()?;
    (cast_exactly(&fitted, from).ok()? == Arc::clone(value))
        .then(|| Node::literal(fitted, literal.place))
}
