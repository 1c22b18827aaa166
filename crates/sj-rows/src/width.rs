//! How many bytes rows take, so that batches can be cut by size.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::RunEndIndexType;
use arrow_array::{Array, ArrayRef, RunArray, UInt32Array, downcast_run_array};
use arrow_cast::cast;
use arrow_schema::DataType;
use arrow_select::take::take;

use crate::types::map_leaves;

/// The bytes that each of `rows` rows of `arrays` takes once copied out of them.
pub fn row_widths<'a>(arrays: impl IntoIterator<Item = &'a dyn Array>, rows: usize) -> Vec<u32> {
    let mut widths = vec![0; rows];
    arrays.into_iter().for_each(|array| add(array, &mut widths));
    widths
}

/// The widths of these items of lists, found a few at a time since there may be very many.
fn item_widths(values: &dyn Array, items: Range<usize>) -> impl Iterator<Item = usize> {
    const STEP: usize = 1 << 16;
    items.clone().step_by(STEP).flat_map(move |start| {
        let count = STEP.min(items.end - start);
        row_widths([values.slice(start, count).as_ref()], count)
            .into_iter()
            .map(|width| width as usize)
    })
}

fn add(array: &dyn Array, widths: &mut [u32]) {
    fn add_each(widths: &mut [u32], lengths: impl Iterator<Item = usize>) {
        for (width, length) in widths.iter_mut().zip(lengths) {
            *width = width.saturating_add(length.min(u32::MAX as usize) as u32);
        }
    }
    fn add_lists(
        widths: &mut [u32],
        offsets: impl Iterator<Item = usize> + Clone,
        values: &dyn Array,
    ) {
        let (first, last) =
            (offsets.clone().next().unwrap_or(0), offsets.clone().last().unwrap_or(0));
        let mut items = item_widths(values, first..last);
        let lengths = offsets.clone().zip(offsets.skip(1)).map(|(start, end)| end - start);
        match values.data_type().primitive_width() {
            Some(width) => add_each(widths, lengths.map(|length| 8 + width * length)),
            None => add_each(
                widths,
                lengths.map(|length| 8 + items.by_ref().take(length).sum::<usize>()),
            ),
        }
    }
    fn add_runs<R: RunEndIndexType>(widths: &mut [u32], runs: &RunArray<R>) {
        let first = runs.get_start_physical_index();
        let values =
            Vec::from_iter(item_widths(runs.values(), first..runs.get_end_physical_index() + 1));
        add_each(widths, (0..runs.len()).map(|row| values[runs.get_physical_index(row) - first]));
    }
    let (small, large) = (|offset: &i32| *offset as usize, |offset: &i64| *offset as usize);
    let (stored, viewed) = (|length: usize| length + 4, |view: &u128| *view as u32 as usize + 16);
    match array.data_type() {
        _ if array.is_empty() => {}
        DataType::Utf8 => {
            add_each(widths, array.as_string::<i32>().offsets().lengths().map(stored))
        }
        DataType::LargeUtf8 => {
            add_each(widths, array.as_string::<i64>().offsets().lengths().map(stored))
        }
        DataType::Binary => {
            add_each(widths, array.as_binary::<i32>().offsets().lengths().map(stored))
        }
        DataType::LargeBinary => {
            add_each(widths, array.as_binary::<i64>().offsets().lengths().map(stored))
        }
        DataType::Utf8View => add_each(widths, array.as_string_view().views().iter().map(viewed)),
        DataType::BinaryView => add_each(widths, array.as_binary_view().views().iter().map(viewed)),
        DataType::List(_) => add_lists(
            widths,
            array.as_list::<i32>().offsets().iter().map(small),
            array.as_list::<i32>().values(),
        ),
        DataType::LargeList(_) => add_lists(
            widths,
            array.as_list::<i64>().offsets().iter().map(large),
            array.as_list::<i64>().values(),
        ),
        DataType::Map(..) => {
            add_lists(widths, array.as_map().offsets().iter().map(small), array.as_map().entries())
        }
        DataType::Struct(_) => {
            array.as_struct().columns().iter().for_each(|column| add(column, widths))
        }
        DataType::FixedSizeList(_, size) => add_lists(
            widths,
            (0..=array.len()).map(|row| row * *size as usize),
            array.as_fixed_size_list().values(),
        ),
        DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
            let (dictionary, values) =
                (array.as_any_dictionary(), array.as_any_dictionary().values());
            let values = row_widths([values.as_ref()], values.len());
            add_each(
                widths,
                dictionary.normalized_keys().into_iter().map(|key| values[key] as usize),
            );
        }
        DataType::RunEndEncoded(..) => {
            downcast_run_array!(array => add_runs(widths, array), _ => {})
        }
        other => {
            let mean = || {
                array.to_data().get_slice_memory_size().unwrap_or(0).div_ceil(array.len().max(1))
            };
            add_each(widths, std::iter::repeat(other.primitive_width().unwrap_or_else(mean)));
        }
    }
}

/// The same values, no longer holding on to the pages that they were views into.
pub fn compacted(array: &ArrayRef) -> ArrayRef {
    let is_loose = |used: usize| array.get_buffer_memory_size() > (used + 16 * array.len()) / 4 * 5;
    let plain = |data_type: &DataType| match data_type {
        DataType::BinaryView => DataType::LargeBinary,
        DataType::Utf8View => DataType::LargeUtf8,
        other => other.clone(),
    };
    match array.data_type() {
        DataType::BinaryView if is_loose(array.as_binary_view().total_buffer_bytes_used()) => {
            Arc::new(array.as_binary_view().gc())
        }
        DataType::Utf8View if is_loose(array.as_string_view().total_buffer_bytes_used()) => {
            Arc::new(array.as_string_view().gc())
        }
        nested if nested.is_nested() && map_leaves(nested, &plain) != *nested => {
            let copied = take(array, &UInt32Array::from_iter_values(0..array.len() as u32), None);
            copied
                .and_then(|copy| cast(&cast(&copy, &map_leaves(nested, &plain))?, nested))
                .unwrap_or_else(|_| array.clone())
        }
        _ => array.clone(),
    }
}
