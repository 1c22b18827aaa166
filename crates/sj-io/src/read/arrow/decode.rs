//! Some rows of a record batch as Arrow arrays, which Arrow then checks.

use std::collections::HashMap;
use std::ops::Range;

use arrow_array::make_array;
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_data::{ArrayData, ByteView, MAX_INLINE_VIEW_LEN};
use arrow_schema::{DataType, Field};

use super::body::{Body, Extent, Node, bits};
use super::message::Message;
use crate::error::Fault;
use crate::read::SharedFile;

/// A message with the values of a dictionary, or with more of them.
pub(super) struct Dictionary {
    pub(super) position: u64,
    pub(super) id: i64,
    pub(super) is_delta: bool,
}

/// For each id, the values that were last decoded, and the position of their last message.
#[derive(Default)]
pub(super) struct Dictionaries(HashMap<i64, (u64, ArrayData)>);

/// The values of `N` bytes in `buffer`, each changed.
fn changed<const N: usize, T: arrow_buffer::ArrowNativeType>(
    buffer: &Buffer,
    change: impl Fn([u8; N]) -> T,
) -> Buffer {
    Buffer::from_vec(buffer.as_chunks().0.iter().map(|bytes| change(*bytes)).collect())
}

impl Dictionaries {
    /// `known` are the dictionaries that come before `body`.
    pub(super) fn decode(
        &mut self,
        body: &mut Body,
        node: &Node,
        rows: Range<u64>,
        known: &[Dictionary],
    ) -> Result<ArrayData, Fault> {
        use DataType::{Binary, LargeBinary, LargeList, LargeUtf8, List, Map, Utf8};
        let data_type = node.field.data_type();
        if rows.is_empty() {
            return Ok(ArrayData::new_empty(data_type));
        }
        let (Extent { bytes, child_rows }, len) =
            (body.extent(node, &rows)?, (rows.end - rows.start) as usize);
        let buffers = node
            .buffers
            .clone()
            .zip(&bytes)
            .map(|(buffer, bytes)| body.fetch(buffer, bytes.clone()));
        let mut buffers = buffers.collect::<Result<Vec<_>, _>>()?;
        let flags = |buffer: Buffer| BooleanBuffer::new(buffer, (rows.start % 8) as usize, len);
        let nulls = node.nulls.map(|buffer| body.fetch(buffer, bits(&rows))).transpose()?;
        let mut children = Vec::new();
        for child in &node.children {
            children.push(self.decode(
                body,
                child,
                child_rows.clone().unwrap_or(0..child.len),
                known,
            )?);
        }
        // Offsets count from the start of the batch, and only what follows `first` was read.
        let (first, mut offset) = (child_rows.map_or(0, |items| items.start), 0);
        match data_type {
            DataType::Boolean => buffers[0] = flags(buffers[0].clone()).sliced(),
            Utf8 | Binary | List(_) | Map(..) if first > 0 => {
                buffers[0] =
                    changed(&buffers[0], |at| i32::from_le_bytes(at).wrapping_sub(first as i32));
            }
            LargeUtf8 | LargeBinary | LargeList(_) if first > 0 => {
                buffers[0] =
                    changed(&buffers[0], |at| i64::from_le_bytes(at).wrapping_sub(first as i64));
            }
            DataType::Utf8View | DataType::BinaryView => {
                buffers[0] =
                    changed(&buffers[0], |view| match ByteView::from(u128::from_le_bytes(view)) {
                        view if view.length <= MAX_INLINE_VIEW_LEN => view.as_u128(),
                        view => {
                            let first = bytes[1 + view.buffer_index as usize].start;
                            view.with_offset(view.offset - first as u32).as_u128()
                        }
                    });
            }
            DataType::RunEndEncoded(..) => offset = rows.start as usize,
            DataType::Dictionary(_, values) => {
                #[expect(deprecated, reason = "the format still links a field to its values by it")]
                let id = node.field.dict_id().unwrap_or(0);
                children.push(self.values(&body.file, id, values, known)?);
            }
            _ => {}
        }
        let builder =
            ArrayData::builder(data_type.clone()).len(len).offset(offset).align_buffers(true);
        let nulls = nulls.map(|buffer| NullBuffer::new(flags(buffer)));
        let data = builder.nulls(nulls).buffers(buffers).child_data(children).build()?;
        if let DataType::Union(..) = data_type {
            // Only the array checks a union's type ids and offsets.
            let (fields, ids, offsets, children) =
                arrow_array::UnionArray::from(data.clone()).into_parts();
            arrow_array::UnionArray::try_new(fields, ids, offsets, children)?;
        }
        Ok(data)
    }

    fn values(
        &mut self,
        file: &SharedFile,
        id: i64,
        data_type: &DataType,
        known: &[Dictionary],
    ) -> Result<ArrayData, Fault> {
        let newest_first = || known.iter().rev().filter(|dictionary| dictionary.id == id);
        // A column of nulls may come before any values.
        let Some(last) = newest_first().next() else { return Ok(ArrayData::new_empty(data_type)) };
        if let Some((_, values)) =
            self.0.get(&id).filter(|(position, _)| *position == last.position)
        {
            return Ok(values.clone());
        }
        let (field, mut pieces) = (Field::new("", data_type.clone(), true), Vec::new());
        for dictionary in newest_first() {
            let mut body = Message::read(file, dictionary.position)?.body;
            for node in body.nodes(std::iter::once(&field))? {
                pieces.push(make_array(self.decode(&mut body, &node, 0..node.len, known)?));
            }
            if !dictionary.is_delta {
                break;
            }
        }
        let pieces: Vec<_> = pieces.iter().rev().map(AsRef::as_ref).collect();
        let values = arrow_select::concat::concat(&pieces)?.to_data();
        self.0.insert(id, (last.position, values.clone()));
        Ok(values)
    }
}
