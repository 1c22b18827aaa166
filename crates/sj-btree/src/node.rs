//! A node on a page: a header, an array of keys, and an array of items.
//!
//! A leaf's items are values. An inner node's are its children, and its key `i` is at most every
//! key under child `i`, and above every key under child `i - 1`. Its key 0 repeats the one that
//! its parent has for it, so leaves and inner nodes split and merge alike; on the tree's left edge
//! that key means nothing.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use sj_buffer::{PAYLOAD_BYTES, Page, PageClass, PageId, Pages, Transaction};

use crate::Result;

#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Header {
    tag: u8,
    /// 0 for a leaf.
    level: u8,
    count: u16,
    key_bytes: u16,
    item_bytes: u16,
}

const TAG: u8 = b'B';
const KEYS: usize = size_of::<Header>();

/// Where the arrays of a node with keys `K` and items `T` lie.
pub(crate) struct Layout<K, T>(PhantomData<(K, T)>);

impl<K: Pod, T: Pod> Layout<K, T> {
    /// Less seven bytes, which may be needed to align the items.
    pub(crate) const CAPACITY: usize = {
        assert!(
            size_of::<K>() > 0 && align_of::<K>() <= 8 && align_of::<T>() <= 8,
            "keys need a size, and nothing may be aligned past 8"
        );
        let capacity = (PAYLOAD_BYTES - KEYS - 7) / (size_of::<K>() + size_of::<T>());
        assert!(capacity >= 4, "a key and a value may have 1,018 bytes together");
        capacity
    };
    const ITEMS: usize = (KEYS + Self::CAPACITY * size_of::<K>()).next_multiple_of(8);

    fn header(level: u8, count: usize) -> Header {
        Header {
            tag: TAG,
            level,
            count: count as u16,
            key_bytes: size_of::<K>() as u16,
            item_bytes: size_of::<T>() as u16,
        }
    }
}

pub(crate) fn class(level: u8) -> PageClass {
    if level == 0 { PageClass::Leaf } else { PageClass::Inner }
}

/// As `partition_point`, for keys that are probably not in the cache. Each step of a binary
/// search would wait for the last one's miss; here the misses of the first round overlap.
#[inline]
fn count_while<K>(keys: &[K], is_before: impl Fn(&K) -> bool) -> usize {
    const STRIDE: usize = 16;
    let start = STRIDE
        * keys.as_chunks::<STRIDE>().0.iter().filter(|block| is_before(&block[STRIDE - 1])).count();
    start + keys[start..keys.len().min(start + STRIDE)].partition_point(is_before)
}

/// A pinned node whose header has been checked. It has at least one entry.
pub(crate) struct Node<K, T> {
    page: Page,
    count: usize,
    layout: PhantomData<(K, T)>,
}

impl<K: Pod + Ord, T: Pod> Node<K, T> {
    #[inline]
    pub(crate) fn read(pages: &impl Pages, id: PageId, level: u8) -> Result<Self> {
        Self::on(pages.read(id, class(level))?, id, level)
    }

    #[inline]
    pub(crate) fn on(page: Page, id: PageId, level: u8) -> Result<Self> {
        let header: Header = *bytemuck::from_bytes(&page[..KEYS]);
        let count = usize::from(header.count);
        if header != Layout::<K, T>::header(level, count)
            || !(1..=Layout::<K, T>::CAPACITY).contains(&count)
        {
            return Err(id.damaged("it is not the B+-tree node that is expected there").into());
        }
        Ok(Self { page, count, layout: PhantomData })
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub(crate) fn keys(&self) -> &[K] {
        bytemuck::cast_slice(&self.page[KEYS..][..self.count * size_of::<K>()])
    }

    /// By value, since an item may have no size, and such have no slices.
    #[inline]
    pub(crate) fn item(&self, index: usize) -> T {
        bytemuck::pod_read_unaligned(
            &self.page[Layout::<K, T>::ITEMS + index * size_of::<T>()..][..size_of::<T>()],
        )
    }

    /// The index of `key`, or where it would go.
    #[inline]
    pub(crate) fn find(&self, key: &K) -> std::result::Result<usize, usize> {
        let index = count_while(self.keys(), |other| other < key);
        if self.keys().get(index) == Some(key) { Ok(index) } else { Err(index) }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (K, T)> {
        self.keys().iter().enumerate().map(|(index, &key)| (key, self.item(index)))
    }
}

impl<K: Pod + Ord> Node<K, PageId> {
    /// The child under which `key` belongs.
    #[inline]
    pub(crate) fn slot_for(&self, key: &K) -> usize {
        count_while(&self.keys()[1..], |bound| bound <= key)
    }
}

/// A node of a transaction, being changed.
pub(crate) struct NodeMut<'a, K, T> {
    payload: &'a mut [u8],
    layout: PhantomData<(K, T)>,
}

impl<'a, K: Pod, T: Pod> NodeMut<'a, K, T> {
    /// Returns the node's id from now on. It must have been read as a [`Node`].
    pub(crate) fn modify(
        transaction: &'a mut Transaction,
        id: PageId,
        level: u8,
    ) -> Result<(PageId, Self)> {
        let (id, payload) = transaction.modify(id, class(level))?;
        Ok((id, Self { payload, layout: PhantomData }))
    }

    /// Makes `payload` a node of these entries.
    pub(crate) fn fill(payload: &'a mut [u8], level: u8, entries: &[(K, T)]) {
        payload.fill(0);
        payload[..KEYS]
            .copy_from_slice(bytemuck::bytes_of(&Layout::<K, T>::header(level, entries.len())));
        let mut node = Self { payload, layout: PhantomData };
        entries.iter().enumerate().for_each(|(index, &entry)| node.set(index, entry));
    }

    fn header(&mut self) -> &mut Header {
        bytemuck::from_bytes_mut(&mut self.payload[..KEYS])
    }

    pub(crate) fn set(&mut self, index: usize, (key, item): (K, T)) {
        self.payload[KEYS + index * size_of::<K>()..][..size_of::<K>()]
            .copy_from_slice(bytemuck::bytes_of(&key));
        self.set_item(index, item);
    }

    pub(crate) fn set_item(&mut self, index: usize, item: T) {
        self.payload[Layout::<K, T>::ITEMS + index * size_of::<T>()..][..size_of::<T>()]
            .copy_from_slice(bytemuck::bytes_of(&item));
    }

    /// Moves the entries from `from` on so that they start at `to`.
    fn shift(&mut self, from: usize, to: usize) {
        let count = usize::from(self.header().count);
        for (start, size) in [(KEYS, size_of::<K>()), (Layout::<K, T>::ITEMS, size_of::<T>())] {
            self.payload.copy_within(start + from * size..start + count * size, start + to * size);
        }
        self.header().count = (count + to - from) as u16;
    }

    /// The node must have room.
    pub(crate) fn insert(&mut self, index: usize, entry: (K, T)) {
        self.shift(index, index + 1);
        self.set(index, entry);
    }

    pub(crate) fn remove(&mut self, index: usize) {
        self.shift(index + 1, index);
    }
}

/// Writes `entries` to a new page.
pub(crate) fn create<K: Pod, T: Pod>(
    transaction: &mut Transaction,
    level: u8,
    entries: &[(K, T)],
) -> Result<PageId> {
    let (id, payload) = transaction.allocate()?;
    NodeMut::fill(payload, level, entries);
    Ok(id)
}

/// Replaces a node's entries, and returns its id from now on.
pub(crate) fn rewrite<K: Pod, T: Pod>(
    transaction: &mut Transaction,
    id: PageId,
    level: u8,
    entries: &[(K, T)],
) -> Result<PageId> {
    let (id, payload) = transaction.modify(id, class(level))?;
    NodeMut::fill(payload, level, entries);
    Ok(id)
}
