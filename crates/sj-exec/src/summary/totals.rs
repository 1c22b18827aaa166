//! A summary's running values for each of a number of groups.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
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
                Function::Sum => Accumulator::Sums(Sums::new(data_type.clone(), groups)),
                Function::Extreme(wanted) => {
                    Accumulator::Extremes(Extremes::new(data_type.clone(), wanted, groups))
                }
            });
        Totals {
            summary: self.clone(),
            counts: vec![0; groups],
            accumulators: accumulators.collect(),
        }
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
        16 * self.summary.outputs.len() as u64 + texts.sum::<u64>()
    }

    /// Adds a row to each of `groups`. `columns` are those of [`Summary::read`], with a value for
    /// each such row.
    pub(crate) fn add(&mut self, groups: &[u32], columns: &[ArrayRef]) -> Result<()> {
        groups.iter().for_each(|&group| self.counts[group as usize] += 1);
        let mut each = self.accumulators.iter_mut().zip(&self.summary.accumulators);
        each.try_for_each(|(accumulator, &(_, column, _))| match accumulator {
            Accumulator::Sums(sums) => sums.add(groups, &columns[column]),
            Accumulator::Extremes(extremes) => extremes.add(groups, &columns[column]),
        })
    }

    /// Adds to each group `n` the rows of the group `from[n]` of `other`, which is of the same
    /// summary.
    pub(crate) fn merge(&mut self, other: &Self, from: &[u32]) {
        for (count, &group) in self.counts.iter_mut().zip(from) {
            *count += other.counts[group as usize];
        }
        for both in self.accumulators.iter_mut().zip(&other.accumulators) {
            match both {
                (Accumulator::Sums(into), Accumulator::Sums(other)) => into.merge(other, from),
                (Accumulator::Extremes(into), Accumulator::Extremes(other)) => {
                    into.merge(other, from)
                }
                _ => unreachable!("totals of one summary have the same accumulators"),
            }
        }
    }

    /// The columns of [`Summary::fields`] for these groups. `error_at` makes the error for a group
    /// whose sum is too large for its type, from the group's number and the cause.
    pub(crate) fn finish(
        &self,
        groups: Range<usize>,
        error_at: impl Fn(usize, String) -> Error,
    ) -> Result<Vec<ArrayRef>> {
        let column = |(output, field): (&Outcome, &arrow_schema::Field)| {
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
                        format!(
                            "{name} overflows {data_type}; take the mean, or store the column as floats"
                        ),
                    )
                }),
                (_, Accumulator::Extremes(extremes)) => extremes.finish(groups.clone()),
            }
        };
        self.summary.outputs.iter().zip(&self.summary.fields).map(column).collect()
    }
}
