//! The index that `nearest` searches. Where values must be equal there is one for each key.

use std::ops::RangeInclusive;

use sj_core::{Budget, Entry, Rect, RowId};

use super::state::JoinState;
use super::when::drop_failing_alone;
use crate::error::Result;
use crate::operator::{NearestOperator, Neighbours};
use crate::scan::{Blocks, Key, KeyedIndexes};
use crate::side::Side;

pub(super) struct NeighbourIndex {
    indexes: Indexes,
    /// They hold every entry's x, if distances are geodesics.
    pub(super) longitudes: RangeInclusive<f64>,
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
        let rects = entries
            .iter()
            .take_while(|_| join.plan.measure.metric.is_geodesic())
            .map(|entry| entry.rect);
        let all = rects.reduce(|a, b| a.union(&b));
        let longitudes = all.map_or(-180.0..=180.0, |all| all.min_x.into()..=all.max_x.into());
        let index = |entries| operator.index(entries, budget);
        let list = |entries: Vec<Entry>| -> Box<dyn Neighbours> {
            Box::new(Few(entries.iter().map(|entry| entry.row).collect()))
        };
        let indexes = match join.has_keys() {
            true => Indexes::Keyed(KeyedIndexes::new(held, entries, budget, list, index)?),
            false => Indexes::Whole(index(entries)?),
        };
        Ok(Self { indexes, longitudes })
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
