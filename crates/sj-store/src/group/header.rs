//! The start of a group's extent, which says where its chunks lie.

use sj_buffer::Pages;

use super::{Chunk, Group};
use crate::error::Outcome;
use crate::record;

pub(super) struct Header {
    pub(super) chunks: Vec<Chunk>,
    /// Where each chunk of each column starts, column by column, and where the last ends.
    pub(super) offsets: Vec<u64>,
}

impl Header {
    /// The header of a group of so many stored `columns`.
    pub(super) fn read(pages: &impl Pages, group: &Group, columns: usize) -> Outcome<Self> {
        let (data, count) = (group.data, group.chunks as usize);
        let length = data.len().min(Group::header_bytes(count, columns) as u64);
        let bytes = pages.read_past_pool(data, 0..length)?;
        let mut fields = record::Fields(&bytes);
        let header = fields.array::<Chunk>(count).zip(fields.array::<u64>(count * columns + 1));
        let (chunks, offsets) = header.ok_or_else(|| group.unsound())?;
        let ends = [0].into_iter().chain(chunks.iter().map(|chunk| chunk.end));
        let sound = ends.clone().is_sorted_by(|a, b| a < b)
            && ends.last() == Some(group.rows)
            && offsets.is_sorted()
            && offsets.last() == Some(&data.len());
        if sound { Ok(Self { chunks, offsets }) } else { Err(group.unsound()) }
    }

    /// Fills in the room that has been left for it at the start of a group's `bytes`.
    pub(super) fn write(&self, bytes: &mut [u8]) {
        let parts: [&[u8]; 2] =
            [bytemuck::cast_slice(&self.chunks), bytemuck::cast_slice(&self.offsets)];
        let header = parts.concat();
        bytes[..header.len()].copy_from_slice(&header);
    }
}
