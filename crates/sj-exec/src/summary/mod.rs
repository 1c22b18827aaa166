//! Counts, sums, means and extremes of numbered groups of rows. The results do not depend on the
//! order in which rows are added, nor on how they are shared among totals that are then merged.

mod aggregate;
mod exact;
mod extremes;
mod order;
mod sums;
mod tally;
mod totals;

use std::cmp::Ordering;

pub use aggregate::Aggregate;
use arrow_schema::{DataType, Field};
use extremes::has_order;
use sj_io::is_geometry;
use sj_rows::field::is_text;
use sums::sum_type;
pub(crate) use tally::{Tally, places};
pub(crate) use totals::Totals;

use crate::error::Result;
use crate::scalars::{describe, value_type};
use crate::{Error, Source};

/// A list of aggregates, checked against the source whose rows are summarised.
#[derive(Clone, Debug, Default)]
pub(crate) struct Summary {
    /// The attributes whose values [`Totals::add`] takes, in its order.
    pub(crate) read: Vec<usize>,
    /// The output's field for each aggregate.
    pub(crate) fields: Vec<Field>,
    /// Each with its place in `read`, and the type that it works in.
    accumulators: Vec<(Function, usize, DataType)>,
    /// For each aggregate.
    outputs: Vec<Output>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Function {
    Sum,
    Extreme(Ordering),
}

/// With the number of an accumulator.
#[derive(Clone, Copy, Debug)]
enum Output {
    Count,
    Value(usize),
    Mean(usize),
}

/// The place of `item` in `list`, where it is added if it is new.
pub(crate) fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|own| *own == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Summary {
    /// `computed` names a further column of doubles, which counts as following the attributes.
    pub(crate) fn new(
        list: &[Aggregate],
        source: &mut Source,
        computed: Option<&str>,
    ) -> Result<Self> {
        if list.is_empty() {
            return Err(Error::Options("the summary's list is empty".to_owned()));
        }
        let attribute = |aggregate: &Aggregate| {
            let column = aggregate.parts().1.filter(|&column| Some(column) != computed);
            let own = column.map(|column| source.position(column)).transpose()?;
            own.map(|own| order::attribute_for(aggregate, source, own)).transpose()
        };
        let attributes = list.iter().map(attribute).collect::<Result<Vec<_>>>()?;
        let mut summary = Self::default();
        for (aggregate, attribute) in list.iter().zip(attributes) {
            let name = aggregate.output_name();
            if summary.fields.iter().any(|field| *field.name() == name) {
                return Err(Error::Options(format!("the summary has {name} twice")));
            }
            let (output, data_type) = match aggregate {
                Aggregate::Count => (Output::Count, DataType::Int64),
                _ => {
                    let attribute = attribute.unwrap_or(source.attributes().len());
                    summary.accumulate(aggregate, source, attribute)?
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
        attribute: usize,
    ) -> Result<(Output, DataType)> {
        let field = source.attributes().get(attribute);
        let own = field.map_or(&DataType::Float64, |field| value_type(field.data_type()));
        let function = match aggregate {
            Aggregate::Min(_) => Function::Extreme(Ordering::Less),
            Aggregate::Max(_) => Function::Extreme(Ordering::Greater),
            _ => Function::Sum,
        };
        let data_type = match function {
            Function::Extreme(_) => has_order(own).then(|| own.clone()),
            // A column of a text format with no value in it has no type to speak of.
            Function::Sum if is_text(own) && !source.has_values(attribute)? => Some(DataType::Null),
            Function::Sum => sum_type(own),
        };
        let Some(data_type) = data_type.filter(|_| !field.is_some_and(|own| is_geometry(own)))
        else {
            let ((function, column), file) = (aggregate.parts(), source.name());
            let advice = if has_order(own) {
                "of numbers, or take its min or max"
            } else {
                "of plain values"
            };
            return Err(Error::Unsuitable(format!(
                "{file}: column {:?} holds {}, and has no {function}; name a column {advice}",
                column.unwrap_or_default(),
                describe(own)
            )));
        };
        let read = place_in(&mut self.read, attribute);
        let number = place_in(&mut self.accumulators, (function, read, data_type.clone()));
        Ok(match (aggregate, data_type) {
            (Aggregate::Mean(_), _) => (Output::Mean(number), DataType::Float64),
            (Aggregate::Sum(_), DataType::Null) => (Output::Value(number), DataType::Float64),
            (_, data_type) => (Output::Value(number), data_type),
        })
    }
}
