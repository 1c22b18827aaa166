//! Pages, their checksums, and the trait for reading them.

use std::ops::{Deref, Range};
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Extent, Result};

/// The size of a page in the file.
pub const PAGE_BYTES: usize = 4096;
/// The part of a page that is the caller's. The rest is its checksum.
pub const PAYLOAD_BYTES: usize = PAGE_BYTES - 8;

/// A page's position in its file. Pages 0 and 1 are the file's own, so 0 can stand for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct PageId(pub u32);

impl PageId {
    pub(crate) fn offset(self) -> u64 {
        u64::from(self.0) * PAGE_BYTES as u64
    }
}

/// What a page is to the structure that reads it, for the pool's [`Policy`](crate::Policy).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageClass {
    /// A leaf of a tree, or plain data.
    Leaf,
    /// An inner node of a tree.
    Inner,
}

/// A page as it lies in the file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Frame {
    /// Words, so that the payload is aligned for views.
    words: [u64; 512],
}

impl Frame {
    #[inline]
    pub(crate) fn payload(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words[..511])
    }

    pub(crate) fn payload_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.words[..511])
    }

    /// The id is the seed, so a page that was written to the wrong place fails too.
    fn checksum(&self, id: PageId) -> u64 {
        xxh3_64_with_seed(self.payload(), id.0.into())
    }

    pub(crate) fn stored_checksum(&self) -> u64 {
        self.words[511]
    }

    pub(crate) fn seal(&mut self, id: PageId) {
        self.words[511] = self.checksum(id);
    }

    pub(crate) fn verify(&self, id: PageId) -> Result<()> {
        if self.words[511] == self.checksum(id) {
            Ok(())
        } else {
            Err(id.damaged("its checksum is wrong"))
        }
    }
}

/// A page's payload, aligned to 8 bytes. It is pinned in the pool until dropped.
#[derive(Clone)]
pub struct Page(pub(crate) Arc<Frame>);

impl Deref for Page {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.payload()
    }
}

/// One state of a file: a [`Snapshot`](crate::Snapshot), or a [`Transaction`](crate::Transaction)
/// with its own changes. Only pages that this state can reach may be read.
pub trait Pages {
    /// Reads a page through the pool. Its checksum is verified on each miss.
    fn read(&self, page: PageId, class: PageClass) -> Result<Page>;

    /// Says that `count` leaves from `first` are about to be read, so that those the pool lacks
    /// can be fetched in one transfer. A failure is left for [`read`](Self::read) to find.
    fn read_ahead(&self, first: PageId, count: u32);

    /// Reads a range of an extent's bytes.
    ///
    /// # Panics
    /// If the range goes past the extent's length.
    fn read_extent(&self, extent: Extent, range: Range<u64>) -> Result<Vec<u8>> {
        extent.read(self, range)
    }

    /// As [`read_extent`](Self::read_extent), but past the pool: for bulk data, which would only
    /// push other pages out.
    fn read_past_pool(&self, extent: Extent, range: Range<u64>) -> Result<Vec<u8>> {
        self.read_extent(extent, range)
    }
}
