//! The values that options take.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use sj_core::Envelope;
use sj_exec::Aggregate;
use sj_exec::operator::{Axis, Tuning};

/// A parser for one of `values`, with underscores standing for hyphens.
pub(super) fn named<T: Copy + Send + Sync + 'static>(
    values: impl Iterator<Item = (&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    explained(values, |_| None)
}

/// The same, with a line in `--help` for each value.
pub(super) fn explained<T: Copy + Send + Sync + 'static>(
    values: impl Iterator<Item = (&'static str, T)>,
    help: fn(&str) -> Option<&'static str>,
) -> impl TypedValueParser<Value = T> {
    let values: Vec<_> = values.collect();
    let spellings = values
        .iter()
        .map(|(name, _)| PossibleValue::new(name).alias(name.replace('-', "_")).help(help(name)));
    PossibleValuesParser::new(spellings.collect::<Vec<_>>()).try_map(move |given| {
        let found =
            values.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given.replace('_', "-")));
        found.map(|&(_, value)| value).ok_or("no such value")
    })
}

/// One value of `--summarise`.
pub(crate) type Aggregates = Box<[Aggregate]>;

pub(super) fn aggregates(list: &str) -> Result<Aggregates, sj_exec::Error> {
    Aggregate::parse_list(list).map(Vec::into)
}

/// A size such as `256MB` or `1.5G`, in bytes. The units are powers of 1,024.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let prefix =
        unit.strip_suffix("ib").filter(|prefix| !prefix.is_empty()).or(unit.strip_suffix('b'));
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix.unwrap_or(&unit));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err("give a size above zero, such as 256MB or 2GB"),
    }
}

pub(super) fn window(text: &str) -> Result<Envelope, &'static str> {
    let bounds: Result<Vec<f64>, _> = text.split(',').map(|bound| bound.trim().parse()).collect();
    match bounds.as_deref() {
        Ok(bounds) if bounds.iter().any(|bound| bound.is_nan()) => Err("a bound is not a number"),
        Ok(&[x0, y0, x1, y1]) if x0 <= x1 && y0 <= y1 => Ok(Envelope::new(x0, y0, x1, y1)),
        Ok([_, _, _, _]) => {
            Err("the window is inverted; give the lowest x and y, and then the highest")
        }
        _ => Err("give four numbers with commas between them: X0,Y0,X1,Y1"),
    }
}

pub(super) fn above_zero(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_normal() && *number > 0.0)
        .ok_or("give a number above zero")
}

pub(super) fn share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..=1.0).contains(number))
        .ok_or("give a number from 0 to 1")
}

/// One `KEY=VALUE` of `--tune`.
pub(super) fn tuning(text: &str) -> Result<Tuning, &'static str> {
    let (mut tuning, (key, value)) =
        (Tuning::default(), text.split_once('=').unwrap_or((text, "")));
    let count =
        value.parse().ok().filter(|&count| count > 0).ok_or("give a whole number above zero");
    match (key, value) {
        ("axis", "x" | "X") => tuning.axis = Some(Axis::X),
        ("axis", "y" | "Y") => tuning.axis = Some(Axis::Y),
        ("axis", _) => return Err("the axis is x or y"),
        ("strips", _) => tuning.strips = Some(count?),
        ("partitions", _) => tuning.partitions = Some(count?),
        ("tiles", _) => tuning.tiles = Some(count?),
        _ => return Err("give KEY=VALUE, where the key is axis, strips, partitions or tiles"),
    }
    Ok(tuning)
}
