//! The hash file of section 2.5: a quadtree of counts whose leaves each have a bucket of entries.
//!
//! The paper's file is static, with leaves at one level and a page for each. Here leaves split and
//! merge with the data, small buckets share pages, and the hash function from a node to its pages
//! is a B+-tree, which also holds the counts.

mod bucket;
mod check;
mod cut;
mod directory;
mod load;
mod page;
mod partitions;
mod repack;
mod update;

pub use cut::Region;
pub use directory::Directory;
pub use load::Loader;
pub use partitions::{Partition, Partitions};
use sj_btree::BTree;
use sj_buffer::{Error, PageId, Pages, Result, Transaction};
use sj_core::Cell;

use bucket::Bucket;
use page::{Key, PAGE_ENTRIES, Piece, Summary};

/// A spatial hash index of entries, on pages.
///
/// It is a small value that says where the index is. A change alters that value, and the caller
/// stores it. If a change fails, its transaction can no longer commit.
#[derive(Clone, Debug)]
pub struct HashFile {
    pieces: BTree<Key, Summary>,
    len: u64,
    copies: u64,
    pages: u32,
    /// The most entries in a leaf that can split, and on a page.
    bucket_size: usize,
}

impl Default for HashFile {
    /// An empty file whose buckets split when they outgrow a page.
    fn default() -> Self {
        Self::with_bucket_size(PAGE_ENTRIES)
    }
}

/// A result of the B+-tree, whose only own errors are for misuse.
fn paged<T>(result: sj_btree::Result<T>) -> Result<T> {
    result.map_err(|error| match error {
        sj_btree::Error::Pages(error) => error,
        other => Error::Io(std::io::Error::other(other)),
    })
}

impl HashFile {
    /// An empty file with at most `entries` on a page, whose buckets split when they have more.
    /// It is raised to 1, and lowered to the 203 that a page holds.
    pub fn with_bucket_size(entries: usize) -> Self {
        let bucket_size = entries.clamp(1, PAGE_ENTRIES);
        Self { pieces: BTree::new(), len: 0, copies: 0, pages: 0, bucket_size }
    }

    /// The 48 bytes to store, to find this state of the file again.
    pub fn to_bytes(&self) -> Vec<u8> {
        let words =
            [self.len, self.copies, u64::from(self.pages) | (self.bucket_size as u64) << 32];
        [&self.pieces.to_bytes(), bytemuck::bytes_of(&words)].concat()
    }

    /// The file that [`to_bytes`](Self::to_bytes) gave `bytes` for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (tree, words) = bytes.split_at_checked(24)?;
        let [len, copies, sizes]: [u64; 3] = bytemuck::try_pod_read_unaligned(words).ok()?;
        let (pages, bucket_size) = (sizes as u32, (sizes >> 32) as usize);
        let is_sound = (1..=PAGE_ENTRIES).contains(&bucket_size)
            && (len..=u64::from(pages) * bucket_size as u64).contains(&copies);
        let pieces = BTree::from_bytes(tree).ok().filter(|_| is_sound)?;
        Some(Self { pieces, len, copies, pages, bucket_size })
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of entries in all buckets together: from one to four times [`len`](Self::len).
    pub fn copies(&self) -> u64 {
        self.copies
    }

    /// The number of pages of buckets. The directory takes about a fortieth as many besides.
    pub fn page_count(&self) -> u64 {
        self.pages.into()
    }

    /// Removes every entry, and frees all pages without reading the buckets.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        let directory = self.directory(transaction);
        let directory = transaction.checked(directory)?;
        let mut pages: Vec<_> = directory.pieces.iter().map(|piece| piece.page).collect();
        pages.sort_unstable();
        pages.dedup();
        pages.into_iter().try_for_each(|page| transaction.free(page))?;
        paged(self.pieces.clear(transaction))?;
        *self = Self::with_bucket_size(self.bucket_size);
        Ok(())
    }

    /// The pieces in order, from the first that is not before `cell`.
    fn pieces_from<'a, P: Pages>(
        &self,
        pages: &'a P,
        cell: Cell,
    ) -> Result<impl Iterator<Item = Result<Piece>> + use<'a, P>> {
        let cursor = paged(self.pieces.range(pages, page::key(Bucket::leaf(cell), PageId(0))..))?;
        Ok(cursor.map(|record| Piece::new(paged(record)?)))
    }

    /// The leading pieces from `cell` on that `wanted` accepts.
    fn pieces_while(
        &self,
        pages: &impl Pages,
        cell: Cell,
        mut wanted: impl FnMut(&Piece) -> bool,
    ) -> Result<Vec<Piece>> {
        let pieces = self.pieces_from(pages, cell)?;
        pieces.take_while(|piece| piece.as_ref().map_or(true, &mut wanted)).collect()
    }
}
