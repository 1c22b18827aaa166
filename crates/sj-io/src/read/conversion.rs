//! Reads a column as the type that the caller gave it. A value that would change is an error.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringViewArray};
use arrow_cast::{CastOptions, cast, cast_with_options};
use arrow_schema::{DataType, Field};
use chrono::format::{Item, Parsed, StrftimeItems};

use super::cells::Moment;
use super::infer::{DecimalMark, Seen, WrittenDate, exact_float};
use super::text::excerpt;
use crate::ColumnType;
use crate::error::Fault;
use crate::views::as_strings;
use sj_core::{Setting, message};
use sj_rows::field::is_text;
use sj_rows::parse::exact_integer;
use sj_rows::parse::is_null_word;

/// From one column's values to its new type. What they leave open, such as the order of day and
/// month, is settled by [`survey`](Self::survey)ing all of them first.
#[derive(Clone)]
pub(crate) struct Conversion {
    name: String,
    to: ColumnType,
    format: Option<Vec<Item<'static>>>,
    mark: DecimalMark,
    seen: Seen,
}

/// Whether a column of `from` is what `to` asks for already.
pub(crate) fn is_of_type(from: &DataType, to: &ColumnType) -> bool {
    match to {
        ColumnType::Text => is_text(from),
        ColumnType::Integer => *from == DataType::Int64,
        ColumnType::Float => *from == DataType::Float64,
        ColumnType::Boolean => *from == DataType::Boolean,
        ColumnType::Date(format) => *from == DataType::Date32 && format.is_none(),
        ColumnType::Timestamp(format) => {
            matches!(from, DataType::Timestamp(..)) && format.is_none()
        }
    }
}

/// The items of a format as Python's `strptime` means it.
fn items_of(format: &str) -> Option<Vec<Item<'static>>> {
    let format = format.replace(".%f", "%.f").replace("%:z", "%z").replace("%z", "%#z");
    // A zone's name would be passed over, and a bare `%f` taken for a count of nanoseconds.
    let is_sound = format.contains('%') && !format.contains("%Z") && !format.contains("%f");
    StrftimeItems::new(&format).parse_to_owned().ok().filter(|_| is_sound)
}

fn formatted(text: &str, format: &[Item]) -> Option<Moment> {
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, text.trim(), format.iter()).ok()?;
    // `%Y` would take `19` for the year 19.
    parsed.year().is_none_or(|year| text.contains(&format!("{year:04}"))).then_some(())?;
    let has_time = parsed.hour_mod_12().is_some() || parsed.timestamp().is_some();
    if parsed.timestamp().is_none() {
        // What the format leaves out is at its start. These fail only for fields that are set.
        if parsed.ordinal().is_none() && parsed.weekday().is_none() {
            let _ = (parsed.set_month(1), parsed.set_day(1));
        }
        if !has_time {
            parsed.set_hour(0).ok()?;
        }
        let _ = parsed.set_minute(0);
    }
    let offset = parsed.offset().unwrap_or(0);
    let at = parsed.to_naive_datetime_with_offset(offset).ok()?.and_utc();
    Some(Moment {
        seconds: at.timestamp() - i64::from(offset),
        nanoseconds: at.timestamp_subsec_nanos(),
        has_time,
        has_zone: parsed.offset().is_some() || parsed.timestamp().is_some(),
    })
}

fn boolean(text: &str) -> Option<bool> {
    match &*text.trim().to_ascii_lowercase() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" => Some(true),
        "false" | "f" | "no" | "n" | "0" | "0.0" => Some(false),
        _ => None,
    }
}

impl Conversion {
    /// `mark` is that of the file, for a column whose own values show none.
    pub(crate) fn new(field: &Field, to: &ColumnType, mark: DecimalMark) -> Result<Self, Fault> {
        let (name, from) = (field.name().clone(), field.data_type());
        if from.is_nested() || crate::is_geometry(field) {
            return Err(Fault::new(message!(
                Setting::Types,
                " cannot change column {name:?}, which holds {from}"
            )));
        }
        let format = match to {
            ColumnType::Date(Some(format)) | ColumnType::Timestamp(Some(format)) => {
                Some(items_of(format).ok_or_else(|| {
                    Fault::new(message!(Setting::Types, " has the format {format:?} for column {name:?}; write it with %Y, %y, %m, %b, %d, %H, %I, %p, %M, %S, .%f, %z and %s, as in %d/%m/%Y"))
                })?)
            }
            _ => None,
        };
        Ok(Self { name, to: to.clone(), format, mark, seen: Seen::NOTHING })
    }

    pub(crate) fn needs_survey(&self) -> bool {
        !matches!(self.to, ColumnType::Text | ColumnType::Boolean)
    }

    /// The kinds of value in `array`.
    pub(crate) fn kinds_in(&self, array: &ArrayRef) -> Result<Seen, Fault> {
        let kind = |text: &str| match &self.format {
            Some(format) => formatted(text, format).map_or(Seen::TEXT, |at| Seen::of_moment(&at)),
            None => Seen::of_cell(text),
        };
        Ok(self.texts(array)?.iter().flatten().map(kind).fold(Seen::NOTHING, Seen::or))
    }

    /// Takes in what the survey has found in the whole column.
    pub(crate) fn settle(&mut self, seen: Seen) -> Result<(), Fault> {
        (self.seen, self.mark) = (seen, DecimalMark::shown_by(seen).unwrap_or(self.mark));
        let (name, has) = (&self.name, |kind| seen.has(kind));
        let is_moment = matches!(self.to, ColumnType::Date(_) | ColumnType::Timestamp(_));
        if is_moment && has(Seen::MOMENT) && !seen.has_date_order() {
            return Err(Fault::new(message!(
                "the dates in column {name:?} do not settle whether the day or the month comes first; give ",
                Setting::Types,
                " their format, as in date:%d/%m/%Y"
            )));
        } else if is_moment && has(Seen::ZONED) && has(Seen::LOCAL) {
            return Err(Fault::new(format!(
                "column {name:?} has times with a zone and times without; give all a zone, or none"
            )));
        }
        Ok(())
    }

    pub(crate) fn data_type(&self) -> DataType {
        match self.to {
            ColumnType::Text => DataType::Utf8,
            ColumnType::Integer => DataType::Int64,
            ColumnType::Float => DataType::Float64,
            ColumnType::Boolean => DataType::Boolean,
            ColumnType::Date(_) => DataType::Date32,
            ColumnType::Timestamp(_) => self.seen.timestamp_type(),
        }
    }

    fn texts(&self, array: &ArrayRef) -> Result<StringViewArray, Fault> {
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let texts = cast_with_options(array, &DataType::Utf8View, &strict).map_err(|error| {
            Fault::new(format!("column {:?} cannot be read as {}: {error}", self.name, self.to))
        })?;
        as_strings(&texts)
    }

    pub(crate) fn apply(&self, array: &ArrayRef) -> Result<ArrayRef, Fault> {
        let (texts, to) = (self.texts(array)?, self.data_type());
        Ok(match self.to {
            ColumnType::Text => cast(&texts, &to)?,
            ColumnType::Integer => {
                let integer = |text: &str| exact_integer(&self.mark.plain(text, true)?);
                Arc::new(self.each::<_, Int64Array>(&texts, integer)?)
            }
            ColumnType::Float => {
                let float = |text: &str| exact_float(&self.mark.plain(text, false)?);
                Arc::new(self.each::<f64, Float64Array>(&texts, float)?)
            }
            ColumnType::Boolean => Arc::new(self.each::<_, BooleanArray>(&texts, boolean)?),
            ColumnType::Date(_) | ColumnType::Timestamp(_) => {
                cast(&self.each::<_, Int64Array>(&texts, |text| self.steps(text, &to))?, &to)?
            }
        })
    }

    fn steps(&self, text: &str, to: &DataType) -> Option<i64> {
        let at = match &self.format {
            Some(format) => formatted(text, format)?,
            None => WrittenDate::parse(text)?.moment(self.seen.has(Seen::DAY_FIRST))?,
        };
        let is_midnight = at.seconds % 86_400 == 0 && at.nanoseconds == 0;
        at.value(to).filter(|_| is_midnight || *to != DataType::Date32)
    }

    fn each<T, A: FromIterator<Option<T>>>(
        &self,
        texts: &StringViewArray,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<A, Fault> {
        let value = |(row, text): (usize, Option<&str>)| match text.map(|text| (text, read(text))) {
            Some((text, None)) if !is_null_word(text) => {
                let (name, text, to) = (&self.name, excerpt(text), &self.to);
                Err(Fault::at(
                    row,
                    message!(
                        "column {name:?} has {text}, which ",
                        Setting::Types,
                        " cannot read as {to} without a guess or a loss"
                    ),
                ))
            }
            other => Ok(other.and_then(|(_, value)| value)),
        };
        texts.iter().enumerate().map(value).collect()
    }
}
