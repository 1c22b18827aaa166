//! Bitmaps by key, in blocks that a B+-tree finds.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;

use bytemuck::{Pod, Zeroable};
use roaring::RoaringBitmap;
use sj_btree::BTree;
use sj_buffer::{Audit, PageId, Pages, Transaction};

use crate::block::{Address, pack};
use crate::error::{Result, damaged};

/// A bitmap's key and length come before it.
const HEAD: usize = 12;

/// A map from `u64` keys to compressed bitmaps, on pages. Small bitmaps share a block.
///
/// It is a small value that says where the bitmaps are. A change alters that value, and the caller
/// stores it. If a change fails, its transaction can no longer commit.
///
/// ```
/// use sj_bitmap::{BitmapStore, RoaringBitmap};
/// use sj_buffer::{MemoryBackend, PageFile, PoolOptions};
///
/// let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
/// let (mut transaction, mut store) = (file.begin()?, BitmapStore::default());
/// let (even, small) = ((0..100).step_by(2).collect(), (0..5).collect());
/// store.insert(&mut transaction, [(7, &even), (8, &small)])?;
/// assert_eq!(store.get(&transaction, 8)?, Some(RoaringBitmap::from([0, 1, 2, 3, 4])));
/// # Ok::<(), sj_bitmap::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BitmapStore {
    slots: BTree<u64, Slot>,
    head: Head,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Head {
    block_bytes: u32,
    pages: u32,
    /// The one block that may be too small, which the next change fills further.
    short: Address,
}

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    block: Address,
    /// The bitmap's bytes within the block.
    start: u32,
    end: u32,
}

impl Default for BitmapStore {
    /// An empty store with blocks of 32 KB, which leave little of their last page empty.
    fn default() -> Self {
        Self::with_block_bytes(32 << 10)
    }
}

/// The keys and slots of a block with these bytes.
fn members(block: Address, bytes: &[u8]) -> Result<Vec<(u64, Slot)>> {
    let (mut members, mut at) = (Vec::new(), 0);
    while at < bytes.len() {
        let head = bytes.get(at..at + HEAD).map(bytemuck::pod_read_unaligned::<[u32; 3]>);
        let fits = |head: &[u32; 3]| head[2] as usize <= bytes.len() - at - HEAD;
        let Some([low, high, len]) = head.filter(fits) else {
            return Err(damaged(block.first, "a bitmap lies outside its block"));
        };
        let start = (at + HEAD) as u32;
        let slot = Slot { block, start, end: start + len };
        members.push((u64::from(high) << 32 | u64::from(low), slot));
        at = slot.end as usize;
    }
    Ok(members)
}

impl Slot {
    fn read(self, pages: &dyn Pages) -> Result<RoaringBitmap> {
        let bytes = Address { start: self.start, end: self.end, ..self.block }.bytes(pages)?;
        RoaringBitmap::deserialize_from(&bytes[..])
            .map_err(|_| damaged(self.block.first, "a bitmap is not well formed"))
    }
}

impl BitmapStore {
    /// An empty store whose blocks, but for one, hold at least so many bytes of bitmaps. That is
    /// raised to 1, and lowered to 1 GB.
    pub fn with_block_bytes(bytes: usize) -> Self {
        let head = Head { block_bytes: bytes.clamp(1, 1 << 30) as u32, ..Head::zeroed() };
        Self { slots: BTree::new(), head }
    }

    /// The 44 bytes to store, to find this state of the store again.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.slots.to_bytes(), bytemuck::bytes_of(&self.head)].concat()
    }

    /// The store that [`to_bytes`](Self::to_bytes) gave `bytes` for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (tree, head) = bytes.split_at_checked(24)?;
        let head: Head = bytemuck::try_pod_read_unaligned(head).ok()?;
        (head.block_bytes > 0).then_some(Self { slots: BTree::from_bytes(tree).ok()?, head })
    }

    /// The number of bitmaps.
    pub fn len(&self) -> u64 {
        self.slots.len()
    }

    /// Whether there are no bitmaps.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// The number of pages of blocks. The directory takes about 28 bytes for each bitmap besides.
    pub fn page_count(&self) -> u64 {
        self.head.pages.into()
    }

    /// The bitmap of `key`.
    pub fn get(&self, pages: &impl Pages, key: u64) -> Result<Option<RoaringBitmap>> {
        self.slots.get(pages, &key)?.map(|slot| slot.read(pages)).transpose()
    }

    /// The bitmaps whose keys are in `keys`, in order.
    pub fn range<'a, P: Pages, R: RangeBounds<u64>>(
        &self,
        pages: &'a P,
        keys: R,
    ) -> Result<impl Iterator<Item = Result<(u64, RoaringBitmap)>> + use<'a, P, R>> {
        Ok(self.slots.range(pages, keys)?.map(move |record| {
            let (key, slot) = record?;
            Ok((key, slot.read(pages)?))
        }))
    }

    /// Sets the bitmaps of these keys. It holds them all, and the blocks that they replace, so
    /// give it some megabytes at a time.
    pub fn insert<'a>(
        &mut self,
        transaction: &mut Transaction,
        bitmaps: impl IntoIterator<Item = (u64, &'a RoaringBitmap)>,
    ) -> Result<()> {
        let mut changes = BTreeMap::new();
        for (key, bitmap) in bitmaps {
            let (mut bitmap, mut bytes) = (bitmap.clone(), Vec::new());
            bitmap.optimize();
            bitmap.serialize_into(&mut bytes).map_err(sj_buffer::Error::from)?;
            changes.insert(key, Some(bytes));
        }
        let outcome = self.change(transaction, changes);
        transaction.checked(outcome)
    }

    /// Removes those of `keys` that are there.
    pub fn remove(&mut self, transaction: &mut Transaction, keys: &[u64]) -> Result<()> {
        let outcome = self.change(transaction, keys.iter().map(|&key| (key, None)).collect());
        transaction.checked(outcome)
    }

    /// Dissolves the blocks that `changes` touch, and packs what is left of them with what is new.
    fn change(
        &mut self,
        transaction: &mut Transaction,
        mut changes: BTreeMap<u64, Option<Vec<u8>>>,
    ) -> Result<()> {
        let short = std::mem::take(&mut self.head.short);
        let mut stale = BTreeMap::from_iter((short.len() > 0).then_some((short.first, short)));
        for key in changes.keys() {
            let slot = self.slots.remove(transaction, key)?;
            stale.extend(slot.map(|slot| (slot.block.first, slot.block)));
        }
        for block in stale.into_values() {
            let bytes = block.bytes(transaction)?;
            for (key, Slot { start, end, .. }) in members(block, &bytes)? {
                changes
                    .entry(key)
                    .or_insert_with(|| Some(bytes[start as usize..end as usize].into()));
            }
            block.free(transaction)?;
            self.head.pages = self.head.pages.saturating_sub(block.pages().len() as u32);
        }
        let kept = changes.into_iter().filter_map(|(key, bytes)| Some((key, bytes?)));
        let least = self.head.block_bytes as usize;
        for bitmaps in pack(kept, |(_, bitmap)| bitmap.len(), least) {
            let mut bytes = Vec::new();
            for (key, bitmap) in &bitmaps {
                bytes.extend(key.to_le_bytes());
                bytes.extend((bitmap.len() as u32).to_le_bytes());
                bytes.extend(bitmap);
            }
            let block = Address::write(transaction, &bytes)?;
            self.head.pages += block.pages().len() as u32;
            if bytes.len() - HEAD * bitmaps.len() < least {
                self.head.short = block;
            }
            for (key, slot) in members(block, &bytes)? {
                self.slots.insert(transaction, key, slot)?;
            }
        }
        Ok(())
    }

    /// Each block once.
    fn blocks(&self, pages: &impl Pages) -> Result<Vec<Address>> {
        let (mut seen, mut blocks) = (BTreeSet::new(), Vec::new());
        for record in self.slots.range(pages, ..)? {
            let block = record?.1.block;
            blocks.extend(seen.insert(block.first).then_some(block));
        }
        Ok(blocks)
    }

    /// Removes every bitmap, and frees all pages without reading the blocks.
    pub fn clear(&mut self, transaction: &mut Transaction) -> Result<()> {
        let blocks = self.blocks(transaction);
        transaction.checked(blocks)?.into_iter().try_for_each(|block| block.free(transaction))?;
        self.slots.clear(transaction)?;
        *self = Self::with_block_bytes(self.head.block_bytes as usize);
        Ok(())
    }

    /// Claims every page, and verifies each bitmap and that the directory matches the blocks.
    pub fn check(&self, audit: &mut Audit) -> Result<()> {
        self.slots.check(audit)?;
        let (snapshot, mut count, mut pages) = (audit.snapshot(), 0, 0);
        let blocks = self.blocks(snapshot)?;
        for &block in &blocks {
            block.claim(audit)?;
            for (key, slot) in members(block, &block.bytes(snapshot)?)? {
                if self.slots.get(snapshot, &key)? != Some(slot) {
                    return Err(damaged(block.first, "its bitmaps are not those recorded"));
                }
                slot.read(snapshot)?;
                count += 1;
            }
            pages += block.pages().len() as u64;
        }
        let has_short = self.head.short.len() == 0 || blocks.contains(&self.head.short);
        if (count, pages) != (self.len(), self.page_count()) || !has_short {
            let page = blocks.first().map_or(PageId(0), |block| block.first);
            return Err(damaged(page, "its store has other totals than are recorded"));
        }
        Ok(())
    }
}
