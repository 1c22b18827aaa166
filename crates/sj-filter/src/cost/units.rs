//! What one unit of work takes one thread, in seconds. They were fitted to generated and real joins
//! on an AMD EPYC with AVX-512, with all files in the page cache. A planner needs only their ratios.

const NS: f64 = 1e-9;

/// A page of an index that follows the last one read, with its checksum and its place in the pool.
pub(super) const SEQUENTIAL_READ: f64 = 700.0 * NS;
/// Any other page of an index.
pub(super) const RANDOM_READ: f64 = 1300.0 * NS;
/// A page of a temporary file, written and later freed.
pub(super) const SPILL_WRITE: f64 = 2800.0 * NS;
pub(super) const SPILL_READ: f64 = 700.0 * NS;
/// What a read or write of a temporary file costs besides its pages.
pub(super) const SPILL_CALL: f64 = 2500.0 * NS;
/// A page of memory, when it is first touched.
pub(super) const FRESH_PAGE: f64 = 1500.0 * NS;

/// An entry, marked in or tested against PBSM's bitmap.
pub(super) const SIFT: f64 = 10.0 * NS;
/// An entry, dealt to a partition.
pub(super) const DEAL: f64 = 14.0 * NS;
/// An entry, sorted within a partition, a leaf or a piece of a merge.
pub(super) const SORT_IN_CACHE: f64 = 17.0 * NS;
/// An entry, copied into a sort and sorted into a run.
pub(super) const SORT: f64 = 32.0 * NS;
/// The part of that which only one thread can do, if there is one run.
pub(super) const GATHER: f64 = 18.0 * NS;
/// An entry and a run, in a merge.
pub(super) const MERGE_RUN: f64 = 0.5 * NS;
/// An entry, merged into the order of the sweep, or copied to a `SpillVec`.
pub(super) const MOVE: f64 = 6.0 * NS;

/// An entry in Forward-Sweep, and a comparison.
pub(super) const FORWARD: f64 = 12.0 * NS;
pub(super) const FORWARD_TEST: f64 = 0.25 * NS;
/// A copy of an entry in Striped-Sweep, and a comparison.
pub(super) const STRIPED: f64 = 22.0 * NS;
pub(super) const STRIPED_TEST: f64 = 0.5 * NS;
/// A pair that is reported; and one that is first tested for its partition or strip.
pub(super) const PAIR: f64 = 4.0 * NS;
pub(super) const OWNED_PAIR: f64 = 12.0 * NS;
/// The mispredicted branch at an entry's first pair.
pub(super) const FIRST_PAIR: f64 = 24.0 * NS;

/// An entry of a node, read and tested against the search space.
pub(super) const RESTRICT: f64 = 2.0 * NS;
/// An entry that passes that test, sorted and swept.
pub(super) const LEAF_SWEEP: f64 = 23.0 * NS;
/// A pair of nodes, besides their entries.
pub(super) const NODE_PAIR: f64 = 300.0 * NS;
/// An entry, passed through the priority queue.
pub(super) const QUEUE: f64 = 45.0 * NS;
/// An entry, added to or tested against the cover that prunes a tree.
pub(super) const COVER: f64 = 12.0 * NS;
/// A page of buckets, found in the quadtrees and given to a partition.
pub(super) const PLAN_BUCKET: f64 = 2000.0 * NS;
/// An entry, taken from its bucket.
pub(super) const UNPACK: f64 = 10.0 * NS;

/// What each further thread adds to the first.
pub(super) const THREAD_GAIN: f64 = 0.85;
