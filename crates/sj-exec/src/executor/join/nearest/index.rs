//! The index that `nearest` searches. Where values must be equal there is one for each key.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use sj_core::{Budget, Entry, Rect, RowId};
use sj_geom::Shape;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::Result;
use crate::executor::join::state::JoinState;
use crate::executor::join::when::drop_failing_alone;
use crate::operator::{NearestOperator, Neighbours};
use crate::scan::{Blocks, Key, KeyedIndexes, pair, unpair};
use crate::side::Side;

/// Of rows that are all alike, so many are searched where one match will do. One may be the left row itself.
const REPEATS: usize = 16;

pub(super) struct NeighbourIndex {
    indexes: Indexes,
    /// They hold every entry's x, if distances are geodesics.
    pub(super) longitudes: RangeInclusive<f64>,
    /// Whether distances are geodesics, and all the rows are points.
    pub(super) has_only_places: bool,
}

enum Indexes {
    Whole(Box<dyn Neighbours>),
    Keyed(KeyedIndexes<Box<dyn Neighbours>>),
}

struct Few(Box<[RowId]>);

impl Neighbours for Few {
    fn search(&self, _: &Rect, _: f64, visit: &mut dyn FnMut(RowId) -> f64) {
        self.0.iter().for_each(|&row| _ = visit(row));
    }
}

impl NeighbourIndex {
    /// The index of the `entries` of the `held` right rows.
    pub(super) fn new(
        join: &JoinState,
        operator: &dyn NearestOperator,
        held: &Blocks,
        mut entries: Vec<Entry>,
        budget: &Budget,
    ) -> Result<Self> {
        drop_failing_alone(join, Side::Right, held, &mut entries);
        if join.request.wants_one_match() && join.plan.when.terms().is_empty() {
            drop_repeats(join, held, &mut entries);
        }
        let rects = entries
            .iter()
            .take_while(|_| join.plan.measure.metric.is_geodesic())
            .map(|entry| entry.rect);
        let all = rects.clone().reduce(|a, b| a.union(&b));
        let has_only_places = all.is_some() && rects.into_iter().all(|rect| rect.is_point());
        let longitudes = all.map_or(-180.0..=180.0, |all| all.min_x.into()..=all.max_x.into());
        let index = |entries| operator.index(entries, budget);
        let list = |entries: Vec<Entry>| -> Box<dyn Neighbours> {
            Box::new(Few(entries.iter().map(|entry| entry.row).collect()))
        };
        let indexes = match join.has_keys() {
            true => Indexes::Keyed(KeyedIndexes::new(held, entries, budget, list, index)?),
            false => Indexes::Whole(index(entries)?),
        };
        Ok(Self { indexes, longitudes, has_only_places })
    }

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
        rows: &'a Blocks,
        row: u32,
    ) -> Option<(&dyn Neighbours, Option<Key<'a>>)> {
        match &self.indexes {
            Indexes::Whole(index) => Some((&**index, None)),
            Indexes::Keyed(indexes) => {
                let key = rows.key(row)?;
                Some((&**indexes.get(key)?, Some(key)))
            }
        }
    }
}

/// Leaves only the first few of rows that have the same geometry and key, which would all tie.
fn drop_repeats(join: &JoinState, held: &Blocks, entries: &mut Vec<Entry>) {
    let contents = |at: u32| {
        let row = entries[at as usize].row.0;
        (held.shape(row).map(Shape::wkb), join.has_keys().then(|| held.key(row)).flatten())
    };
    let hash = |at: u32| {
        let (wkb, key) = contents(at);
        (xxh3_64(wkb.unwrap_or_default()) ^ key.map_or(0, Key::hash)) as u32
    };
    let mut hashed = Vec::from_iter((0..entries.len() as u32).map(|at| pair(hash(at), at)));
    hashed.par_sort_unstable();
    let mut is_kept = vec![true; entries.len()];
    for run in hashed.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|run| run.len() > REPEATS) {
        run.sort_unstable_by_key(|&item| held.ordinal(entries[unpair(item).1 as usize].row.0));
        // Other rows may have their hash by chance.
        let (places, typical) =
            (run.iter().map(|&item| unpair(item).1), contents(unpair(run[run.len() / 2]).1));
        for at in places.filter(|&at| contents(at) == typical).skip(REPEATS) {
            is_kept[at as usize] = false;
            join.has_skipped_matches.store(true, Relaxed);
        }
    }
    let mut is_kept = is_kept.into_iter();
    entries.retain(|_| is_kept.next() == Some(true));
}
