//! From an array to the bytes of a chunk's column.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use sj_rows::to_ipc;

use super::planes::{to_differences, transpose};
use super::{DIFFERENCES, HAS_NULLS, IPC, MAX_PLANES, PLANES, STRINGS, Shape};
use crate::error::{Cause, Outcome};
use crate::record::put;

/// Appends `array` to `out`.
pub(crate) fn encode(array: &ArrayRef, out: &mut Vec<u8>) -> Outcome<()> {
    match Shape::of(array.data_type()) {
        Shape::Fixed(width) => {
            let data = array.to_data();
            let mut values =
                data.buffers()[0][data.offset() * width..][..data.len() * width].to_vec();
            // What lies under a null is arbitrary, and would only spoil the compression.
            for row in (0..array.len()).take_while(|_| array.null_count() > 0) {
                if array.is_null(row) {
                    values[row * width..][..width].fill(0);
                }
            }
            let differs = matches!(width, 4 | 8) && !array.data_type().is_floating();
            if differs {
                to_differences(&mut values, width);
            }
            start(if differs { DIFFERENCES } else { PLANES }, array, out)?;
            put_planes(&values, width, out)
        }
        Shape::Strings => encode_strings(array, out),
        Shape::Other => {
            let mut stream = Vec::new();
            to_ipc(std::slice::from_ref(array), &mut stream)?;
            out.push(IPC);
            put_section(&stream, out)
        }
    }
}

fn encode_strings(array: &ArrayRef, out: &mut Vec<u8>) -> Outcome<()> {
    fn all<'a, T: AsRef<[u8]> + ?Sized + 'a>(
        values: impl IntoIterator<Item = Option<&'a T>>,
    ) -> Vec<&'a [u8]> {
        values.into_iter().map(|value| value.map_or(&[][..], AsRef::as_ref)).collect()
    }
    let values = match array.data_type() {
        DataType::Binary => all(array.as_binary::<i32>()),
        DataType::LargeBinary => all(array.as_binary::<i64>()),
        DataType::Utf8 => all(array.as_string::<i32>()),
        DataType::LargeUtf8 => all(array.as_string::<i64>()),
        DataType::Utf8View => all(array.as_string_view()),
        _ => all(array.as_binary_view()),
    };
    // A huge value has a chunk to itself, and is not copied.
    let joined = if values.len() == 1 { Vec::new() } else { values.concat() };
    let bytes = if let [only] = values[..] { only } else { &joined };
    let width = values.first().map_or(0, |value| value.len());
    if (1..=MAX_PLANES).contains(&width) && values.iter().all(|value| value.len() == width) {
        start(PLANES, array, out)?;
        return put_planes(bytes, width, out);
    }
    let lengths: Vec<_> = values.iter().map(|value| value.len() as u32).collect();
    start(STRINGS, array, out)?;
    put_planes(bytemuck::cast_slice(&lengths), 4, out)?;
    put_section(bytes, out)
}

fn start(layout: u8, array: &dyn Array, out: &mut Vec<u8>) -> Outcome<()> {
    let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
    out.push(layout | nulls.map_or(0, |_| HAS_NULLS));
    nulls.map_or(Ok(()), |nulls| {
        put_section(&nulls.inner().sliced()[..array.len().div_ceil(8)], out)
    })
}

fn put_planes(values: &[u8], width: usize, out: &mut Vec<u8>) -> Outcome<()> {
    let mut planes = vec![0; values.len()];
    transpose(values, width, &mut planes);
    put_section(&planes, out)
}

/// The lengths before and after LZ4, and the bytes; as they are, unless LZ4 saves a sixteenth.
fn put_section(bytes: &[u8], out: &mut Vec<u8>) -> Outcome<()> {
    let length = i32::try_from(bytes.len())
        .map_err(|_| Cause::Invalid("a value has over 2 GB, and cannot be stored".to_owned()))?;
    put(out, [length; 2]);
    let start = out.len();
    out.resize(start + lz4_flex::block::get_maximum_output_size(bytes.len()), 0);
    match lz4_flex::block::compress_into(bytes, &mut out[start..]) {
        Ok(stored) if stored < bytes.len() - bytes.len() / 16 => {
            out[start - 4..start].copy_from_slice(&(stored as u32).to_le_bytes());
            out.truncate(start + stored);
        }
        _ => {
            out.truncate(start);
            out.extend_from_slice(bytes);
        }
    }
    Ok(())
}
