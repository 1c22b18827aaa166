//! From the bytes of a column's chunks to one array.

use std::sync::Arc;

use arrow_array::builder::make_view;
use arrow_array::{Array, ArrayRef, BinaryViewArray, UInt32Array, make_array, new_empty_array};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, NullBufferBuilder};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use arrow_select::concat::concat;
use arrow_select::take::take;
use sj_rows::from_ipc;

use super::planes::{from_differences, transpose};
use super::{DIFFERENCES, HAS_NULLS, IPC, PLANES, STRINGS, Shape};
use crate::record::Fields;

/// Gathers rows from the chunks of one column. Its calls give `None` for unsound bytes.
pub(crate) struct Decoder<'a> {
    data_type: &'a DataType,
    shape: Shape,
    rows: usize,
    nulls: NullBufferBuilder,
    /// The values, end to end.
    bytes: Vec<u8>,
    /// Where each string starts, and the last ends.
    offsets: Vec<i64>,
    arrays: Vec<ArrayRef>,
    planes: Vec<u8>,
}

impl<'a> Decoder<'a> {
    /// `rows` and `bytes` are what to make room for.
    pub(crate) fn new(data_type: &'a DataType, rows: usize, bytes: usize) -> Self {
        let shape = Shape::of(data_type);
        let mut offsets = Vec::with_capacity(if shape == Shape::Strings { rows + 1 } else { 1 });
        offsets.push(0);
        Self {
            data_type,
            shape,
            rows: 0,
            nulls: NullBufferBuilder::new(rows),
            bytes: Vec::with_capacity(if shape == Shape::Other { 0 } else { bytes }),
            offsets,
            arrays: Vec::new(),
            planes: Vec::new(),
        }
    }

    /// Adds the ascending `picks` of a chunk of `rows` rows, or all of them.
    pub(crate) fn push(&mut self, chunk: &[u8], rows: usize, picks: Option<&[u32]>) -> Option<()> {
        let mut fields = Fields(chunk);
        let (layout, count) = (fields.get::<u8>()?, picks.map_or(rows, <[u32]>::len));
        self.rows += count;
        if layout & HAS_NULLS == 0 {
            self.nulls.append_n_non_nulls(count);
        } else {
            let bits = section(&mut fields).filter(|bits| bits.len() == rows.div_ceil(8))?;
            let valid = NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(bits), 0, rows));
            match picks {
                None => self.nulls.append_buffer(&valid),
                Some(picks) => {
                    picks.iter().for_each(|&row| self.nulls.append(valid.is_valid(row as usize)))
                }
            }
        }
        match (layout & !HAS_NULLS, self.shape) {
            (PLANES, Shape::Fixed(width)) => {
                (self.push_planes(&mut fields, rows, picks)? == width).then_some(())
            }
            (DIFFERENCES, Shape::Fixed(width @ (4 | 8))) => {
                let start = self.bytes.len();
                (self.push_planes(&mut fields, rows, None)? == width).then_some(())?;
                from_differences(&mut self.bytes[start..], width);
                self.keep(start, picks, |row| row * width..(row + 1) * width);
                Some(())
            }
            (PLANES, Shape::Strings) => {
                let (start, width) =
                    (self.bytes.len(), self.push_planes(&mut fields, rows, picks)?);
                self.offsets.extend((1..=count).map(|row| (start + row * width) as i64));
                Some(())
            }
            (STRINGS, Shape::Strings) => self.push_strings(&mut fields, rows, picks),
            (IPC, Shape::Other) => {
                let array = from_ipc(section(&mut fields)?).ok()?.pop()?;
                (array.len() == rows && array.data_type() == self.data_type).then_some(())?;
                self.arrays.push(match picks {
                    Some(picks) => take(&array, &UInt32Array::from(picks.to_vec()), None).ok()?,
                    None => array,
                });
                Some(())
            }
            _ => None,
        }
    }

    /// Returns the width of a value.
    fn push_planes(
        &mut self,
        fields: &mut Fields,
        rows: usize,
        picks: Option<&[u32]>,
    ) -> Option<usize> {
        self.planes.clear();
        append_section(fields, &mut self.planes)?;
        let (start, width) = (self.bytes.len(), self.planes.len().checked_div(rows)?);
        (width * rows == self.planes.len()).then_some(())?;
        match picks {
            Some(picks) if picks.len() < rows / 4 => {
                for &row in picks {
                    self.bytes
                        .extend(self.planes.chunks_exact(rows).map(|plane| plane[row as usize]));
                }
            }
            _ => {
                self.bytes.resize(start + self.planes.len(), 0);
                transpose(&self.planes, rows, &mut self.bytes[start..]);
                self.keep(start, picks, |row| row * width..(row + 1) * width);
            }
        }
        Some(width)
    }

    fn push_strings(
        &mut self,
        fields: &mut Fields,
        rows: usize,
        picks: Option<&[u32]>,
    ) -> Option<()> {
        let planes = section(fields).filter(|planes| planes.len() == 4 * rows)?;
        let (mut lengths, start) = (vec![0u32; rows], self.bytes.len());
        transpose(&planes, rows, bytemuck::cast_slice_mut(&mut lengths));
        append_section(fields, &mut self.bytes)?;
        let mut ends = vec![0];
        lengths.iter().for_each(|&length| ends.push(ends[ends.len() - 1] + length as usize));
        (start + ends[rows] == self.bytes.len()).then_some(())?;
        self.keep(start, picks, |row| ends[row]..ends[row + 1]);
        let mut end = start as i64;
        let mut add = |length: u32| {
            end += i64::from(length);
            self.offsets.push(end);
        };
        match picks {
            Some(picks) => picks.iter().for_each(|&row| add(lengths[row as usize])),
            None => lengths.into_iter().for_each(add),
        }
        Some(())
    }

    /// Of the values from `start` on, keeps those that are picked.
    fn keep(
        &mut self,
        start: usize,
        picks: Option<&[u32]>,
        place: impl Fn(usize) -> std::ops::Range<usize>,
    ) {
        let Some(picks) = picks else { return };
        let (values, mut kept) = (&mut self.bytes[start..], 0);
        for place in picks.iter().map(|&row| place(row as usize)) {
            values.copy_within(place.clone(), kept);
            kept += place.len();
        }
        self.bytes.truncate(start + kept);
    }

    pub(crate) fn finish(mut self) -> Option<ArrayRef> {
        if self.bytes.capacity() > self.bytes.len() / 4 * 5 {
            self.bytes.shrink_to_fit();
        }
        let (bytes, nulls) = (Buffer::from_vec(self.bytes), self.nulls.finish());
        let buffers = match (self.shape, self.data_type) {
            (Shape::Other, _) if self.arrays.is_empty() => {
                return Some(new_empty_array(self.data_type));
            }
            (Shape::Other, _) => {
                return concat(&self.arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>()).ok();
            }
            (Shape::Fixed(_), _) => vec![bytes],
            (_, DataType::LargeBinary | DataType::LargeUtf8) => vec![self.offsets.into(), bytes],
            (_, DataType::Binary | DataType::Utf8) => {
                i32::try_from(bytes.len()).ok()?;
                vec![self.offsets.iter().map(|&offset| offset as i32).collect(), bytes]
            }
            (_, data_type) => {
                u32::try_from(bytes.len()).ok()?;
                let view = |ends: &[i64]| {
                    make_view(&bytes[ends[0] as usize..ends[1] as usize], 0, ends[0] as u32)
                };
                let views = self.offsets.windows(2).map(view).collect();
                let array = BinaryViewArray::try_new(views, vec![bytes], nulls).ok()?;
                return Some(match data_type {
                    DataType::Utf8View => Arc::new(array.to_string_view().ok()?),
                    _ => Arc::new(array),
                });
            }
        };
        let data = ArrayData::builder(self.data_type.clone()).len(self.rows).nulls(nulls);
        data.buffers(buffers).align_buffers(true).build().ok().map(make_array)
    }
}

fn section(fields: &mut Fields) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    append_section(fields, &mut bytes).map(|()| bytes)
}

fn append_section(fields: &mut Fields, out: &mut Vec<u8>) -> Option<()> {
    let [length, stored] = fields.get::<[u32; 2]>()?.map(|length| length as usize);
    let (bytes, start) = (fields.bytes(stored)?, out.len());
    if length == stored {
        out.extend_from_slice(bytes);
        return Some(());
    }
    // LZ4 expands 255 times at most, so a length that lies cannot exhaust the memory.
    out.resize(start + Some(length).filter(|&length| length / 256 <= stored)?, 0);
    (lz4_flex::block::decompress_into(bytes, &mut out[start..]).ok()? == length).then_some(())
}
