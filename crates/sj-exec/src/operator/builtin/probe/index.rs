//! The tree in memory, charged to the budget.

use sj_core::{Budget, Candidate, Entry, Rect, Reservation, RowId};
use sj_rtree::PackedTree;

use crate::error::{Error, Result};
use crate::operator::traits::Neighbours;

pub(super) struct Index {
    pub(super) tree: PackedTree,
    /// Whether it is for `nearest`, and holds only points.
    lists_points: bool,
    _charge: Reservation,
}

impl Index {
    pub(super) fn for_nearest(entries: Vec<Entry>, budget: &Budget) -> Result<Self, Error> {
        let lists_points = entries.iter().all(is_point);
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
        Ok(Self { tree: PackedTree::build_parallel(entries), lists_points: false, _charge: charge })
    }
}

impl Neighbours for Index {
    fn search(&self, query: &Rect, reach: f64, visit: &mut dyn FnMut(RowId) -> f64) {
        self.tree.nearest(query, reach, visit);
    }

    fn shortlist(&self, queries: &[Entry], pairs: &mut Vec<Candidate>) {
        if self.lists_points && queries.iter().all(is_point) {
            let mut hits = Vec::with_capacity(2 * queries.len());
            self.tree.shortlist(queries, &mut hits);
            pairs.extend(hits.iter().map(|hit| Candidate::new(hit.window, hit.entry)));
        }
    }
}

/// Whether the box is no larger than rounding makes that of a point.
fn is_point(&Entry { rect, .. }: &Entry) -> bool {
    let steps = |min: f32, max: f32| max.to_bits().abs_diff(min.to_bits());
    (steps(rect.min_x, rect.max_x) <= 1) & (steps(rect.min_y, rect.max_y) <= 1)
}
