//! A summary's list, checked against the columns that it names.

use std::cmp::Ordering;

use arrow_schema::{DataType, Field};
use sj_io::is_geometry;
use sj_rows::field::is_text;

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
    /// The output's field for each aggregate.
    pub(crate) fields: Vec<Field>,
    /// Each with its place in `read`, and the type that it works in.
    pub(super) accumulators: Vec<(Function, usize, DataType)>,
    /// For each aggregate.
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
    Extreme(Ordering),
}

/// With the number of an accumulator.
#[derive(Clone, Copy, Debug)]
pub(super) enum Outcome {
    Count,
    Value(usize),
    Mean(usize),
}

/// The place of `item` in `list`, where it is added if it is new.
pub(crate) fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Summary {
    /// `list` may name the attributes of `source`, and `pair_columns`.
    pub(crate) fn new(
        list: &[Aggregate],
        source: &mut Source,
        pair_columns: &[(&str, PairColumn)],
    ) -> Result<Self> {
        if list.is_empty() {
            return Err(Error::options("the summary's list is empty"));
        }

        let mut summary = Self::default();
        for aggregate in list {
            let name = aggregate.output_name();
            if summary.fields.iter().any(|field| *field.name() == name) {
                return Err(Error::options(format!("the summary has {name} twice")));
            }
            let (output, data_type) = match aggregate.parts().1 {
                None => (Outcome::Count, DataType::Int64),
                Some(name) => {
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
            summary.fields.push(Field::new(name, data_type, *aggregate != Aggregate::Count));
            summary.outputs.push(output);
        }
        Ok(summary)
    }

    /// Sees that there is an accumulator for `aggregate`, and returns its output with the type.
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
        let data_type = match function {
            Function::Extreme(_) => has_order(values).then(|| values.clone()),
            // A column of a text format with no value in it has no type to speak of.
            Function::Sum
                if is_text(values)
                    && let Some(at) = attribute
                    && !source.has_values(at)? =>
            {
                Some(DataType::Null)
            }
            Function::Sum => sum_type(values),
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
        let read = place_in(&mut self.read, column);
        let number = place_in(&mut self.accumulators, (function, read, data_type.clone()));
        Ok(match (aggregate, data_type) {
            (Aggregate::Mean(_), _) => (Outcome::Mean(number), DataType::Float64),
            (Aggregate::Sum(_), DataType::Null) => (Outcome::Value(number), DataType::Float64),
            (_, data_type) => (Outcome::Value(number), data_type),
        })
    }
}
