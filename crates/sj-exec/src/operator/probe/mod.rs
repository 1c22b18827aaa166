//! `probe`: searches an R-tree of one source for each entry of the other.
//!
//! At its fastest, it packs the smaller source into a tree in memory and streams the other through
//! it. If the rows do not fit, it holds only their entries, a load at a time if need be. If a
//! source has a stored R-tree and little of it will be touched, it searches that.

mod keyed;
mod offering;
mod way;

use offering::{search_loads, search_stored};
use sj_rtree::PackedTree;
use way::Way;
pub(super) use way::is_plain_choice;

use super::{
    Budget, Candidate, Cost, Declined, Entry, FilterOperator, Job, NearestOperator, Neighbours,
    Outlook, Rect, Reservation, RowId,
};
use crate::Error;

pub(super) struct Probe;

struct Index {
    tree: PackedTree,
    /// Whether it is for `nearest`, and holds only points.
    lists_points: bool,
    _charge: Reservation,
}

enum Searched {
    Whole(Index),
    ByKey(keyed::Indexes),
}

impl Index {
    fn build(entries: Vec<Entry>, budget: &Budget) -> Result<Self, Error> {
        if entries.len() > PackedTree::MAX_ENTRIES {
            return Err(Error::Operator(
                "the smaller source has too many parts for one index".into(),
            ));
        }
        let charge = budget.reserve(PackedTree::bytes_for(entries.len()) as u64)?;
        Ok(Self { tree: PackedTree::build_parallel(entries), lists_points: false, _charge: charge })
    }
}

impl FilterOperator for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        Ok(Way::choose(outlook).cost(outlook))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let side = match Way::choose(job.outlook()) {
            Way::Stored(side) => return search_stored(job, side),
            Way::Entries(side) => return search_loads(job, side),
            Way::Rows(side) => side,
        };
        let built = job.hold(side).and_then(|(held, entries)| {
            Ok(match keyed::Indexes::are_better(job, &held, &entries) {
                true => (Searched::ByKey(keyed::Indexes::build(job, &held, entries)?), held),
                false => (Searched::Whole(Index::build(entries, job.budget())?), held),
            })
        });
        match built {
            Ok((Searched::Whole(index), held)) => job.stream(&held, |entries, partners| {
                index.tree.search_batch(entries, |hits| {
                    partners.offer(hits.iter().map(|hit| (hit.window, hit.entry)))
                })
            }),
            Ok((Searched::ByKey(indexes), held)) => {
                job.stream(&held, |entries, partners| indexes.search(entries, partners))
            }
            // The estimate was too low.
            Err(Error::Memory(_)) => search_loads(job, side),
            Err(error) => Err(error),
        }
    }
}

impl NearestOperator for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        Ok(way::nearest_cost(outlook))
    }

    fn index(&self, entries: Vec<Entry>, budget: &Budget) -> Result<Box<dyn Neighbours>, Error> {
        let lists_points = entries.iter().all(is_point);
        Ok(Box::new(Index { lists_points, ..Index::build(entries, budget)? }))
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
