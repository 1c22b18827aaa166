//! A summary's running values for each of a number of groups.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array};
use arrow_schema::DataType;
use sj_core::{Message, Setting, message};
use sj_rows::field::is_text;

use super::definition::{Function, Outcome, Summary};
use super::extremes::Extremes;
use super::sums::Sums;
use crate::error::{Error, Result};
use crate::scalars::is_binary;

/// A group may have as many rows as a source.
pub(crate) struct Totals {
    summary: Summary,
    counts: Vec<u32>,
    accumulators: Vec<Accumulator>,
    /// The columns that a sort has worked out, and the bytes that each group has in them.
    pub(super) sorted: Vec<ArrayRef>,
    pub(super) sorted_widths: Vec<u64>,
    /// The first group whose list is too large to be kept, and its bytes.
    pub(super) oversized: Option<(usize, u64)>,
}

/// Some rows of a finished summary.
pub(crate) struct TotalsPiece {
    /// For each, its place among the groups that were asked for. Categories repeat a place.
    pub(crate) places: Vec<u32>,
    /// It has a group for each.
    pub(crate) totals: Totals,
    /// The rows are numbered from this on, which orders a group's categories across pieces.
    pub(crate) first_rank: u64,
}

enum Accumulator {
    Sums(Sums),
    Extremes(Extremes),
}

impl Summary {
    /// Totals of so many groups, none of which has a row yet.
    pub(crate) fn totals(&self, groups: usize) -> Totals {
        let accumulators =
            self.accumulators.iter().map(|(function, _, data_type)| match *function {
                Function::Sum | Function::WeightedSum(_) | Function::Weights(_) => {
                    Accumulator::Sums(Sums::new(data_type.clone(), groups))
                }
                Function::Extreme(wanted) => {
                    Accumulator::Extremes(Extremes::new(data_type.clone(), wanted, groups))
                }
            });
        Totals {
            summary: self.clone(),
            counts: vec![0; groups],
            accumulators: accumulators.collect(),
            sorted: Vec::new(),
            sorted_widths: Vec::new(),
            oversized: None,
        }
    }

    pub(super) fn has_accumulators(&self) -> bool {
        !self.accumulators.is_empty()
    }

    /// Whether a group may hold a value of any length.
    pub(crate) fn has_texts(&self) -> bool {
        self.accumulators.iter().any(|(.., data_type)| is_text(data_type) || is_binary(data_type))
    }

    /// The memory that a group takes at first. Texts and very wide sums add to it.
    pub(crate) fn group_bytes(&self) -> u64 {
        4 + self.accumulators.len() as u64 * Sums::GROUP_BYTES.max(Extremes::GROUP_BYTES)
    }
}

impl Totals {
    /// The memory that it takes now.
    pub(crate) fn bytes(&self) -> u64 {
        let each = self.accumulators.iter().map(|accumulator| match accumulator {
            Accumulator::Sums(sums) => sums.bytes(),
            Accumulator::Extremes(extremes) => extremes.bytes(),
        });
        4 * self.counts.len() as u64 + each.sum::<u64>()
    }

    /// About the bytes that a group adds to the output.
    pub(crate) fn width(&self, group: usize) -> u64 {
        let texts = self.accumulators.iter().map(|accumulator| match accumulator {
            Accumulator::Sums(_) => 0,
            Accumulator::Extremes(extremes) => extremes.width(group),
        });
        16 * self.summary.outputs.len() as u64
            + texts.sum::<u64>()
            + self.sorted_widths.get(group).unwrap_or(&0)
    }

    pub(super) fn count(&self, group: usize) -> u64 {
        self.counts[group].into()
    }

    /// Adds empty groups until there are so many.
    pub(super) fn grow(&mut self, groups: usize) {
        self.counts.resize(groups, 0);
        for accumulator in &mut self.accumulators {
            match accumulator {
                Accumulator::Sums(sums) => sums.grow(groups),
                Accumulator::Extremes(extremes) => extremes.grow(groups),
            }
        }
    }

    /// Adds a row to each of `groups`. `columns` are those of [`Summary::read`], with a value for
    /// each such row.
    pub(crate) fn add(&mut self, groups: &[u32], columns: &[ArrayRef]) -> Result<()> {
        groups.iter().for_each(|&group| self.counts[group as usize] += 1);
        let mut each = self.accumulators.iter_mut().zip(&self.summary.accumulators);
        each.try_for_each(|(accumulator, &(function, column, _))| match accumulator {
            Accumulator::Sums(sums) => sums.add(groups, &terms(function, column, columns)?),
            Accumulator::Extremes(extremes) => extremes.add(groups, &columns[column]),
        })
    }

    /// For each of `groups`, adds to the first the rows that the second has in `other`, which is of
    /// the same summary.
    pub(super) fn merge(
        &mut self,
        other: &Self,
        groups: impl Iterator<Item = (usize, usize)> + Clone,
    ) {
        groups.clone().for_each(|(into, from)| self.counts[into] += other.counts[from]);
        for both in self.accumulators.iter_mut().zip(&other.accumulators) {
            match both {
                (Accumulator::Sums(into), Accumulator::Sums(other)) => {
                    into.merge(other, groups.clone())
                }
                (Accumulator::Extremes(into), Accumulator::Extremes(other)) => {
                    into.merge(other, groups.clone())
                }
                _ => unreachable!("totals of one summary have the same accumulators"),
            }
        }
    }

    /// The columns of [`Summary::fields`] for these groups. `error_at` makes the error for a group
    /// whose sum or list is too large, from the group's number and the cause.
    pub(crate) fn finish(
        &self,
        groups: Range<usize>,
        error_at: impl Fn(usize, Message) -> Error,
    ) -> Result<Vec<ArrayRef>> {
        if let Some((group, bytes)) = self.oversized.filter(|(group, _)| groups.contains(group)) {
            let megabytes = bytes.div_ceil(1 << 20);
            return Err(error_at(
                group,
                message!(
                    "its list has {megabytes} MB, which is too much for one row; raise ",
                    Setting::Memory,
                    ", or take fewer rows"
                ),
            ));
        }
        let column = |(output, field): (&Outcome, &arrow_schema::Field)| {
            if let Outcome::Sorted(number) = *output {
                return Ok(self.sorted[number].slice(groups.start, groups.len()));
            }
            if let Outcome::Ratio(above, below) = *output
                && let (Accumulator::Sums(above), Accumulator::Sums(below)) =
                    (&self.accumulators[above], &self.accumulators[below])
            {
                return Ok(above.over(below, groups.clone()));
            }
            let (Outcome::Value(number) | Outcome::Mean(number)) = *output else {
                let counts = self.counts[groups.clone()].iter().map(|&count| i64::from(count));
                return Ok(Arc::new(Int64Array::from_iter_values(counts)) as ArrayRef);
            };
            match (output, &self.accumulators[number]) {
                (Outcome::Mean(_), Accumulator::Sums(sums)) => Ok(sums.means(groups.clone())),
                (_, Accumulator::Sums(sums)) => sums.sums(groups.clone()).map_err(|group| {
                    let (name, data_type) = (field.name(), field.data_type());
                    error_at(
                        group,
                        message!("{name} overflows {data_type}; take the mean, or store the column as floats"
                        ),
                    )
                }),
                (_, Accumulator::Extremes(extremes)) => extremes.finish(groups.clone()),
            }
        };
        self.summary.outputs.iter().zip(&self.summary.fields).map(column).collect()
    }
}

/// What a sum of this `function` adds up for the values of one of `columns`.
fn terms(function: Function, column: usize, columns: &[ArrayRef]) -> Result<ArrayRef> {
    let (Function::WeightedSum(weights) | Function::Weights(weights)) = function else {
        return Ok(columns[column].clone());
    };
    let values = arrow_cast::cast(&columns[column], &DataType::Float64)?;
    let (values, weights) =
        (values.as_primitive::<Float64Type>(), columns[weights].as_primitive::<Float64Type>());
    // What has no weight adds nothing, even if it is infinite.
    let term = |(&value, &weight): (&f64, &f64)| match function {
        Function::WeightedSum(_) if weight != 0.0 => value * weight,
        _ => weight,
    };
    let terms = values.values().iter().zip(weights.values()).map(term).collect();
    Ok(Arc::new(Float64Array::new(terms, values.nulls().cloned())))
}
