//! A group: consecutive rows in one extent, column by column, each column in small chunks.
//!
//! A scan of a column is therefore one sequential read, and a window decodes only the chunks that
//! it touches. Rows are read past the buffer pool, so that a scan evicts no page of an index.

mod header;
mod read;
mod rewrite;
mod write;

use bytemuck::{Pod, Zeroable};
pub(crate) use read::GroupReader;
pub use read::{Rows, Selection};
pub(crate) use rewrite::{NewColumn, rewrite};
use sj_buffer::{Extent, Pages};
use sj_core::{Envelope, Rect};
pub(crate) use write::{Encoded, encode};

use crate::error::{Cause, Outcome};

/// The stored columns: the ordinal, the geometry, and then the attributes.
pub(crate) const ORDINAL: usize = 0;
pub(crate) const GEOMETRY: usize = 1;
pub(crate) const FIRST_ATTRIBUTE: usize = 2;

/// What a layer's directory holds of a group.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Group {
    pub(crate) data: Extent,
    /// A bit for each row, set if it is deleted. Empty if none is.
    pub(crate) tombstones: Extent,
    /// Around all its geometries, deleted ones included.
    bounds: [f64; 4],
    /// The size of all its columns once decoded.
    pub(crate) decoded_bytes: u64,
    pub(crate) rows: u32,
    pub(crate) live: u32,
    /// Live rows whose geometry is null, empty or not finite.
    pub(crate) unusable: u32,
    chunks: u32,
}

/// What a group's header holds of a chunk.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Chunk {
    /// The row after its last, counted within the group.
    end: u32,
    bounds: Rect,
}

impl Group {
    pub(crate) fn bounds(&self) -> Envelope {
        let [min_x, min_y, max_x, max_y] = self.bounds;
        Envelope::new(min_x, min_y, max_x, max_y)
    }

    fn unsound(&self) -> Cause {
        self.data.damaged("its group of rows is unsound").into()
    }

    /// The header has the chunks, and then where each chunk of each column starts.
    fn header_bytes(chunks: usize, columns: usize) -> usize {
        chunks * size_of::<Chunk>() + (chunks * columns + 1) * size_of::<u64>()
    }

    /// Empty if no row is deleted.
    pub(crate) fn read_tombstones(&self, pages: &impl Pages) -> Outcome<Vec<u8>> {
        let bits = pages.read_past_pool(self.tombstones, 0..self.tombstones.len())?;
        let deleted = bits.iter().map(|byte| byte.count_ones()).sum::<u32>();
        let fits = bits.is_empty() || bits.len() == self.rows.div_ceil(8) as usize;
        match fits && deleted == self.rows - self.live {
            true => Ok(bits),
            false => Err(self.data.damaged("its group's tombstones are unsound").into()),
        }
    }
}

#[inline]
pub(crate) fn is_set(bits: &[u8], index: u32) -> bool {
    bits.get(index as usize / 8).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
}
