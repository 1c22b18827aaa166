//! The seam for join algorithms.
//!
//! An operator sees boxes and row ids, and offers the pairs whose boxes intersect. It knows nothing
//! of predicates, join types or formats. To add one, implement [`FilterOperator`] and put it in a
//! [`Registry`]:
//!
//! ```
//! use sj_exec::operator::{Candidate, Cost, Declined, FilterOperator, Job, Outlook, Registry};
//! use sj_exec::{Error, Side};
//!
//! struct NestedLoops;
//!
//! impl FilterOperator for NestedLoops {
//!     fn name(&self) -> &str {
//!         "loops"
//!     }
//!
//!     fn estimate(&self, outlook: &Outlook) -> Result<Cost, Declined> {
//!         let tests = outlook.rows(Side::Left) as f64 * outlook.rows(Side::Right) as f64;
//!         Ok(Cost::seconds(tests * 1e-9))
//!     }
//!
//!     fn run(&self, job: &Job) -> Result<(), Error> {
//!         let (_held, rights) = job.hold(Side::Right)?;
//!         job.scan(Side::Left, |lefts| {
//!             for left in lefts {
//!                 let near = rights.iter().filter(|right| right.rect.intersects(&left.rect));
//!                 let pairs: Vec<_> = near.map(|right| Candidate::new(left.row, right.row)).collect();
//!                 job.offer(&pairs)?;
//!             }
//!             Ok(())
//!         })
//!     }
//! }
//!
//! let registry = Registry::default().with_filter(NestedLoops);
//! assert_eq!(registry.names().last(), Some(&"loops"));
//! ```

mod builtin;
mod cost;
mod costing;
mod job;
mod outlook;
mod partners;
mod registry;
mod traits;

pub use cost::{Cost, Declined, Need};
pub(crate) use costing::{CHUNK_ROWS, PAGE_READ, decoding};
pub use job::Job;
pub(crate) use job::{Engine, StreamSearch};
pub(crate) use outlook::JoinFacts;
pub use outlook::Outlook;
pub(crate) use partners::OneMatch;
pub use partners::{Held, OfferedPair, Partners};
pub(crate) use registry::Chosen;
pub use registry::Registry;
pub use sj_buffer::{Scratch, Snapshot};
pub use sj_core::{Budget, Candidate, Entry, Rect, Reservation, RowId};
pub use sj_filter::{Axis, Tuning};
pub use sj_histq::{HashFile, HistQ};
pub use sj_rtree::{PackedTree, PagedTree};
pub use sj_store::Layer;
pub use traits::{FilterOperator, NearestOperator, Neighbours};
