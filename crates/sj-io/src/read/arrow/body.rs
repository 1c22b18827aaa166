//! The buffers of a record batch, and which of their bytes some rows need.

use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;

use arrow_buffer::Buffer;
use arrow_data::{BufferSpec, ByteView, MAX_INLINE_VIEW_LEN, layout};
use arrow_ipc::CompressionType;
use arrow_schema::{DataType, Field, UnionMode};

use crate::error::Fault;
use crate::read::SharedFile;
use crate::read::records::bytes_at;

/// The most that one compressed buffer may unpack to.
const MAX_BUFFER_BYTES: u64 = 4 << 30;

pub(super) struct Body {
    pub(super) file: SharedFile,
    pub(super) rows: u64,
    pub(super) end: u64,
    /// The length of each array, and whether it has nulls.
    arrays: Vec<(u64, bool)>,
    buffers: Vec<Range<u64>>,
    view_buffers: Vec<usize>,
    codec: Option<CompressionType>,
    /// Before version 5, a union had a buffer of nulls.
    is_old: bool,
    unpacked: HashMap<usize, Buffer>,
}

/// An array, with the numbers of its buffers.
pub(super) struct Node<'a> {
    pub(super) field: &'a Field,
    pub(super) len: u64,
    pub(super) nulls: Option<usize>,
    pub(super) buffers: Range<usize>,
    pub(super) children: Vec<Node<'a>>,
}

/// What some rows of an array need.
pub(super) struct Extent {
    /// For each of its buffers.
    pub(super) bytes: Vec<Range<u64>>,
    /// Of each child. `None` is all of it.
    pub(super) child_rows: Option<Range<u64>>,
}

pub(super) fn mismatch() -> Fault {
    Fault::new("its lengths do not agree")
}

pub(super) fn bits(rows: &Range<u64>) -> Range<u64> {
    rows.start / 8..rows.end.div_ceil(8)
}

impl Body {
    pub(super) fn new(
        file: &SharedFile,
        batch: arrow_ipc::RecordBatch,
        bytes: Range<u64>,
        is_old: bool,
    ) -> Result<Self, Fault> {
        let size = |stated: i64| {
            u64::try_from(stated).ok().filter(|&size| size < 1 << 48).ok_or_else(mismatch)
        };
        let arrays = batch.nodes().into_iter().flatten();
        let arrays = arrays.map(|node| Ok((size(node.length())?, node.null_count() != 0)));
        let buffers = batch.buffers().into_iter().flatten().map(|buffer| {
            let start = bytes.start + size(buffer.offset())?;
            Some(start..start + size(buffer.length())?)
                .filter(|range| range.end <= bytes.end)
                .ok_or_else(mismatch)
        });
        let counts = batch.variadicBufferCounts().into_iter().flatten();
        Ok(Self {
            file: file.clone(),
            rows: size(batch.length())?,
            end: bytes.end,
            arrays: arrays.collect::<Result<_, Fault>>()?,
            buffers: buffers.collect::<Result<_, _>>()?,
            view_buffers: counts
                .map(|count| Ok(size(count)? as usize))
                .collect::<Result<_, Fault>>()?,
            codec: batch.compression().map(|compression| compression.codec()),
            is_old,
            unpacked: HashMap::new(),
        })
    }

    pub(super) fn is_compressed(&self) -> bool {
        self.codec.is_some()
    }

    pub(super) fn nodes<'a>(
        &self,
        fields: impl Iterator<Item = &'a Field>,
    ) -> Result<Vec<Node<'a>>, Fault> {
        let mut next = [0; 3];
        let whole = |node: &Node| node.len == self.rows;
        fields.map(|field| self.node(field, &mut next).filter(whole).ok_or_else(mismatch)).collect()
    }

    /// `next` counts the arrays, the buffers and the arrays of views so far.
    fn node<'a>(&self, field: &'a Field, next: &mut [usize; 3]) -> Option<Node<'a>> {
        let (data_type, shape) = (field.data_type(), layout(field.data_type()));
        let (len, has_nulls) = *self.arrays.get(next[0])?;
        let nulls = (shape.can_contain_null_mask && has_nulls).then_some(next[1]);
        let is_union = matches!(data_type, DataType::Union(..));
        let start = next[1] + usize::from(shape.can_contain_null_mask || (is_union && self.is_old));
        let further = if shape.variadic { *self.view_buffers.get(next[2])? } else { 0 };
        let buffers = start..start + shape.buffers.len() + further;
        self.buffers.get(buffers.clone())?;
        *next = [next[0] + 1, buffers.end, next[2] + usize::from(shape.variadic)];
        let children: Vec<&Field> = match data_type {
            DataType::List(item)
            | DataType::LargeList(item)
            | DataType::ListView(item)
            | DataType::LargeListView(item)
            | DataType::FixedSizeList(item, _)
            | DataType::Map(item, _) => vec![item],
            DataType::Struct(fields) => fields.iter().map(AsRef::as_ref).collect(),
            DataType::Union(fields, _) => fields.iter().map(|(_, field)| &**field).collect(),
            DataType::RunEndEncoded(ends, values) => vec![ends, values],
            _ => Vec::new(),
        };
        let children =
            children.into_iter().map(|child| self.node(child, next)).collect::<Option<_>>()?;
        Some(Node { field, len, nulls, buffers, children })
    }

    /// The size that a buffer says that it unpacks to; `None` if it is stored as it is.
    fn stated_size(&self, buffer: usize) -> Result<Option<u64>, Fault> {
        let Range { start, end } = self.buffers[buffer];
        if !self.is_compressed() || start == end {
            return Ok(None);
        }
        match bytes_at(&self.file.read(start..end.min(start + 8))?, 0).map(u64::from_le_bytes) {
            Some(u64::MAX) => Ok(None),
            Some(size @ ..=MAX_BUFFER_BYTES) => Ok(Some(size)),
            _ => Err(Fault::new("a buffer would unpack to more than the limit of 4 GB")),
        }
    }

    fn size(&self, buffer: usize) -> Result<u64, Fault> {
        Ok(self
            .stated_size(buffer)?
            .unwrap_or(self.buffers[buffer].end - self.buffers[buffer].start))
    }

    pub(super) fn all_bytes(&self) -> Result<u64, Fault> {
        (0..self.buffers.len()).map(|buffer| self.size(buffer)).sum()
    }

    fn unpack(&self, buffer: usize) -> Result<Vec<u8>, Fault> {
        let Range { start, end } = self.buffers[buffer];
        let Some(size) = self.stated_size(buffer)?.filter(|_| start < end) else {
            return Ok(self.file.read(end.min(start + 8)..end)?);
        };
        let packed = self.file.cursor(start + 8).take(end - start - 8);
        let stream: Box<dyn Read> = match self.codec {
            Some(CompressionType::LZ4_FRAME) => {
                Box::new(lz4_flex::frame::FrameDecoder::new(packed))
            }
            Some(CompressionType::ZSTD) => Box::new(zstd::Decoder::new(packed)?),
            _ => return Err(Fault::new("its codec is neither LZ4 nor Zstandard")),
        };
        // The size may lie, so memory past a usual ratio is taken only as it is filled.
        let mut bytes = Vec::with_capacity(size.min(64 * (end - start)) as usize);
        stream.take(size).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn fetch(&mut self, buffer: usize, bytes: Range<u64>) -> Result<Buffer, Fault> {
        let length = bytes.end.checked_sub(bytes.start).ok_or_else(mismatch)?;
        let stored = self.buffers[buffer].clone();
        if !self.is_compressed() {
            (bytes.end <= stored.end - stored.start).then_some(()).ok_or_else(mismatch)?;
            return Ok(Buffer::from_vec(
                self.file.read(stored.start + bytes.start..stored.start + bytes.end)?,
            ));
        }
        if !self.unpacked.contains_key(&buffer) {
            self.unpacked.insert(buffer, Buffer::from_vec(self.unpack(buffer)?));
        }
        let whole = Some(&self.unpacked[&buffer]).filter(|whole| bytes.end <= whole.len() as u64);
        Ok(whole.ok_or_else(mismatch)?.slice_with_length(bytes.start as usize, length as usize))
    }

    /// Lets go of the buffers that were unpacked.
    pub(super) fn release(&mut self) {
        self.unpacked.clear();
    }

    /// `rows` is not empty.
    pub(super) fn extent(&mut self, node: &Node, rows: &Range<u64>) -> Result<Extent, Fault> {
        use DataType::{Binary, LargeBinary, LargeList, LargeUtf8, List, Map, Utf8};
        (rows.end <= node.len).then_some(()).ok_or_else(mismatch)?;
        let times =
            |factor: u64| rows.start.saturating_mul(factor)..rows.end.saturating_mul(factor);
        let (data_type, first) = (node.field.data_type(), node.buffers.start);
        let bytes_of = |spec: &BufferSpec| match spec {
            BufferSpec::FixedWidth { byte_width, .. } => times(*byte_width as u64),
            _ => bits(rows),
        };
        let mut bytes: Vec<_> = layout(data_type).buffers.iter().map(bytes_of).collect();
        let child_rows = match data_type {
            Utf8 | Binary | LargeUtf8 | LargeBinary | List(_) | LargeList(_) | Map(..) => {
                let width = (bytes[0].end - bytes[0].start) / (rows.end - rows.start);
                let mut offset = |at: u64| {
                    let stored = self.fetch(first, at..at + width)?;
                    Ok::<_, Fault>(
                        stored.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)),
                    )
                };
                let items = offset(bytes[0].start)?..offset(bytes[0].end)?;
                (items.start <= items.end).then_some(()).ok_or_else(mismatch)?;
                bytes[0].end += width;
                bytes[1..].fill(items.clone());
                Some(items)
            }
            DataType::Utf8View | DataType::BinaryView => {
                bytes.resize(node.buffers.len(), 0..0);
                for view in self.fetch(first, bytes[0].clone())?.as_chunks().0 {
                    let view = ByteView::from(u128::from_le_bytes(*view));
                    if view.length > MAX_INLINE_VIEW_LEN {
                        let used =
                            bytes.get_mut(1 + view.buffer_index as usize).ok_or_else(mismatch)?;
                        let (start, end) =
                            (view.offset.into(), u64::from(view.offset) + u64::from(view.length));
                        *used = if used.is_empty() {
                            start..end
                        } else {
                            used.start.min(start)..used.end.max(end)
                        };
                    }
                }
                None
            }
            DataType::FixedSizeList(_, size) => {
                Some(times(u64::try_from(*size).map_err(|_| mismatch())?))
            }
            DataType::Struct(_) | DataType::Union(_, UnionMode::Sparse) => Some(rows.clone()),
            _ => None,
        };
        Ok(Extent { bytes, child_rows })
    }

    /// The bytes that are in memory while `rows` are read.
    pub(super) fn measure(&mut self, node: &Node, rows: Range<u64>) -> Result<u64, Fault> {
        let (mut total, mut child_rows) = ((rows.end - rows.start).min(1 << 40) / 8, None);
        if self.is_compressed() {
            total +=
                node.buffers.clone().map(|buffer| self.size(buffer)).sum::<Result<u64, _>>()?;
        } else if !rows.is_empty() {
            let extent = self.extent(node, &rows)?;
            for (buffer, bytes) in node.buffers.clone().zip(extent.bytes) {
                (bytes.end <= self.size(buffer)?).then_some(()).ok_or_else(mismatch)?;
                total += bytes.end - bytes.start;
            }
            child_rows = extent.child_rows;
        } else {
            return Ok(0);
        }
        for child in &node.children {
            total += self.measure(child, child_rows.clone().unwrap_or(0..child.len))?;
        }
        Ok(total)
    }
}
