//! Arrays as a self-contained Arrow IPC stream.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryViewArray, RecordBatch};
use arrow_buffer::Buffer;
use arrow_data::{ByteView, MAX_INLINE_VIEW_LEN};
use arrow_ipc::MetadataVersion;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
use arrow_schema::{ArrowError, Field, Fields, Schema};

use crate::width::compacted;

/// Appends `arrays`, which are some and of one length, to `out`.
pub fn to_ipc(arrays: &[ArrayRef], out: &mut Vec<u8>) -> Result<(), ArrowError> {
    let fields = arrays.iter().map(|array| Field::new("", array.data_type().clone(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Fields>()));
    let options = IpcWriteOptions::try_new(16, false, MetadataVersion::V5)?;
    let arrays: Vec<_> = arrays.iter().map(trimmed).collect();
    // Growing would copy huge values again.
    out.reserve(
        arrays
            .iter()
            .map(|array| array.to_data().get_slice_memory_size().unwrap_or(0) + 1024)
            .sum(),
    );
    let mut writer = StreamWriter::try_new_with_options(out, &schema, options)?;
    writer.write(&RecordBatch::try_new(schema, arrays)?)?;
    writer.finish()
}

/// Views bring all of their buffers into a stream. Those that lie together in one are cut out of it
/// without a copy.
fn trimmed(array: &ArrayRef) -> ArrayRef {
    let cut_out = |array: &BinaryViewArray| {
        let is_outside = |view: &&u128| **view as u32 > MAX_INLINE_VIEW_LEN;
        let mut outside = array.views().iter().filter(is_outside).map(|&view| ByteView::from(view));
        let first = outside.next()?;
        let end = outside.try_fold(first.offset + first.length, |end, view| {
            let follows = (end..end.saturating_add(8)).contains(&view.offset);
            (follows && view.buffer_index == first.buffer_index)
                .then_some(view.offset + view.length)
        })?;
        let moved = |view: &u128| match ByteView::from(*view) {
            parts if is_outside(&view) => {
                parts.with_buffer_index(0).with_offset(parts.offset - first.offset).as_u128()
            }
            _ => *view,
        };
        let buffer = array.data_buffers()[first.buffer_index as usize]
            .slice_with_length(first.offset as usize, (end - first.offset) as usize);
        BinaryViewArray::try_new(
            array.views().iter().map(moved).collect(),
            vec![buffer],
            array.nulls().cloned(),
        )
        .ok()
    };
    let is_huge = |array: &&BinaryViewArray| {
        array.total_buffer_bytes_used() > 1 << 20 && array.len() < 1 << 10
    };
    match array.as_binary_view_opt().filter(is_huge).and_then(cut_out) {
        Some(cut) => Arc::new(cut),
        None => compacted(array),
    }
}

/// The arrays that [`to_ipc`] wrote, in the memory of `bytes`.
pub fn from_ipc(bytes: Vec<u8>) -> Result<Vec<ArrayRef>, ArrowError> {
    let batch = StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?;
    Ok(batch.ok_or_else(|| ArrowError::IpcError("it has no rows".to_owned()))?.into_parts().1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_of_views_brings_only_its_own_bytes() {
        let values: Vec<_> =
            (0..9).map(|at| vec![at; [600_000, 3, 700_000][usize::from(at) % 3]]).collect();
        let all = arrow_array::BinaryArray::from_iter_values(&values);
        let all: ArrayRef = Arc::new(BinaryViewArray::from(&all));
        for (start, count) in [(1, 2), (2, 4), (0, 9)] {
            let (slice, mut bytes) = (all.slice(start, count), Vec::new());
            to_ipc(std::slice::from_ref(&slice), &mut bytes).unwrap();
            assert!(bytes.len() < values[start..][..count].concat().len() + 2000);
            assert!(from_ipc(bytes).unwrap() == [slice]);
        }
    }
}
