//! Spatial Join Bitmaps (section 3).
//!
//! Each cell of either side has a bit for each cell of the other side that is the same or an
//! ancestor, which says whether any of their boxes intersect. The second side skips the bit of the
//! same cell. The paper stores an array for each level, with room for every cell. The grid here has
//! far too many for that, so only cells with a set bit are stored, and all levels of both sides
//! share one sequence in the order of the join.

mod backlog;
mod build;
mod join;
mod marks;
mod retest;
mod upkeep;

use bytemuck::{Pod, Zeroable};
use marks::Blocks;
use sj_buffer::{Error, Result, Transaction};

use crate::LevelFiles;
use crate::directory::{packed_pages, paged};

/// The cells in which two [`LevelFiles`] have boxes that intersect. The two may be the same.
///
/// Like them, it is a small value that the caller stores after each change. It knows its level
/// files by their entries, so every method takes them in either order, and fails if it is given
/// others, or if it has missed a change.
#[derive(Clone, Debug)]
pub struct JoinBitmap {
    blocks: Blocks,
    pub(crate) head: Head,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Head {
    /// Of the first side's entries and the second's.
    digests: [u64; 2],
    /// The bits that are set.
    pub(crate) bits: u64,
    /// When it was built: the bits, the pages of entries, and those of them with a match.
    pub(crate) built_bits: u64,
    pub(crate) built_pages: u64,
    pub(crate) built_matches: u64,
}

fn mismatch() -> Error {
    let cause = "a join bitmap is not that of its level files; build it again";
    Error::Io(std::io::Error::new(std::io::ErrorKind::InvalidInput, cause))
}

impl JoinBitmap {
    /// The 72 bytes to store, to find this state of the bitmap again.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.blocks.to_bytes(), bytemuck::bytes_of(&self.head)].concat()
    }

    /// The bitmap that [`to_bytes`](Self::to_bytes) gave `bytes` for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (blocks, head) = bytes.split_at_checked(24)?;
        let head = bytemuck::try_pod_read_unaligned(head).ok()?;
        Some(Self { blocks: Blocks::from_bytes(blocks).ok()?, head })
    }

    /// The number of bits that are set.
    pub fn count_ones(&self) -> u64 {
        self.head.bits
    }

    /// The number of pages. They count as full, which they are after a build.
    pub fn page_count(&self) -> u64 {
        packed_pages(self.blocks.len(), 31, 339)
    }

    /// Frees all pages. What is left is the bitmap of two empty level files.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        self.head = Head::zeroed();
        paged(self.blocks.clear(transaction))
    }

    /// 1 if `files` are the second side and then the first, and otherwise 0.
    fn turn(&self, files: [&LevelFiles; 2]) -> Result<usize> {
        let fits =
            |&turn: &usize| self.head.digests == [files[turn].digest, files[1 - turn].digest];
        (0..2).find(fits).ok_or_else(mismatch)
    }
}
