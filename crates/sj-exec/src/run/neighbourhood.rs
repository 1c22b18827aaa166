//! The index that `nearest` searches. Where values must be equal there is one for each key, so that
//! a search never meets the rows that would not pass.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use sj_core::{Budget, Entry, Rect, Reservation, RowId};

use super::Run;
use crate::error::Result;
use crate::join::Metric;
use crate::operator::{NearestOperator, Neighbours};
use crate::rows::{Blocks, Key};

/// So many rows are looked through faster than they are indexed.
const FEW: usize = 24;

/// What a row takes while the rows are sorted by key, and what a key takes in the map.
const SORTED_BYTES: u64 = size_of::<(u64, Entry)>() as u64;
const KEY_BYTES: u64 = 96;

pub(super) struct Neighbourhood {
    indexes: Indexes,
    /// They hold every entry's x, if distances are geodesics.
    pub(super) longitudes: RangeInclusive<f64>,
}

enum Indexes {
    Whole(Box<dyn Neighbours>),
    /// By the keys' hashes.
    Keyed(
        HashMap<u64, Box<dyn Neighbours>>,
        #[expect(dead_code, reason = "held for its drop")] Reservation,
    ),
}

struct Few(Box<[RowId]>);

impl Neighbours for Few {
    fn search(&self, _: &Rect, _: f64, visit: &mut dyn FnMut(RowId) -> f64) {
        self.0.iter().for_each(|&row| _ = visit(row));
    }
}

impl Neighbourhood {
    /// The only index, unless values must be equal.
    pub(super) fn whole(&self) -> Option<&dyn Neighbours> {
        match &self.indexes {
            Indexes::Whole(index) => Some(&**index),
            Indexes::Keyed(..) => None,
        }
    }

    /// The index for a left row, with the key that its neighbours must have, unless it has none.
    #[inline]
    pub(super) fn around<'a>(
        &self,
        own: &'a Blocks,
        row: u32,
    ) -> Option<(&dyn Neighbours, Option<Key<'a>>)> {
        match &self.indexes {
            Indexes::Whole(index) => Some((&**index, None)),
            Indexes::Keyed(indexes, _) => {
                let key = own.key(row)?;
                Some((&**indexes.get(&key.hash())?, Some(key)))
            }
        }
    }
}

impl Run<'_> {
    pub(super) fn neighbourhood(
        &self,
        operator: &dyn NearestOperator,
        held: &Blocks,
        entries: Vec<Entry>,
        budget: &Budget,
    ) -> Result<Neighbourhood> {
        let rects = entries
            .iter()
            .take_while(|_| self.join.metric == Metric::Geodesic)
            .map(|entry| entry.rect);
        let all = rects.reduce(|a, b| a.union(&b));
        let longitudes = all.map_or(-180.0..=180.0, |all| all.min_x.into()..=all.max_x.into());
        Ok(Neighbourhood { indexes: self.indexes(operator, held, entries, budget)?, longitudes })
    }

    fn indexes(
        &self,
        operator: &dyn NearestOperator,
        held: &Blocks,
        entries: Vec<Entry>,
        budget: &Budget,
    ) -> Result<Indexes> {
        let index = |entries| operator.index(entries, budget);
        if self.join.on.is_empty() {
            return index(entries).map(Indexes::Whole);
        }
        let _sorting = budget.reserve(SORTED_BYTES * entries.len() as u64)?;
        let hashed =
            entries.into_iter().filter_map(|entry| Some((held.key(entry.row.0)?.hash(), entry)));
        let mut hashed: Vec<_> = hashed.collect();
        hashed.sort_unstable_by_key(|&(hash, entry)| (hash, entry.row));
        let groups = hashed.chunk_by(|a, b| a.0 == b.0);
        let count = groups.clone().count();
        let charge = budget.reserve(KEY_BYTES * count as u64 + 4 * hashed.len() as u64)?;
        let mut indexes = HashMap::with_capacity(count);
        for group in groups {
            let entries = group.iter().map(|&(_, entry)| entry);
            let own = match group.len() {
                ..=FEW => Box::new(Few(entries.map(|entry| entry.row).collect())),
                _ => index(entries.collect())?,
            };
            indexes.insert(group[0].0, own);
        }
        Ok(Indexes::Keyed(indexes, charge))
    }
}
