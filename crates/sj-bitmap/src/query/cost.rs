//! The cost model (section 4.2), in picoseconds on one thread. Integers make ties exact.
//!
//! The paper has a price for a byte that is read and one for a byte that is combined. Most bitmaps
//! here are a few bytes, so an operand has a price of its own too. The part `costs` of the
//! benchmark `peers` fits these to measurements.

use crate::block::Address;
use crate::index::section::Node;

/// To plan, read and combine one bitmap, and for each of its bytes.
pub(super) const OPERAND: u64 = 35_000;
pub(super) const BYTE: u64 = 1_700;
/// To subtract under one node.
pub(super) const EXCLUSION: u64 = 750_000;
/// To test a leaf on a window's edge. Fetching it takes far longer than testing its points.
pub(super) const EDGE: u64 = 450_000;
/// To take a window down the hierarchy, and hand its answer over.
pub(super) const WINDOW: u64 = 300_000;
/// To fetch a page from a cached file.
pub(super) const PAGE: u64 = 1_800_000;

/// The prices of bitmaps. A count reads none, so it pays nothing for their bytes.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    byte: u64,
}

impl Prices {
    pub(super) fn new(only_counts: bool) -> Self {
        Self { byte: if only_counts { 0 } else { BYTE } }
    }

    /// To combine a node's own bitmap.
    #[inline]
    pub(super) fn combining(self, node: &Node) -> u64 {
        OPERAND + self.byte * u64::from(node.bitmap_bytes)
    }

    /// To combine those of all leaves under it.
    #[inline]
    pub(super) fn leaves(self, node: &Node) -> u64 {
        OPERAND * u64::from(node.leaves) + self.byte * u64::from(node.leaf_bytes)
    }
}

/// To read a block.
pub(super) fn reading(block: &Address) -> u64 {
    PAGE * block.pages().len() as u64
}
