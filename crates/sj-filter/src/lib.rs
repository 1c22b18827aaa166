//! Joins of boxes that run in any memory: the filter step of a spatial join.
//!
//! Each join reports every pair of intersecting entries exactly once, edges included, in no order.
//! It works on the current `rayon` pool, holds no more than its allowance, and spills the rest.
//! It knows neither Arrow nor geometry, so it can be measured against its paper on boxes alone.
//!
//! ```
//! use std::sync::Mutex;
//!
//! use sj_buffer::{Error, Scratch};
//! use sj_core::{Candidate, Entry, Rect, RowId};
//! use sj_filter::{Settings, pbsm};
//!
//! let square = |row, at: f32| Entry {
//!     rect: Rect { min_x: at, min_y: at, max_x: at + 1.0, max_y: at + 1.0 },
//!     row: RowId(row),
//! };
//! let (left, right) = ([square(0, 0.0), square(1, 5.0)], [square(0, 6.0)]);
//! let (scratch, found) = (Scratch::default(), Mutex::new(Vec::new()));
//! let sink = |batch: &[Candidate]| Ok::<_, Error>(found.lock().unwrap().extend_from_slice(batch));
//! pbsm((&left).into(), (&right).into(), &Settings::new(&scratch, 1 << 20), &sink)?;
//! assert_eq!(*found.lock().unwrap(), [Candidate::new(RowId(1), RowId(0))]);
//! # Ok::<(), Error>(())
//! ```

mod cost;
mod counters;
mod hhsj;
mod input;
mod issj;
mod multiway;
mod offer;
mod pbsm;
mod pq;
mod rules;
mod sampler;
mod settings;
mod shape;
mod sorting;
mod spill_vec;
mod sssj;
mod stt;
mod sweep;
mod tree;
mod workers;

pub use cost::{CostModel, Estimate, Transfers};
pub use counters::Counters;
pub use hhsj::hhsj;
pub use input::{Input, Visit};
pub use issj::issj;
pub use multiway::{MAX_INPUTS, TupleSink, multiway};
pub use offer::Sink;
pub use pbsm::pbsm;
pub use pq::{Source, pq};
pub use settings::{Axis, Settings, Tuning};
pub use sssj::sssj;
pub use stt::stt;
pub use tree::Tree;
