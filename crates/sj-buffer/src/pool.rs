//! The buffer pool: clean pages, shared by all snapshots and transactions of a handle.
//!
//! The tree policy is the R-tree-oriented buffer of Fornari et al. (rules for the filter step,
//! sections 3 and 4): inner nodes are read again far more often than leaves, so leaves go first.

use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use crate::{Page, PageClass, PageId};

/// Which page leaves a full pool. A pinned page never does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// The least recently used.
    Lru,
    /// The least recently used leaf; an inner node only while those fill over seven eighths of
    /// the pool, or no leaf can go.
    #[default]
    KeepInner,
}

/// The size and behaviour of a pool.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PoolOptions {
    pub(crate) pages: usize,
    policy: Policy,
    sharded: bool,
}

impl Default for PoolOptions {
    /// 64 MB.
    fn default() -> Self {
        Self::pages(16_384)
    }
}

impl PoolOptions {
    /// A pool of this many pages, and at least one. It holds more only while more are pinned. A
    /// transaction keeps up to as many changed pages besides.
    pub fn pages(pages: usize) -> Self {
        Self { pages: pages.max(1), policy: Policy::default(), sharded: true }
    }

    /// Sets the policy.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Keeps all pages under one lock. Threads then contend, but evictions follow the policy
    /// exactly, whatever the pages' ids.
    pub fn one_shard(self) -> Self {
        Self { sharded: false, ..self }
    }
}

/// Page ids are small and come from the file's own allocator, so a multiplication mixes enough.
#[derive(Default)]
pub(crate) struct IdHasher(u64);

pub(crate) type ById = BuildHasherDefault<IdHasher>;

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, id: u32) {
        let product = (self.0 ^ u64::from(id)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = product ^ product >> 32;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) struct Pool {
    /// A power of two of them.
    shards: Box<[Mutex<Shard>]>,
    options: PoolOptions,
}

/// On a cache line of its own.
#[repr(align(64))]
struct Shard {
    /// By `PageClass`. Under LRU all pages count as leaves.
    lists: [LruCache<PageId, Page, ById>; 2],
    capacity: usize,
}

impl Pool {
    pub(crate) fn new(options: PoolOptions) -> Self {
        let count =
            if options.sharded { 1 << (options.pages / 128).clamp(1, 64).ilog2() } else { 1 };
        let shard = |number| {
            let lists = [(); 2].map(|()| LruCache::unbounded_with_hasher(ById::default()));
            Mutex::new(Shard {
                lists,
                capacity: options.pages / count + usize::from(number < options.pages % count),
            })
        };
        Self { shards: (0..count).map(shard).collect(), options }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.options.pages
    }

    #[inline]
    fn shard(&self, id: PageId) -> parking_lot::MutexGuard<'_, Shard> {
        self.shards[id.0 as usize & (self.shards.len() - 1)].lock()
    }

    #[inline]
    fn list(&self, class: PageClass) -> usize {
        usize::from(class == PageClass::Inner && self.options.policy == Policy::KeepInner)
    }

    #[inline]
    pub(crate) fn get(&self, id: PageId, class: PageClass) -> Option<Page> {
        let (lists, list) = (&mut self.shard(id).lists, self.list(class));
        if let Some(page) = lists[list].get(&id) {
            return Some(page.clone());
        }
        // A page that was written or read ahead learns its class only now.
        let page = lists[1 - list].pop(&id)?;
        lists[list].put(id, page.clone());
        Some(page)
    }

    pub(crate) fn contains(&self, id: PageId) -> bool {
        self.shard(id).lists.iter().any(|list| list.contains(&id))
    }

    /// Adds a page, in place of any with its id.
    pub(crate) fn put(&self, id: PageId, page: Page, class: PageClass) {
        let mut shard = self.shard(id);
        shard.remove(id);
        while shard.lists[0].len() + shard.lists[1].len() >= shard.capacity && shard.evict() {}
        shard.lists[self.list(class)].put(id, page);
    }

    pub(crate) fn remove(&self, id: PageId) {
        self.shard(id).remove(id);
    }

    pub(crate) fn clear(&self) {
        self.shards
            .iter()
            .for_each(|shard| shard.lock().lists.iter_mut().for_each(LruCache::clear));
    }
}

impl Shard {
    fn remove(&mut self, id: PageId) {
        self.lists.iter_mut().for_each(|list| drop(list.pop(&id)));
    }

    /// Returns false if every page is pinned.
    fn evict(&mut self) -> bool {
        // Without some room for leaves, inner nodes that are no longer used would never leave.
        let order = if self.lists[1].len() * 8 > self.capacity * 7 { [1, 0] } else { [0, 1] };
        let unpinned = |list: usize| {
            self.lists[list]
                .iter()
                .rev()
                .find(|(_, page)| Arc::strong_count(&page.0) == 1)
                .map(|(&id, _)| id)
        };
        order.into_iter().find_map(unpinned).map(|id| self.remove(id)).is_some()
    }
}
