//! The least or the greatest value of one column for each group.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float64Type};
use arrow_array::{
    Array, ArrayRef, BinaryViewArray, Decimal256Array, Float64Array, make_array, new_null_array,
};
use arrow_buffer::{Buffer, NullBuffer, i256};
use arrow_cast::cast;
use arrow_schema::DataType;
use sj_rows::field::is_text;

use crate::error::Result;
use crate::scalars::{for_each_integer, is_binary};

/// What the allocator adds to a text.
const TEXT_OVERHEAD: u64 = 16;

pub(super) struct Extremes {
    data_type: DataType,
    /// How a value compares with one that it replaces.
    wanted: Ordering,
    values: Values,
    text_bytes: u64,
}

/// In a form that orders as the values do.
enum Values {
    Numbers(Vec<Option<i128>>),
    Bytes(Vec<Option<Box<[u8]>>>),
}

pub(super) fn has_order(column: &DataType) -> bool {
    column.is_numeric()
        || (column.is_temporal() && !matches!(column, DataType::Interval(_)))
        || is_text(column)
        || is_binary(column)
        || matches!(column, DataType::Boolean | DataType::Null)
}

/// Turns a double's bits into an integer of the same order, and back.
pub(super) fn flipped(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Likewise between a number's bytes, the highest first, and a text.
fn biased(mut bytes: [u8; 32]) -> [u8; 32] {
    bytes[0] ^= 0x80;
    bytes
}

impl Extremes {
    pub(super) const GROUP_BYTES: u64 = size_of::<Option<i128>>() as u64;

    pub(super) fn new(data_type: DataType, wanted: Ordering, groups: usize) -> Self {
        let values = match data_type.primitive_width() {
            Some(..=16) => Values::Numbers(vec![None; groups]),
            None if data_type == DataType::Boolean => Values::Numbers(vec![None; groups]),
            _ => Values::Bytes(vec![None; groups]),
        };
        Self { data_type, wanted, values, text_bytes: 0 }
    }

    pub(super) fn grow(&mut self, groups: usize) {
        match &mut self.values {
            Values::Numbers(all) => all.resize(groups, None),
            Values::Bytes(all) => all.resize(groups, None),
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        let groups = match &self.values {
            Values::Numbers(all) => all.len(),
            Values::Bytes(all) => all.len(),
        };
        groups as u64 * Self::GROUP_BYTES + self.text_bytes
    }

    /// The bytes that a group's value takes outside its slot.
    pub(super) fn width(&self, group: usize) -> u64 {
        match &self.values {
            Values::Numbers(_) => 0,
            Values::Bytes(all) => all[group].as_ref().map_or(0, |text| text.len() as u64),
        }
    }

    #[inline]
    fn offer_number(&mut self, group: usize, value: i128) {
        if let Values::Numbers(all) = &mut self.values
            && all[group].is_none_or(|best| value.cmp(&best) == self.wanted)
        {
            all[group] = Some(value);
        }
    }

    #[inline]
    fn offer_bytes(&mut self, group: usize, value: &[u8]) {
        if let Values::Bytes(all) = &mut self.values
            && all[group].as_deref().is_none_or(|best| value.cmp(best) == self.wanted)
        {
            self.text_bytes += value.len() as u64 + TEXT_OVERHEAD;
            let old = all[group].replace(value.into());
            self.text_bytes -= old.map_or(0, |old| old.len() as u64 + TEXT_OVERHEAD);
        }
    }

    pub(super) fn add(&mut self, groups: &[u32], values: &ArrayRef) -> Result<()> {
        let (values, group) = (cast(values, &self.data_type)?, |at: usize| groups[at] as usize);
        match (&self.data_type, &self.values) {
            (DataType::Null, _) => {}
            (floats, _) if floats.is_floating() => {
                let values = cast(&values, &DataType::Float64)?;
                for (at, value) in values.as_primitive::<Float64Type>().iter().enumerate() {
                    let Some(value) = value else { continue };
                    let bits = if value.is_nan() { f64::NAN.abs() } else { value }.to_bits();
                    self.offer_number(group(at), flipped(bits as i64).into());
                }
            }
            (DataType::Decimal256(..), _) => {
                for (at, value) in values.as_primitive::<Decimal256Type>().iter().enumerate() {
                    value
                        .inspect(|value| self.offer_bytes(group(at), &biased(value.to_be_bytes())));
                }
            }
            (_, Values::Numbers(_)) => {
                for_each_integer(&values, |at, value| self.offer_number(group(at), value))?
            }
            (_, Values::Bytes(_)) => {
                let values = cast(&values, &DataType::BinaryView)?;
                for (at, value) in values.as_binary_view().iter().enumerate() {
                    value.inspect(|value| self.offer_bytes(group(at), value));
                }
            }
        }
        Ok(())
    }

    pub(super) fn merge(&mut self, other: &Self, groups: impl Iterator<Item = (usize, usize)>) {
        for (into, from) in groups {
            match &other.values {
                Values::Numbers(all) => {
                    all[from].into_iter().for_each(|value| self.offer_number(into, value))
                }
                Values::Bytes(all) => {
                    all[from].iter().for_each(|value| self.offer_bytes(into, value))
                }
            }
        }
    }

    pub(super) fn finish(&self, groups: Range<usize>) -> Result<ArrayRef> {
        let array: ArrayRef = match (&self.data_type, &self.values) {
            (DataType::Null, _) => new_null_array(&DataType::Null, groups.len()),
            (floats, Values::Numbers(all)) if floats.is_floating() => {
                let float =
                    |bits: &Option<i128>| Some(f64::from_bits(flipped((*bits)? as i64) as u64));
                Arc::new(all[groups].iter().map(float).collect::<Float64Array>())
            }
            (DataType::Boolean, Values::Numbers(all)) => integers(&DataType::UInt8, &all[groups])?,
            (data_type, Values::Numbers(all)) => integers(data_type, &all[groups])?,
            (data_type @ DataType::Decimal256(..), Values::Bytes(all)) => {
                let number = |bytes: &Option<Box<[u8]>>| {
                    Some(i256::from_be_bytes(biased(bytes.as_deref()?.try_into().ok()?)))
                };
                let numbers: Decimal256Array = all[groups].iter().map(number).collect();
                Arc::new(numbers.with_data_type(data_type.clone()))
            }
            (_, Values::Bytes(all)) => {
                let bytes: BinaryViewArray = all[groups].iter().map(Option::as_deref).collect();
                // No view can be cast to every type of bytes.
                cast(&bytes, &DataType::LargeBinary)?
            }
        };
        Ok(cast(&array, &self.data_type)?)
    }
}

/// An array of a type that is stored as integers.
pub(super) fn integers(data_type: &DataType, values: &[Option<i128>]) -> Result<ArrayRef> {
    let width = data_type.primitive_width().unwrap_or(0);
    let bytes =
        values.iter().flat_map(|value| value.unwrap_or(0).to_le_bytes().into_iter().take(width));
    let data = (new_null_array(data_type, values.len()).to_data().into_builder())
        .buffers(vec![Buffer::from_slice_ref(bytes.collect::<Vec<_>>())])
        .nulls(Some(values.iter().map(Option::is_some).collect::<NullBuffer>()));
    Ok(make_array(data.build()?))
}
