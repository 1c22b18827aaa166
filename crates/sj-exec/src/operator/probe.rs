//! `probe`: packs one source into an R-tree in memory, and streams the other through it.

use sj_rtree::PackedTree;

use super::{
    Budget, Cost, Declined, Entry, FilterOperator, Job, NearestOperator, Neighbours, Outlook, Rect,
    Reservation, RowId,
};
use crate::{Error, Side};

/// Seconds for each row and level of the tree.
const BUILD: f64 = 15e-9;
const SEARCH: f64 = 4e-9;
const NEAREST: f64 = 25e-9;

pub(super) struct Probe;

/// The smaller source, with a bias to the right one: streaming the left gives the rows in order.
fn indexed_side(outlook: &Outlook) -> Side {
    let size = |side| outlook.bytes(side) + 40 * outlook.rows(side);
    let right_is_heavy =
        size(Side::Right) > 2 * size(Side::Left) || size(Side::Right) > outlook.memory() / 2;
    if right_is_heavy && size(Side::Left) < size(Side::Right) { Side::Left } else { Side::Right }
}

fn cost(outlook: &Outlook, indexed: Side, search: f64) -> Cost {
    let (stored, streamed) = (outlook.rows(indexed) as f64, outlook.rows(indexed.other()) as f64);
    Cost::seconds((stored * BUILD + streamed * search) * stored.max(16.0).log(16.0))
}

struct Index {
    tree: PackedTree,
    _charge: Reservation,
}

impl Index {
    fn build(entries: Vec<Entry>, budget: &Budget) -> Result<Self, Error> {
        if entries.len() > PackedTree::MAX_ENTRIES {
            return Err(Error::Operator(
                "the smaller source has too many parts for one index".into(),
            ));
        }
        let charge = budget.reserve(PackedTree::bytes_for(entries.len()) as u64)?;
        Ok(Self { tree: PackedTree::build_parallel(entries), _charge: charge })
    }
}

impl FilterOperator for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        Ok(cost(outlook, indexed_side(outlook), SEARCH))
    }

    fn run(&self, job: &Job) -> Result<(), Error> {
        let (held, entries) = job.hold(indexed_side(job.outlook()))?;
        let index = Index::build(entries, job.budget())?;
        job.stream(&held, |entries, partners| {
            index.tree.search_batch(entries, |hits| {
                partners.offer(hits.iter().map(|hit| (hit.window, hit.entry)))
            })
        })
    }
}

impl NearestOperator for Probe {
    fn name(&self) -> &str {
        "probe"
    }

    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
        Ok(cost(outlook, Side::Right, NEAREST))
    }

    fn index(&self, entries: Vec<Entry>, budget: &Budget) -> Result<Box<dyn Neighbours>, Error> {
        Ok(Box::new(Index::build(entries, budget)?))
    }
}

impl Neighbours for Index {
    fn search(&self, query: &Rect, reach: f64, visit: &mut dyn FnMut(RowId) -> f64) {
        self.tree.nearest(query, reach, visit);
    }
}
