//! A summary's list, checked against the columns that it names.

use std::cmp::Ordering;

use arrow_schema::{DataType, Field};
use sj_core::{Setting, message};
use sj_io::is_geometry;
use sj_rows::field::is_text;
use sj_rows::names::names_in;

use super::codec::Codec;
use super::extremes::has_order;
use super::order::attribute_for;
use super::sums::sum_type;
use crate::error::{Error, Result};
use crate::request::{Aggregate, PairColumn};
use crate::scalars::{describe, value_type};
use crate::source::Source;

/// A list of aggregates, checked against the source whose rows are summarised.
#[derive(Clone, Debug, Default)]
pub(crate) struct Summary {
    /// The columns whose values the totals take, in that order.
    pub(crate) read: Vec<Summarised>,
    /// So many of them, from the first, divide each group into categories.
    pub(crate) by: usize,
    /// The output's field for each of those, and then for each aggregate.
    pub(crate) fields: Vec<Field>,
    /// Each with its place in `read`, and the type that it works in.
    pub(super) accumulators: Vec<(Function, usize, DataType)>,
    /// The aggregates that need all of a group's values, each with its place in `read`.
    pub(super) gathered: Vec<(Gathered, usize)>,
    /// The type of the values of each column in `read`.
    pub(super) types: Vec<DataType>,
    /// For each field.
    pub(super) outputs: Vec<Outcome>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Summarised {
    Attribute(usize),
    Pair(PairColumn),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Sum,
    /// The sum of each value times the weight that has this place among the columns that are read.
    WeightedSum(usize),
    /// The sum of those weights, where there is a value.
    Weights(usize),
    Extreme(Ordering),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Gathered {
    Distinct,
    Median,
    List,
}

/// With the number of an accumulator.
#[derive(Clone, Copy, Debug)]
pub(super) enum Outcome {
    Count,
    Value(usize),
    Mean(usize),
    /// One sum over another.
    Ratio(usize, usize),
    /// By its place among the categories and the gathered aggregates, which a sort works out.
    Sorted(usize),
}

/// The place of `item` in `list`, where it is added if it is new.
pub(crate) fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Summary {
    /// `list` may name the attributes of `source`, and `pair_columns`. `by` has lists of attributes.
    pub(crate) fn new(
        list: &[Aggregate],
        by: &[String],
        source: &mut Source,
        pair_columns: &[(&str, PairColumn)],
    ) -> Result<Self> {
        if list.is_empty() {
            return Err(Error::options("the summary's list is empty"));
        }
        let mut summary = Self::default();
        for name in by.iter().flat_map(|list| names_in(list, |name| source.position(name).is_ok()))
        {
            // It may have the suffix that it would have in a join's pairs.
            let unsuffixed = |error| {
                name.strip_suffix("_right").and_then(|stem| source.position(stem).ok()).ok_or(error)
            };
            let at = source.position(&name).or_else(unsuffixed)?;
            let field = &source.attributes()[at];
            let data_type = encoded_type(field, source)?;
            if summary.read_place(Summarised::Attribute(at), field) < summary.by {
                return Err(Error::Options(message!(Setting::By, " names {name:?} twice")));
            }
            summary.add(Field::new(name.trim(), data_type, true), Outcome::Sorted(summary.by))?;
            summary.by += 1;
        }
        for aggregate in list {
            let (output, data_type) = match (aggregate.parts().1, aggregate.measure()) {
                (None, None) => (Outcome::Count, DataType::Int64),
                (None, Some(measure)) => {
                    summary.accumulate(aggregate, source, Summarised::Pair(measure))?
                }
                (Some(name), _) => {
                    let column = match pair_columns.iter().find(|(known, _)| *known == name) {
                        Some(&(_, column)) => Summarised::Pair(column),
                        None => Summarised::Attribute({
                            let at = source.position(name)?;
                            attribute_for(aggregate, source, at)?
                        }),
                    };
                    summary.accumulate(aggregate, source, column)?
                }
            };
            let is_count = matches!(aggregate, Aggregate::Count | Aggregate::Distinct(_));
            summary.add(Field::new(aggregate.output_name(), data_type, !is_count), output)?;
        }
        Ok(summary)
    }

    /// As much of it as decides how many rows it has.
    pub(crate) fn for_count(&self) -> Self {
        let by = self.by;
        Self {
            read: self.read[..by].to_vec(),
            by,
            types: self.types[..by].to_vec(),
            ..Self::default()
        }
    }

    /// Whether its totals are [`SortedTotals`](super::SortedTotals).
    pub(crate) fn needs_sort(&self) -> bool {
        self.by > 0 || !self.gathered.is_empty()
    }

    fn add(&mut self, field: Field, output: Outcome) -> Result<()> {
        if self.fields.iter().any(|other| other.name() == field.name()) {
            return Err(Error::options(format!("the summary has {} twice", field.name())));
        }
        self.fields.push(field);
        self.outputs.push(output);
        Ok(())
    }

    fn read_place(&mut self, column: Summarised, field: &Field) -> usize {
        let place = place_in(&mut self.read, column);
        self.types.resize(self.read.len(), value_type(field.data_type()).clone());
        place
    }

    /// Sees that `aggregate` gets the values of `column`, and returns its output with the type.
    fn accumulate(
        &mut self,
        aggregate: &Aggregate,
        source: &Source,
        column: Summarised,
    ) -> Result<(Outcome, DataType)> {
        let (field, attribute) = match column {
            Summarised::Attribute(at) => (source.attributes()[at].as_ref().clone(), Some(at)),
            Summarised::Pair(column) => (Field::new("", column.data_type(), true), None),
        };
        let values = value_type(field.data_type());
        let function = match aggregate {
            Aggregate::Min(_) => Function::Extreme(Ordering::Less),
            Aggregate::Max(_) => Function::Extreme(Ordering::Greater),
            _ => Function::Sum,
        };
        let data_type = match aggregate {
            Aggregate::Distinct(_) => {
                encoded_type(&field, source).map(|_| Some(DataType::Int64))?
            }
            Aggregate::List(_) => Some(DataType::new_list(encoded_type(&field, source)?, true)),
            Aggregate::Min(_) | Aggregate::Max(_) => has_order(values).then(|| values.clone()),
            // A column of a text format with no value in it has no type to speak of.
            _ if is_text(values)
                && let Some(at) = attribute
                && !source.has_values(at)? =>
            {
                Some(DataType::Null)
            }
            Aggregate::Median(_) if values.is_temporal() && has_order(values) => {
                Some(values.clone())
            }
            _ => sum_type(values),
        };
        let Some(data_type) = data_type.filter(|_| !is_geometry(&field)) else {
            let ((function, column), file) = (aggregate.parts(), source.name());
            let advice = if has_order(values) {
                "of numbers, or take its min or max"
            } else {
                "of plain values"
            };
            return Err(Error::unsuitable(format!(
                "{file}: column {:?} holds {}, and has no {function}; name a column {advice}",
                column.unwrap_or_default(),
                describe(values)
            )));
        };
        let read = self.read_place(column, &field);
        if let (Aggregate::Share(_) | Aggregate::WeightedMean(_), Some(weight)) =
            (aggregate, aggregate.measure())
        {
            let weight = self
                .read_place(Summarised::Pair(weight), &Field::new("", weight.data_type(), true));
            let mut sum =
                |function| place_in(&mut self.accumulators, (function, read, DataType::Float64));
            let weighted = sum(Function::WeightedSum(weight));
            let outcome = match aggregate {
                Aggregate::Share(_) => Outcome::Value(weighted),
                _ => Outcome::Ratio(weighted, sum(Function::Weights(weight))),
            };
            return Ok((outcome, DataType::Float64));
        }
        let gathered = match aggregate {
            Aggregate::Distinct(_) => Some((Gathered::Distinct, data_type.clone())),
            Aggregate::Median(_) if data_type.is_temporal() => {
                Some((Gathered::Median, data_type.clone()))
            }
            Aggregate::Median(_) => Some((Gathered::Median, DataType::Float64)),
            Aggregate::List(_) => Some((Gathered::List, data_type.clone())),
            _ => None,
        };
        if let Some((gathered, data_type)) = gathered {
            return Ok((
                Outcome::Sorted(self.by + place_in(&mut self.gathered, (gathered, read))),
                data_type,
            ));
        }
        let number = place_in(&mut self.accumulators, (function, read, data_type.clone()));
        Ok(match (aggregate, data_type) {
            (Aggregate::Mean(_), _) => (Outcome::Mean(number), DataType::Float64),
            (Aggregate::Sum(_), DataType::Null) => (Outcome::Value(number), DataType::Float64),
            (_, data_type) => (Outcome::Value(number), data_type),
        })
    }
}

/// The type that a column's values have once they have been through a sort.
fn encoded_type(field: &Field, source: &Source) -> Result<DataType> {
    let decoded =
        Codec::new(&[value_type(field.data_type()).clone()]).and_then(|codec| codec.decode([]));
    match decoded.as_deref() {
        Ok([values]) if !is_geometry(field) => Ok(values.data_type().clone()),
        _ => Err(Error::unsuitable(format!(
            "{}: the values of column {:?} cannot be compared or listed",
            source.name(),
            field.name()
        ))),
    }
}
