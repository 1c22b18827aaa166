//! The aggregates that need all of a group's values: what each value becomes for the sort, and what
//! is made of a group's sorted ones.

use std::sync::Arc;

use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, ListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};

use super::codec::Codec;
use super::definition::Gathered;
use super::extremes::{flipped, integers};
use super::records::RecordCursor;
use crate::error::Result;
use crate::scalars::for_each_integer;

/// A median's record begins with one of these, so that the nulls come first.
const NULL: u8 = 0;
const VALUE: u8 = 1;

/// One such aggregate.
pub(super) struct Gatherer {
    pub(super) function: Gathered,
    /// Its place among the columns that are read.
    pub(super) column: usize,
    data_type: DataType,
    codec: Codec,
}

/// The results of one for some groups.
#[derive(Default)]
pub(super) struct Results {
    /// For each group: its count, the length of its list, or the two values in its middle.
    numbers: Vec<Option<[i64; 2]>>,
    items: LargeBinaryBuilder,
}

/// An integer as bytes of the same order.
fn ordered(number: i64) -> [u8; 8] {
    (number ^ i64::MIN).to_be_bytes()
}

impl Gatherer {
    pub(super) fn new(function: Gathered, column: usize, data_type: &DataType) -> Result<Self> {
        Ok(Self {
            function,
            column,
            data_type: data_type.clone(),
            codec: Codec::new(std::slice::from_ref(data_type))?,
        })
    }

    /// Calls `visit` with the place of each of `values` that counts, and the two parts of its record.
    pub(super) fn encode(
        &self,
        values: &ArrayRef,
        ordinals: &[u32],
        mut visit: impl FnMut(usize, [&[u8]; 2]) -> Result<()>,
    ) -> Result<()> {
        let (nulls, columns) = (values.logical_nulls(), std::slice::from_ref(values));
        let mut valid =
            (0..values.len()).filter(|&at| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(at)));
        match self.function {
            Gathered::Distinct => {
                let rows = self.codec.encode_keys(columns)?;
                valid.try_for_each(|at| visit(at, [&[], rows.row(at).data()]))
            }
            Gathered::List => {
                let rows = self.codec.encode(columns)?;
                valid.try_for_each(|at| {
                    visit(at, [&ordinals[at].to_be_bytes(), rows.row(at).data()])
                })
            }
            Gathered::Median => self.ordered_numbers(values)?.into_iter().enumerate().try_for_each(
                |(at, number)| match number {
                    Some(number) => visit(at, [&[VALUE], &ordered(number)]),
                    None => visit(at, [&[NULL], &[]]),
                },
            ),
        }
    }

    /// Integers in the order of the values.
    fn ordered_numbers(&self, values: &ArrayRef) -> Result<Vec<Option<i64>>> {
        if self.data_type.is_temporal() {
            let mut steps = vec![None; values.len()];
            for_each_integer(&arrow_cast::cast(values, &self.data_type)?, |at, value| {
                steps[at] = Some(value as i64)
            })?;
            return Ok(steps);
        }
        let bits = |value: f64| {
            flipped(if value.is_nan() { f64::NAN.abs() } else { value }.to_bits() as i64)
        };
        let doubles = arrow_cast::cast(values, &DataType::Float64)?;
        Ok(doubles.as_primitive::<Float64Type>().iter().map(|value| value.map(bits)).collect())
    }

    /// Takes the records of a group of so many `rows`, which begin with `start`. Returns the bytes
    /// of its list, of which it keeps no more than `most_bytes`.
    pub(super) fn read(
        &self,
        records: &mut RecordCursor,
        start: &[u8],
        (rows, most_bytes): (u64, u64),
        results: &mut Results,
    ) -> Result<u64> {
        let (mut count, mut bytes) = (0i64, 0u64);
        let number = match self.function {
            Gathered::Distinct => {
                let mut last = Vec::<u8>::new();
                while let Some(value) = records.take(start)? {
                    if count == 0 || value != last {
                        count += 1;
                        value.clone_into(&mut last);
                    }
                }
                Some([count; 2])
            }
            Gathered::List => {
                while let Some(record) = records.take(start)? {
                    bytes += record.len() as u64 + 8;
                    if bytes <= most_bytes {
                        results.items.append_value(&record[size_of::<u32>()..]);
                        count += 1;
                    }
                }
                (count > 0).then_some([count; 2])
            }
            Gathered::Median => {
                let (mut values, mut middle) = (rows as i64, None::<[i64; 2]>);
                while let Some(record) = records.take(start)? {
                    let Some(number) = record[1..]
                        .first_chunk()
                        .map(|&bytes| i64::from_be_bytes(bytes) ^ i64::MIN)
                    else {
                        values -= 1;
                        continue;
                    };
                    if count <= values / 2 {
                        middle = Some([
                            middle
                                .filter(|_| count > (values - 1) / 2)
                                .map_or(number, |[_, last]| last),
                            number,
                        ]);
                    }
                    count += 1;
                }
                middle
            }
        };
        results.numbers.push(number);
        Ok(bytes)
    }

    pub(super) fn finish(&self, Results { numbers, mut items }: Results) -> Result<ArrayRef> {
        let counts = numbers.iter().map(|number| number.map_or(0, |[count, _]| count));
        Ok(match self.function {
            Gathered::Distinct => Arc::new(Int64Array::from_iter_values(counts)),
            Gathered::List => {
                let values = self.codec.decode(items.finish().iter().flatten())?.remove(0);
                let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
                let offsets = OffsetBuffer::from_lengths(counts.map(|count| count as usize));
                Arc::new(ListArray::try_new(
                    item,
                    offsets,
                    values,
                    Some(numbers.iter().map(Option::is_some).collect()),
                )?)
            }
            Gathered::Median if self.data_type.is_temporal() => {
                let middles = numbers
                    .iter()
                    .map(|both| both.map(|[low, high]| (i128::from(low) + i128::from(high)) >> 1));
                integers(&self.data_type, &middles.collect::<Vec<_>>())?
            }
            Gathered::Median => {
                let float = |bits| f64::from_bits(flipped(bits) as u64);
                Arc::new(
                    numbers
                        .iter()
                        .map(|both| both.map(|[low, high]| float(low).midpoint(float(high))))
                        .collect::<Float64Array>(),
                )
            }
        })
    }
}
