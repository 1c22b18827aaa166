//! The ground that every `sj` crate stands on: envelopes, the SIMD kernels that test them
//! sixteen at a time, the Hilbert curve, a radix sort and the memory budget.
//!
//! ```
//! use sj_core::{Envelope, Rect};
//!
//! let parcel = Envelope::new(0.0, 0.0, 0.1, 0.1);
//! let road = Envelope::new(0.1, 0.05, 2.0, 0.05);
//! assert!(parcel.intersects(&road));
//! // Filters work on `f32` boxes. They are rounded outward, so no pair is lost.
//! assert!(Rect::enclosing(&parcel).intersects(&Rect::enclosing(&road)));
//! ```

mod budget;
#[doc(hidden)]
pub mod cache;
mod curve;
mod envelope;
mod grid;
#[doc(hidden)]
pub mod lanes;
mod machine;
#[doc(hidden)]
pub mod pipeline;
mod radix;
mod rect;

pub use budget::{Budget, OverBudget, Reservation};
pub use curve::hilbert_key;
pub use envelope::Envelope;
pub use grid::Cell;
pub use radix::{float_key, par_sort_by_key, sort_by_key};
pub use rect::{Candidate, Entry, Rect, RowId};
