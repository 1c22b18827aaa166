//! Held entries in groups of equal keys, so that a search never meets the rows that would not pass.

use std::collections::HashMap;

use sj_core::{Budget, Entry, Reservation};

use super::blocks::Blocks;
use super::keys::Key;
use crate::error::Result;

/// So many entries are looked through faster than they are indexed.
const FEW: usize = 24;

/// What an entry takes while they are sorted by key, and what a key takes in the map.
const SORTED_BYTES: u64 = size_of::<(u64, Entry)>() as u64;
const KEY_BYTES: u64 = 96;

/// Keys with one hash share a group.
pub(crate) struct KeyedIndexes<T> {
    groups: HashMap<u64, T>,
    _charge: Reservation,
}

impl<T> KeyedIndexes<T> {
    /// About the most that an entry takes, with its part of an index.
    pub(crate) const MOST_BYTES: u64 = 2 * SORTED_BYTES + KEY_BYTES;

    /// A group is what `list` makes of a few entries, or `index` of more.
    pub(crate) fn new(
        held: &Blocks,
        entries: Vec<Entry>,
        budget: &Budget,
        list: impl Fn(Vec<Entry>) -> T,
        index: impl Fn(Vec<Entry>) -> Result<T>,
    ) -> Result<Self> {
        let _sorting = budget.reserve(SORTED_BYTES * entries.len() as u64)?;
        let hashed =
            entries.into_iter().filter_map(|entry| Some((held.key(entry.row.0)?.hash(), entry)));
        let mut hashed: Vec<_> = hashed.collect();
        hashed.sort_unstable_by_key(|&(hash, entry)| (hash, entry.row));
        let runs = hashed.chunk_by(|a, b| a.0 == b.0);
        let count = runs.clone().count();
        let listed: usize = runs.clone().map(<[_]>::len).filter(|&len| len <= FEW).sum();
        let charge =
            budget.reserve(KEY_BYTES * count as u64 + (size_of::<Entry>() * listed) as u64)?;
        let mut groups = HashMap::with_capacity(count);
        for run in runs {
            let entries = run.iter().map(|&(_, entry)| entry).collect();
            groups.insert(run[0].0, if run.len() <= FEW { list(entries) } else { index(entries)? });
        }
        Ok(Self { groups, _charge: charge })
    }

    #[inline]
    pub(crate) fn get(&self, key: Key) -> Option<&T> {
        self.groups.get(&key.hash())
    }
}
