//! The sum of one column for each group.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Decimal128Type, Decimal256Type, DecimalType, Float64Type, Int64Type,
    UInt64Type,
};
use arrow_array::{ArrayRef, Float64Array, PrimitiveArray, new_null_array};
use arrow_buffer::i256;
use arrow_cast::cast;
use arrow_schema::DataType;

use super::exact::ExactSum;
use crate::error::Result;

/// The most that a sum takes besides itself, once its terms are too far apart for 128 bits.
const WIDE_BYTES: u64 = 320;

pub(super) struct Sums {
    /// One of those that [`sum_type`] gives.
    data_type: DataType,
    groups: Vec<ExactSum>,
    wide: u64,
}

/// The type of the sum of a column, if it has one.
pub(super) fn sum_type(column: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match *column {
        Null => Null,
        UInt64 => UInt64,
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) => Decimal128(38, scale),
        Decimal256(_, scale) => Decimal256(76, scale),
        _ if column.is_floating() => Float64,
        _ if column.is_integer() || *column == Boolean => Int64,
        _ => return None,
    })
}

impl Sums {
    pub(super) const GROUP_BYTES: u64 = size_of::<ExactSum>() as u64;

    pub(super) fn new(data_type: DataType, groups: usize) -> Self {
        Self { data_type, groups: vec![ExactSum::default(); groups], wide: 0 }
    }

    pub(super) fn grow(&mut self, groups: usize) {
        self.groups.resize(groups, ExactSum::default());
    }

    pub(super) fn bytes(&self) -> u64 {
        self.groups.len() as u64 * Self::GROUP_BYTES + self.wide * WIDE_BYTES
    }

    pub(super) fn add(&mut self, groups: &[u32], values: &ArrayRef) -> Result<()> {
        if self.data_type == DataType::Null {
            return Ok(());
        }
        let values = cast(values, &self.data_type)?;
        match self.data_type {
            DataType::Float64 => self.each::<Float64Type>(groups, &values, ExactSum::add_float),
            DataType::Int64 => {
                self.each::<Int64Type>(groups, &values, |sum, n| sum.add(n.into(), 0))
            }
            DataType::UInt64 => {
                self.each::<UInt64Type>(groups, &values, |sum, n| sum.add(n.into(), 0))
            }
            DataType::Decimal128(..) => {
                self.each::<Decimal128Type>(groups, &values, |sum, n| sum.add(n, 0))
            }
            _ => self.each::<Decimal256Type>(groups, &values, |sum, n| {
                let (low, high) = n.to_parts();
                sum.add(high, 128);
                sum.add((low >> 64) as i128, 64);
                sum.add((low as u64).into(), 0);
            }),
        }
        Ok(())
    }

    fn each<T: ArrowPrimitiveType>(
        &mut self,
        groups: &[u32],
        values: &ArrayRef,
        add: impl Fn(&mut ExactSum, T::Native),
    ) {
        for (&group, value) in groups.iter().zip(values.as_primitive::<T>()) {
            let Some(value) = value else { continue };
            let sum = &mut self.groups[group as usize];
            let was_wide = sum.is_wide();
            add(sum, value);
            sum.terms += 1;
            self.wide += u64::from(sum.is_wide() != was_wide);
        }
    }

    pub(super) fn merge(&mut self, other: &Self, groups: impl Iterator<Item = (usize, usize)>) {
        for (into, from) in groups {
            let sum = &mut self.groups[into];
            let was_wide = sum.is_wide();
            sum.merge(&other.groups[from]);
            self.wide += u64::from(sum.is_wide() != was_wide);
        }
    }

    pub(super) fn means(&self, groups: Range<usize>) -> ArrayRef {
        let scale = match self.data_type {
            DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale) => scale,
            _ => 0,
        };
        // `powi` rounds at each of its steps.
        let unit: f64 = format!("1e{scale}").parse().unwrap_or(1.0);
        let mean = |sum: &ExactSum| (sum.terms > 0).then(|| sum.mean() / unit);
        Arc::new(self.groups[groups].iter().map(mean).collect::<Float64Array>())
    }

    /// Each sum over its counterpart, unless that is zero.
    pub(super) fn over(&self, below: &Self, groups: Range<usize>) -> ArrayRef {
        let ratio = |group: usize| {
            let below = below.groups[group].to_float(0);
            (below != 0.0).then(|| self.groups[group].to_float(0) / below)
        };
        Arc::new(groups.map(ratio).collect::<Float64Array>())
    }

    /// Fails with the first group whose sum its type cannot hold.
    pub(super) fn sums(&self, groups: Range<usize>) -> Result<ArrayRef, usize> {
        let narrow = |sum: &ExactSum| sum.to_integer().and_then(i256::to_i128);
        match self.data_type {
            DataType::Null => Ok(new_null_array(&DataType::Float64, groups.len())),
            DataType::Float64 => self.array::<Float64Type>(groups, |sum| Some(sum.to_float(0))),
            DataType::Int64 => self.array::<Int64Type>(groups, |sum| narrow(sum)?.try_into().ok()),
            DataType::UInt64 => {
                self.array::<UInt64Type>(groups, |sum| narrow(sum)?.try_into().ok())
            }
            DataType::Decimal128(digits, _) => self.array::<Decimal128Type>(groups, |sum| {
                narrow(sum).filter(|&n| Decimal128Type::is_valid_decimal_precision(n, digits))
            }),
            _ => self.array::<Decimal256Type>(groups, |sum| {
                sum.to_integer().filter(|&n| Decimal256Type::is_valid_decimal_precision(n, 76))
            }),
        }
    }

    fn array<T: ArrowPrimitiveType>(
        &self,
        groups: Range<usize>,
        value: impl Fn(&ExactSum) -> Option<T::Native>,
    ) -> Result<ArrayRef, usize> {
        let values = groups.map(|group| match &self.groups[group] {
            sum if sum.terms == 0 => Ok(None),
            sum => value(sum).map(Some).ok_or(group),
        });
        let values = values.collect::<Result<Vec<_>, _>>()?;
        Ok(Arc::new(PrimitiveArray::<T>::from_iter(values).with_data_type(self.data_type.clone())))
    }
}
