//! Blocks (section 3.2.2): bitmaps that are written, read and cached together.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use sj_buffer::{Audit, PAYLOAD_BYTES, Page, PageClass, PageId, Pages, Transaction};

use crate::error::{Result, damaged};

/// Asking the pool about fewer pages costs more, when it has them, than one transfer saves.
const FEWEST_AHEAD: u32 = 3;
const PAYLOAD: u32 = PAYLOAD_BYTES as u32;

/// Algorithm 1: deals items to blocks of at least `least` bytes, but for the last. An item of that
/// size has a block to itself.
pub(crate) fn pack<T>(
    items: impl IntoIterator<Item = T>,
    size: impl Fn(&T) -> usize,
    least: usize,
) -> Vec<Vec<T>> {
    let (mut blocks, mut open, mut bytes) = (Vec::new(), Vec::new(), 0);
    for item in items {
        if size(&item) >= least {
            blocks.push(vec![item]);
            continue;
        }
        bytes += size(&item);
        open.push(item);
        if bytes >= least {
            blocks.push(std::mem::take(&mut open));
            bytes = 0;
        }
    }
    blocks.extend((!open.is_empty()).then_some(open));
    blocks
}

/// Loads a byte of each cache line, so that the misses overlap instead of following each other.
#[inline]
pub(crate) fn warm(bytes: &[u8]) {
    std::hint::black_box(bytes.chunks(64).fold(0, |all, line| all ^ line[0]));
}

/// Where a block lies: a range of the bytes of the extent that starts at `first`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Address {
    pub(crate) first: PageId,
    pub(crate) start: u32,
    pub(crate) end: u32,
}

/// A block's pages, pinned.
#[derive(Default)]
pub(crate) struct Block {
    pub(crate) address: Address,
    pages: Vec<Page>,
}

impl Address {
    /// Stores `bytes` as an extent of their own.
    pub(crate) fn write(transaction: &mut Transaction, bytes: &[u8]) -> Result<Self> {
        let end = u32::try_from(bytes.len()).map_err(|_| sj_buffer::Error::Full)?;
        let first = transaction.write_extent(bytes)?.pages().next().unwrap_or_default();
        Ok(Self { first, start: 0, end })
    }

    pub(crate) fn len(&self) -> u32 {
        self.end.saturating_sub(self.start)
    }

    pub(crate) fn pages(&self) -> Range<u32> {
        let page = |within| self.first.0.saturating_add(within);
        page(self.start / PAYLOAD)..page(self.end.div_ceil(PAYLOAD))
    }

    /// A copy of all its bytes.
    pub(crate) fn bytes(self, pages: &dyn Pages) -> Result<Vec<u8>> {
        let mut block = Block::default();
        block.load(pages, self, None)?;
        Ok(block.slice(self.start, self.len(), &mut Vec::new())?.to_vec())
    }

    pub(crate) fn free(self, transaction: &mut Transaction) -> Result<()> {
        Ok(self.pages().try_for_each(|id| transaction.free(PageId(id)))?)
    }

    pub(crate) fn claim(self, audit: &mut Audit) -> Result<()> {
        Ok(self.pages().try_for_each(|id| audit.claim(PageId(id)).map(drop))?)
    }
}

impl Block {
    /// Becomes the block at `address`, whose first page may be the last of `neighbour`.
    pub(crate) fn load(
        &mut self,
        pages: &dyn Pages,
        address: Address,
        neighbour: Option<&Self>,
    ) -> Result<()> {
        let mut ids = address.pages();
        self.address = address;
        self.pages.clear();
        let shares = |other: &&Self| other.address.pages().next_back() == Some(ids.start);
        if let Some(page) = neighbour.filter(shares).and_then(|other| other.pages.last()) {
            self.pages.extend(ids.next().map(|_| page.clone()));
        }
        if ids.len() as u32 >= FEWEST_AHEAD {
            pages.read_ahead(PageId(ids.start), (ids.len() as u32).min(256));
        }
        for id in ids {
            self.pages.push(pages.read(PageId(id), PageClass::Leaf)?);
        }
        Ok(())
    }

    /// `len` bytes from `offset` in the extent: where they lie, or in `spare` if they span pages.
    #[inline]
    pub(crate) fn slice<'a>(
        &'a self,
        offset: u32,
        len: u32,
        spare: &'a mut Vec<u8>,
    ) -> Result<&'a [u8]> {
        let Address { first, start, end } = self.address;
        if offset < start || offset.checked_add(len).is_none_or(|last| last > end) {
            return Err(damaged(first, "a bitmap lies outside its block"));
        }
        let pages = self.pages.get((offset / PAYLOAD - start / PAYLOAD) as usize..);
        let (pages, len) = (pages.unwrap_or_default(), len as usize);
        let mut within = (offset % PAYLOAD) as usize;
        if let Some(bytes) = pages.first().and_then(|page| page.get(within..within + len)) {
            return Ok(bytes);
        }
        spare.clear();
        for page in pages {
            let rest = &page[std::mem::take(&mut within)..];
            spare.extend_from_slice(&rest[..rest.len().min(len - spare.len())]);
        }
        Ok(spare)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_papers_five_bitmaps_make_its_two_blocks() {
        let sizes = [3, 4, 2, 15, 3];
        assert_eq!(super::pack(1..=5, |at| sizes[at - 1], 10), [vec![4], vec![1, 2, 3, 5]]);
    }
}
