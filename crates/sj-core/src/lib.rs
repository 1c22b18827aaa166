//! The ground that every `sj` crate stands on: envelopes, the SIMD kernels that test them
//! sixteen at a time, the Hilbert curve, a radix sort, the memory budget, cancellation, and
//! messages that name options.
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
mod cancel;
mod curve;
mod envelope;
mod grid;
#[doc(hidden)]
pub mod lanes;
mod machine;
mod message;
#[doc(hidden)]
pub mod pipeline;
mod radix;
mod rect;
mod setting;

pub use budget::{Budget, OverBudget, Reservation};
pub use cancel::{CancelToken, Cancelled};
pub use curve::hilbert_key;
pub use envelope::Envelope;
pub use grid::Cell;
pub use message::Message;
pub use radix::{float_key, par_sort_by_key, sort_by_key};
pub use rect::{Candidate, Entry, Rect, RowId};
pub use setting::{Hint, Role, Setting};
