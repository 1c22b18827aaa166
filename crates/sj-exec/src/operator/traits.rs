//! What an operator implements.

use sj_core::{Budget, Candidate, Entry, Rect, RowId};
use sj_rtree::PackedTree;

use super::cost::{Cost, Declined, Need};
use super::job::Job;
use super::outlook::Outlook;
use crate::error::{Error, Result};

/// An algorithm for the filter step.
pub trait FilterOperator: Send + Sync {
    /// The name by which it is asked for.
    fn name(&self) -> &str;

    /// What it needs of the left and the right input.
    fn needs(&self) -> [Need; 2] {
        [Need::Scan, Need::Scan]
    }

    /// How long it would take, or why it cannot serve this join.
    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined>;

    /// Offers every pair of rows that have intersecting entries, through [`Job::offer`] or one
    /// [`Job::stream`]. Extra pairs and repeats cost time and do no other harm.
    fn run(&self, job: &Job) -> Result<(), Error>;
}

/// An algorithm for `nearest`, which needs exact distances fed back as it searches.
pub trait NearestOperator: Send + Sync {
    /// The name by which it is asked for.
    fn name(&self) -> &str;

    /// How long it would take, or why it cannot serve this join.
    fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined>;

    /// Indexes rows of the right source, which have one entry each.
    fn index(&self, entries: Vec<Entry>, budget: &Budget) -> Result<Box<dyn Neighbours>, Error>;
}

/// An index that offers rows roughly from the nearest outward.
pub trait Neighbours: Sync {
    /// Calls `visit` at most once for a row. It returns the distance beyond which no more rows are
    /// wanted, which starts as `reach` and only shrinks. Every row whose box is within the last
    /// such distance of `query` must be visited.
    fn search(&self, query: &Rect, reach: f64, visit: &mut dyn FnMut(RowId) -> f64);

    /// A short cut that an index may have, for joins that want only the nearest row in the plane.
    /// For any of `queries`, in their order, it appends the query's row with each row that can be
    /// the nearest, ties included. A query that gets none is then searched.
    fn shortlist(&self, _queries: &[Entry], _pairs: &mut Vec<Candidate>) {}

    /// The tree of the entries, if the index is one. Distances on the ground then steer its search,
    /// which is quicker than through [`search`](Self::search).
    fn packed_tree(&self) -> Option<&PackedTree> {
        None
    }
}
