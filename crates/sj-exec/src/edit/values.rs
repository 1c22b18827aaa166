//! A set of values of one column's type.

use std::collections::HashSet;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, FieldRef};
use sj_io::rows::{Unparsed, is_text, parse_exactly};

/// The place of a value that cannot be compared, and why.
type Refusal = (usize, String);

/// What a value takes in the set, besides its own bytes.
const OVERHEAD: u64 = 64;

pub(super) struct Values {
    field: FieldRef,
    set: HashSet<Box<[u8]>>,
    bytes: u64,
}

/// Calls `visit` for each row, with bytes that are equal exactly if the values are.
fn for_each_key(array: &ArrayRef, mut visit: impl FnMut(Option<&[u8]>)) -> Result<(), ArrowError> {
    match (array.data_type(), array.data_type().primitive_width()) {
        (DataType::Null, _) => (0..array.len()).for_each(|_| visit(None)),
        (DataType::Boolean, _) => return for_each_key(&cast(array, &DataType::UInt8)?, visit),
        (floats, _) if floats.is_floating() => {
            for value in cast(array, &DataType::Float64)?.as_primitive::<Float64Type>() {
                // Adding zero turns minus zero into zero.
                visit(
                    value.map(|value| (value + 0.0).to_le_bytes()).as_ref().map(|bytes| &bytes[..]),
                );
            }
        }
        (_, Some(width)) => {
            let data = array.to_data();
            let values = data.buffers()[0][data.offset() * width..].chunks_exact(width);
            values
                .take(array.len())
                .enumerate()
                .for_each(|(at, bytes)| visit(array.is_valid(at).then_some(bytes)));
        }
        _ => cast(array, &DataType::LargeBinary)?.as_binary::<i64>().iter().for_each(visit),
    }
    Ok(())
}

impl Values {
    pub(super) fn new(field: &FieldRef) -> Result<Self, String> {
        match field.data_type().is_nested() {
            true => Err(format!("column {:?} is nested, and cannot be compared", field.name())),
            false => Ok(Self { field: field.clone(), set: HashSet::new(), bytes: 0 }),
        }
    }

    fn refusal(&self, at: usize, what: impl std::fmt::Display) -> Refusal {
        let (name, own) = (self.field.name(), self.field.data_type());
        (at, format!("{what} cannot be compared with column {name:?}, which is {own}"))
    }

    /// Adds values of any type that can be compared with the column's. `is_guessed` says that they
    /// were text once.
    pub(super) fn add(&mut self, array: &ArrayRef, is_guessed: bool) -> Result<(), Refusal> {
        let (from, to) = (array.data_type(), self.field.data_type());
        let are_alike = (from.is_numeric(), is_text(from), from.is_temporal())
            == (to.is_numeric(), is_text(to), to.is_temporal());
        if array.logical_null_count() == array.len() {
            Ok(())
        } else if is_guessed && (is_text(from) || from.is_integer() || are_alike) {
            self.add_text(&cast(array, &DataType::Utf8View).map_err(|_| self.refusal(0, from))?)
        } else if are_alike {
            self.add_exact(array).map_err(|_| self.refusal(0, from))
        } else {
            Err(self.refusal(0, from))
        }
    }

    /// Adds texts, each read as a value of the column's type.
    pub(super) fn add_text(&mut self, texts: &ArrayRef) -> Result<(), Refusal> {
        let parsed = parse_exactly(texts, self.field.data_type());
        let (values, unparsed) = parsed.ok_or_else(|| self.refusal(0, "text"))?;
        // One that the type cannot hold equals none of its values.
        if let Some(&(at, _)) = unparsed.iter().find(|(_, why)| *why == Unparsed::Invalid) {
            let text = arrow_cast::display::array_value_to_string(texts, at).unwrap_or_default();
            return Err(self.refusal(at, format_args!("{text:?}")));
        }
        self.insert(&values, |_| true).map_err(|cause| self.refusal(0, cause))
    }

    /// Adds the values that the column's type can hold unchanged. No other can equal one of its.
    fn add_exact(&mut self, array: &ArrayRef) -> Result<(), ArrowError> {
        let converted = cast(array, self.field.data_type())?;
        let is_exact = equal_rows(array, &cast(&converted, array.data_type())?)?;
        self.insert(&converted, |at| is_exact[at])
    }

    fn insert(
        &mut self,
        array: &ArrayRef,
        wanted: impl Fn(usize) -> bool,
    ) -> Result<(), ArrowError> {
        let mut at = 0;
        for_each_key(array, |key| {
            if let Some(key) = key.filter(|_| wanted(at))
                && self.set.insert(key.into())
            {
                self.bytes += key.len() as u64 + OVERHEAD;
            }
            at += 1;
        })
    }

    pub(super) fn contains_each(&self, array: &ArrayRef) -> Result<Vec<bool>, ArrowError> {
        let mut found = Vec::with_capacity(array.len());
        for_each_key(array, |key| found.push(key.is_some_and(|key| self.set.contains(key))))?;
        Ok(found)
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(super) fn clear(&mut self) {
        (self.set, self.bytes) = Default::default();
    }
}

/// For each row of two arrays of one type, whether both have the same value.
fn equal_rows(a: &ArrayRef, b: &ArrayRef) -> Result<Vec<bool>, ArrowError> {
    let (mut keys, mut equal) = (Vec::new(), Vec::new());
    for_each_key(a, |key| keys.push(key.map(<[u8]>::to_vec)))?;
    for_each_key(b, |key| equal.push(key.is_some() && key == keys[equal.len()].as_deref()))?;
    Ok(equal)
}
