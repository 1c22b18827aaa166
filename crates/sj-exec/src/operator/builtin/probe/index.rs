//! The tree in memory, charged to the budget.

use std::sync::OnceLock;

use sj_core::{Budget, Candidate, Entry, Rect, Reservation, RowId};
use sj_rtree::{EntryOrder, PackedTree};

use crate::error::{Error, Result};
use crate::operator::traits::Neighbours;

pub(super) struct Index {
    pub(super) tree: PackedTree,
    /// Whether it is for `nearest`, and holds only points.
    lists_points: bool,
    /// For a search that stops at one match, once it has needed that.
    order: OnceLock<(EntryOrder, Reservation)>,
    budget: Budget,
    _charge: Reservation,
}

impl Index {
    pub(super) fn for_nearest(entries: Vec<Entry>, budget: &Budget) -> Result<Self, Error> {
        let lists_points = entries.iter().all(|entry| entry.rect.is_point());
        Ok(Self { lists_points, ..Self::build(entries, budget)? })
    }

    pub(super) fn build(entries: Vec<Entry>, budget: &Budget) -> Result<Self, Error> {
        if entries.len() > PackedTree::MAX_ENTRIES {
            return Err(Error::Operator(
                "the smaller source has too many parts for one index".into(),
            ));
        }
        let charge =
            budget.named("the R-tree").reserve(PackedTree::bytes_for(entries.len()) as u64)?;
        Ok(Self {
            tree: PackedTree::build_parallel(entries),
            lists_points: false,
            order: OnceLock::new(),
            budget: budget.clone(),
            _charge: charge,
        })
    }

    /// The order by `rank`, which is the same in all calls.
    pub(super) fn order(&self, rank: impl Fn(RowId) -> u32) -> &EntryOrder {
        let (order, _) = self.order.get_or_init(|| {
            let order = self.tree.order_by(rank);
            let charge = self.budget.charge(order.bytes() as u64);
            (order, charge)
        });
        order
    }
}

impl Neighbours for Index {
    fn search(&self, query: &Rect, reach: f64, visit: &mut dyn FnMut(RowId) -> f64) {
        self.tree.nearest(query, reach, visit);
    }

    fn shortlist(&self, queries: &[Entry], pairs: &mut Vec<Candidate>) {
        if self.lists_points && queries.iter().all(|entry| entry.rect.is_point()) {
            let mut hits = Vec::with_capacity(2 * queries.len());
            self.tree.shortlist(queries, &mut hits);
            pairs.extend(hits.iter().map(|hit| Candidate::new(hit.window, hit.entry)));
        }
    }

    fn packed_tree(&self) -> Option<&PackedTree> {
        Some(&self.tree)
    }
}
