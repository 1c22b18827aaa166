//! One item of a summary's list.

use std::str::FromStr;

use sj_rows::names::{name_of, split_unquoted};

use super::relation::PairColumn;
use crate::error::{Error, Result};

/// What a summary tells of a group of rows. Nulls are skipped, and all but the counts are null for
/// a group with no value.
///
/// ```
/// use sj_exec::Aggregate;
///
/// let total: Aggregate = "sum:people".parse()?;
/// assert_eq!(total, Aggregate::Sum("people".into()));
/// assert_eq!(total.output_name(), "sum_people");
/// # Ok::<(), sj_exec::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregate {
    /// The number of rows.
    Count,
    /// The exact sum of a column. That of floats is rounded once, so their order does not matter.
    Sum(String),
    /// That sum over the number of values, as a float.
    Mean(String),
    /// The least value. Text is ordered by its code points, and NaN comes after every number.
    Min(String),
    /// The greatest value, in the same order.
    Max(String),
    /// The number of different values.
    Distinct(String),
    /// The middle value, or the mean of the two in the middle. That of numbers is a float.
    Median(String),
    /// The values as a list, in the order of their rows.
    List(String),
    /// In a join, the sum of the areas in common.
    Area,
    /// In a join, the sum of the lengths in common with matches of which at most one side has area.
    Length,
    /// In a join, the sum of each right value times the share of its shape's area, length or points
    /// that lies in the left shape. It apportions a count, such as people.
    Share(String),
    /// In a join, the mean weighted by each pair's overlap. It is null if none has any.
    WeightedMean(String),
}

impl Aggregate {
    /// The name of its column in the output: `count`, `sum_COLUMN` and so on.
    pub fn output_name(&self) -> String {
        match self.parts() {
            (function, None) => function.to_owned(),
            (function, Some(column)) => format!("{function}_{column}"),
        }
    }

    /// Reads aggregates with commas between them, such as `count,sum:people`. A column's name may
    /// hold commas too.
    ///
    /// # Errors
    /// If an item is no aggregate.
    pub fn parse_list(list: &str) -> Result<Vec<Self>, Error> {
        let mut items = Vec::<String>::new();
        for piece in split_unquoted(list, ',') {
            match items.last_mut() {
                Some(item)
                    if item.contains(':')
                        && !piece.contains(':')
                        && piece.parse::<Self>().is_err() =>
                {
                    *item = format!("{item},{piece}");
                }
                _ => items.push(piece.to_owned()),
            }
        }
        items.iter().map(|item| item.parse()).collect()
    }

    /// The function's name, and its column.
    pub(crate) fn parts(&self) -> (&'static str, Option<&str>) {
        match self {
            Self::Count => ("count", None),
            Self::Sum(column) => ("sum", Some(column)),
            Self::Mean(column) => ("mean", Some(column)),
            Self::Min(column) => ("min", Some(column)),
            Self::Max(column) => ("max", Some(column)),
            Self::Distinct(column) => ("distinct", Some(column)),
            Self::Median(column) => ("median", Some(column)),
            Self::List(column) => ("list", Some(column)),
            Self::Area => ("area", None),
            Self::Length => ("length", None),
            Self::Share(column) => ("share", Some(column)),
            Self::WeightedMean(column) => ("weighted_mean", Some(column)),
        }
    }

    /// The measure of each pair that it adds up, or weighs its values by.
    pub(crate) fn measure(&self) -> Option<PairColumn> {
        match self {
            Self::Area => Some(PairColumn::Area),
            Self::Length => Some(PairColumn::Length),
            Self::Share(_) => Some(PairColumn::Share),
            Self::WeightedMean(_) => Some(PairColumn::Overlap),
            _ => None,
        }
    }
}

impl FromStr for Aggregate {
    type Err = Error;

    /// Reads `count`, `area`, `length`, or a function and its column as in `sum:people`. The column may stand in
    /// double quotes.
    fn from_str(text: &str) -> Result<Self, Error> {
        let item = name_of(text, |item| !item.trim_start().starts_with('"'));
        let (function, column) = item.split_once(':').unwrap_or((&item, ""));
        let column = name_of(column, |name| !name.trim_start().starts_with('"'));
        match (&*function.trim().to_ascii_lowercase(), &*column) {
            ("count", "") => Ok(Self::Count),
            ("sum", name) if !name.is_empty() => Ok(Self::Sum(name.to_owned())),
            ("mean" | "avg", name) if !name.is_empty() => Ok(Self::Mean(name.to_owned())),
            ("min", name) if !name.is_empty() => Ok(Self::Min(name.to_owned())),
            ("max", name) if !name.is_empty() => Ok(Self::Max(name.to_owned())),
            ("distinct", name) if !name.is_empty() => Ok(Self::Distinct(name.to_owned())),
            ("median", name) if !name.is_empty() => Ok(Self::Median(name.to_owned())),
            ("list", name) if !name.is_empty() => Ok(Self::List(name.to_owned())),

            ("area", "") => Ok(Self::Area),
            ("length", "") => Ok(Self::Length),
            ("share", name) if !name.is_empty() => Ok(Self::Share(name.to_owned())),
            ("weighted-mean" | "weighted_mean", name) if !name.is_empty() => {
                Ok(Self::WeightedMean(name.to_owned()))
            }
            _ => Err(Error::options(format!(
                "{text:?} is no summary; give count, sum:COLUMN, mean:COLUMN, median:COLUMN, min:COLUMN, max:COLUMN, distinct:COLUMN or list:COLUMN, or for overlaps area, length, share:COLUMN or weighted-mean:COLUMN"
            ))),
        }
    }
}
