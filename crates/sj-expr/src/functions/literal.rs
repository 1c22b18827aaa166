//! Values that are written out.

use arrow_array::temporal_conversions::NANOSECONDS_IN_DAY;
use arrow_array::timezone::Tz;
use arrow_array::types::Date32Type;
use arrow_array::*;
use arrow_cast::parse::{Parser, parse_interval_month_day_nano, string_to_datetime};
use chrono::NaiveDateTime;
use sj_rows::parse::is_null_word;
use sqlparser::tokenizer::Span;

use crate::error::{Outcome, fail};
use crate::node::Node;

/// An integer or a decimal, which are exact, or else a double.
pub(crate) fn number(text: &str, place: Span) -> Outcome<Node> {
    let digits = text.trim().replace('_', "");
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let precision = whole.trim_start_matches(['-', '+', '0']).len().max(1) + fraction.len();
    if let Ok(integer) = digits.parse::<i64>() {
        return Ok(Node::literal(Int64Array::from(vec![integer]), place));
    } else if let (..=38, Ok(unscaled)) = (precision, [whole, fraction].concat().parse::<i128>())
        && fraction.bytes().all(|digit| digit.is_ascii_digit())
        && let Ok(decimal) = Decimal128Array::from(vec![unscaled])
            .with_precision_and_scale(precision as u8, fraction.len() as i8)
    {
        return Ok(Node::literal(decimal, place));
    }
    match digits.parse::<f64>() {
        Ok(float)
            if float.is_finite() || !digits.contains(|letter: char| letter.is_ascii_digit()) =>
        {
            Ok(Node::literal(Float64Array::from(vec![float]), place))
        }
        Ok(_) => fail(place, format!("{text} is too large")),
        Err(_) if is_null_word(text) => {
            fail(place, format!("{text:?} is no number; find missing values with IS NULL"))
        }
        Err(_) => fail(place, format!("{text:?} is no number")),
    }
}

/// The moment in UTC that an ISO date or timestamp stands for. Its seconds may be left out.
pub(crate) fn parse_instant(text: &str) -> Option<NaiveDateTime> {
    let (text, utc) = (text.trim(), "+00:00".parse::<Tz>().ok()?);
    if text.len() <= "2000-01-01".len() {
        return Date32Type::to_naive_date_opt(Date32Type::parse(text)?)?.and_hms_opt(0, 0, 0);
    }
    let parsed = match text.split_at_checked("2000-01-01 00:00".len()) {
        Some((start, rest)) if start.as_bytes()[13] == b':' && !rest.starts_with(':') => {
            string_to_datetime(&utc, &format!("{start}:00{rest}"))
        }
        _ => string_to_datetime(&utc, text),
    };
    parsed.ok().map(|moment| moment.naive_utc())
}

/// A date or, if it has a time, a timestamp.
pub(crate) fn instant(text: &str, place: Span) -> Outcome<Node> {
    let Some(moment) = parse_instant(text).map(|moment| moment.and_utc()) else {
        return fail(
            place,
            format!("{text:?} is no date; write one as '2024-12-31' or '2024-12-31 23:59:00'"),
        );
    };
    Ok(match moment.timestamp_nanos_opt().filter(|nanoseconds| nanoseconds % 1000 != 0) {
        _ if !text.contains(':') && moment.timestamp() % 86_400 == 0 => Node::literal(
            Date32Array::from(vec![Date32Type::from_naive_date(moment.date_naive())]),
            place,
        ),
        Some(nanoseconds) => {
            Node::literal(TimestampNanosecondArray::from(vec![nanoseconds]), place)
        }
        None => {
            Node::literal(TimestampMicrosecondArray::from(vec![moment.timestamp_micros()]), place)
        }
    })
}

/// A duration or, since months have no one length, an interval if it has any.
pub(crate) fn interval(text: &str, place: Span) -> Outcome<Node> {
    // Arrow would take a number with no unit for months.
    let has_unit = text.trim_end().ends_with(char::is_alphabetic);
    let (true, Ok(parsed)) = (has_unit, parse_interval_month_day_nano(text)) else {
        return fail(
            place,
            format!(
                "{text:?} is no interval; write one as INTERVAL 30 MINUTE or INTERVAL '1 day 2 hours'"
            ),
        );
    };
    let nanoseconds =
        i128::from(parsed.days) * i128::from(NANOSECONDS_IN_DAY) + i128::from(parsed.nanoseconds);
    Ok(match i64::try_from(nanoseconds / 1000) {
        Ok(microseconds) if parsed.months == 0 && nanoseconds % 1000 == 0 => {
            Node::literal(DurationMicrosecondArray::from(vec![microseconds]), place)
        }
        _ => Node::literal(IntervalMonthDayNanoArray::from(vec![parsed]), place),
    })
}

/// The text of a literal that is text.
pub(crate) fn text_of(node: &Node) -> Option<&str> {
    use arrow_array::cast::AsArray;
    node.value()?.as_string_view_opt()?.iter().next()?
}

pub(crate) fn text(text: &str, place: Span) -> Node {
    Node::literal(StringViewArray::from(vec![text]), place)
}
