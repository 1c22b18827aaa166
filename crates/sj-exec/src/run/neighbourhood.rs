//! The index that `nearest` searches. Where values must be equal there is one for each key.

use std::ops::RangeInclusive;

use sj_core::{Budget, Entry, Rect, RowId};

use super::Run;
use crate::error::Result;
use crate::operator::{NearestOperator, Neighbours};
use crate::rows::{Blocks, Key, Keyed};

pub(super) struct Neighbourhood {
    indexes: Indexes,
    /// They hold every entry's x, if distances are geodesics.
    pub(super) longitudes: RangeInclusive<f64>,
}

enum Indexes {
    Whole(Box<dyn Neighbours>),
    Keyed(Keyed<Box<dyn Neighbours>>),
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
            Indexes::Keyed(indexes) => {
                let key = own.key(row)?;
                Some((&**indexes.get(key)?, Some(key)))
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
            .take_while(|_| self.join.measure.metric.is_geodesic())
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
        if !self.has_keys() {
            return index(entries).map(Indexes::Whole);
        }
        let list = |entries: Vec<Entry>| -> Box<dyn Neighbours> {
            Box::new(Few(entries.iter().map(|entry| entry.row).collect()))
        };
        Keyed::new(held, entries, budget, list, index).map(Indexes::Keyed)
    }
}
