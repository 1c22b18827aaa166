//! `extract`, `date_trunc` and `AT TIME ZONE`. The calendar and the clock are those of UTC.

use std::sync::Arc;

use arrow_arith::temporal::{DatePart, date_part};
use arrow_array::cast::AsArray;
use arrow_array::timezone::Tz;
use arrow_array::types::{Decimal128Type, Float64Type, Int64Type, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef, Decimal128Array};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};
use chrono::{DateTime, Datelike, NaiveDate, Offset, TimeZone};
use sqlparser::tokenizer::Span;

use super::cast::{convert, in_utc, relabelled};
use crate::error::{Outcome, fail};
use crate::kind::{Kind, fine_unit, unit};
use crate::node::{Meaning, Node, overflow};

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;

/// The nanoseconds in one step of a date, a timestamp, a time or a duration.
fn step(data_type: &DataType) -> i128 {
    unit(data_type).map_or(DAY, |unit| [SECOND, 1_000_000, 1000, 1][unit as usize])
}

fn stored_numbers(values: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let stored = if values.data_type().primitive_width() == Some(4) {
        DataType::Int32
    } else {
        DataType::Int64
    };
    cast(&relabelled(values, stored)?, &DataType::Int64)
}

/// Since 1970, since midnight, or of an interval in which a month has 30 days.
pub(crate) fn nanoseconds(node: Node) -> Outcome<Node> {
    let meaning = if matches!(node.data_type, DataType::Interval(_)) {
        Meaning::Opaque
    } else {
        Meaning::KeepsOrder
    };
    node.map(meaning, |values| {
        let step = step(values.data_type());
        let wide: Decimal128Array = match values.as_primitive_opt::<IntervalMonthDayNanoType>() {
            Some(intervals) => intervals.unary(|each| {
                (30 * i128::from(each.months) + i128::from(each.days)) * DAY
                    + i128::from(each.nanoseconds)
            }),
            None => stored_numbers(values)?
                .as_primitive::<Int64Type>()
                .unary(|steps| i128::from(steps) * step),
        };
        Ok(Arc::new(wide.with_precision_and_scale(38, 0)?))
    })
}

fn singular(name: &str) -> String {
    let name = name.trim_matches('\'').to_ascii_lowercase();
    name.strip_suffix('s').unwrap_or(&name).to_owned()
}

pub(crate) fn extract((name, place): (&str, Span), node: Node) -> Outcome<Node> {
    let (name, kind) = (singular(name), node.kind());
    let of_nanoseconds = |node, part: fn(i128) -> i128| {
        nanoseconds(node)?.map(Meaning::Opaque, move |wide| {
            Ok(Arc::new(
                wide.as_primitive::<Decimal128Type>().unary::<_, Int64Type>(|all| part(all) as i64),
            ))
        })
    };
    let part = match (&*name, kind) {
        ("epoch", _) => {
            let seconds = |all: i128| (all / SECOND) as f64 + (all % SECOND) as f64 / 1e9;
            return nanoseconds(node)?.map(Meaning::KeepsOrder, move |wide| {
                Ok(Arc::new(wide.as_primitive::<Decimal128Type>().unary::<_, Float64Type>(seconds)))
            });
        }
        ("day", Kind::Span) => return of_nanoseconds(node, |all| all / DAY),
        ("hour", Kind::Span) => return of_nanoseconds(node, |all| all / (3600 * SECOND) % 24),
        ("minute", Kind::Span) => return of_nanoseconds(node, |all| all / (60 * SECOND) % 60),
        ("second", Kind::Span) => return of_nanoseconds(node, |all| all / SECOND % 60),
        ("hour", _) => DatePart::Hour,
        ("minute", _) => DatePart::Minute,
        ("second", _) => DatePart::Second,
        (_, Kind::Span) => {
            return fail(place, "an interval has the parts day, hour, minute, second and epoch");
        }
        (_, Kind::Time) => {
            return fail(place, "a time of day has the parts hour, minute, second and epoch");
        }
        ("year", _) => DatePart::Year,
        ("isoyear", _) => DatePart::YearISO,
        ("quarter", _) => DatePart::Quarter,
        ("month", _) => DatePart::Month,
        ("week", _) => DatePart::WeekISO,
        ("day", _) => DatePart::Day,
        ("dow" | "dayofweek", _) => DatePart::DayOfWeekSunday0,
        ("isodow", _) => DatePart::DayOfWeekMonday1,
        ("doy" | "dayofyear", _) => DatePart::DayOfYear,
        _ => {
            return fail(
                place,
                "a date has the parts year, isoyear, quarter, month, week, day, dow, isodow, doy, hour, minute, second and epoch",
            );
        }
    };
    node.map(if name == "year" { Meaning::KeepsOrder } else { Meaning::Opaque }, move |values| {
        let parts = date_part(&in_utc(values)?, part)?;
        if parts.null_count() > values.null_count() {
            Err(overflow())
        } else {
            cast(&parts, &DataType::Int64)
        }
    })
}

/// `node` with each of its moments, in nanoseconds, changed by `change`.
fn map_moments(
    node: Node,
    meaning: Meaning,
    to: DataType,
    change: impl Fn(i128) -> Option<i128> + Send + Sync + 'static,
) -> Outcome<Node> {
    node.map(meaning, move |values| {
        let step = step(values.data_type());
        let changed = |steps: i64| {
            change(i128::from(steps) * step)
                .and_then(|all| i64::try_from(all / step).ok())
                .ok_or_else(overflow)
        };
        let steps = stored_numbers(values)?
            .as_primitive::<Int64Type>()
            .try_unary::<_, Int64Type, _>(changed)?;
        if to == DataType::Date32 {
            relabelled(&cast(&steps, &DataType::Int32)?, to.clone())
        } else {
            relabelled(&steps, to.clone())
        }
    })
}

fn moment(nanoseconds: i128) -> Option<chrono::NaiveDateTime> {
    Some(DateTime::from_timestamp(nanoseconds.div_euclid(SECOND).try_into().ok()?, 0)?.naive_utc())
}

pub(crate) fn truncate((name, place): (&str, Span), node: Node) -> Outcome<Node> {
    // 1970 began on a Thursday, three days into its week.
    let (months, length, offset) = match &*singular(name) {
        "year" => (12, DAY, 0),
        "quarter" => (3, DAY, 0),
        "month" => (1, DAY, 0),
        "week" => (0, 7 * DAY, 3 * DAY),
        "day" => (0, DAY, 0),
        "hour" => (0, 3600 * SECOND, 0),
        "minute" => (0, 60 * SECOND, 0),
        "second" => (0, SECOND, 0),
        _ => {
            return fail(
                place,
                "a date can be cut to a year, quarter, month, week, day, hour, minute or second",
            );
        }
    };
    let to = node.data_type.clone();
    map_moments(node, Meaning::KeepsOrder, to, move |all| match months {
        0 => Some(all - (all + offset).rem_euclid(length)),
        _ => {
            let date = moment(all)?.date();
            let first =
                NaiveDate::from_ymd_opt(date.year(), date.month0() / months * months + 1, 1)?;
            Some(i128::from(first.and_hms_opt(0, 0, 0)?.and_utc().timestamp()) * SECOND)
        }
    })
}

/// For a timestamp with a zone, what the clocks of `zone` show. For one without, the moment at which
/// they show that: the later one, where they are put back.
pub(crate) fn at_time_zone(node: Node, (zone, place): (&str, Span)) -> Outcome<Node> {
    let Ok(zone) = zone.parse::<Tz>() else {
        return fail(
            place,
            format!("{zone:?} is no time zone; name one as 'Europe/Berlin' or '+02:00'"),
        );
    };
    let (unit, has_zone) = (
        fine_unit(&node.data_type, &node.data_type),
        matches!(node.data_type, DataType::Timestamp(_, Some(_))),
    );
    let to = DataType::Timestamp(unit, (!has_zone).then(|| "UTC".into()));
    map_moments(convert(node, &DataType::Timestamp(unit, None))?, Meaning::Opaque, to, move |all| {
        let (clock, at_utc) = (moment(all)?, |utc| zone.offset_from_utc_datetime(&utc));
        let offset = match has_zone {
            true => at_utc(clock),
            // A time that the clocks skip counts by the offset of the day before.
            false => zone
                .offset_from_local_datetime(&clock)
                .latest()
                .or_else(|| moment(all - DAY).map(at_utc))?,
        };
        let ahead = i128::from(offset.fix().local_minus_utc()) * SECOND;
        Some(if has_zone { all + ahead } else { all - ahead })
    })
}
