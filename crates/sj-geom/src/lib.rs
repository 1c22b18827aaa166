//! Exact spatial predicates, distances, overlaps and cuts on WKB, which is read in place.
//!
//! Every predicate's answer is the one that exact arithmetic gives on the doubles as stored: there is no
//! tolerance, and no intersection point is ever rounded. A collection is the union of its parts,
//! and an invalid polygon is read by the even-odd rule. Z and M play no part, and cuts keep them.
//!
//! ```
//! use sj_geom::{Evaluator, Geometry, Predicate};
//!
//! let park = Geometry::from_wkt("POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))")?;
//! let gate = Geometry::from_wkt("POINT (4 1)")?;
//! let (park, gate) = (park.shape().unwrap(), gate.shape().unwrap());
//!
//! let mut evaluator = Evaluator::default();
//! assert!(evaluator.holds(Predicate::Touches, gate, park));
//! assert!(!evaluator.holds(Predicate::Within, gate, park));
//! assert_eq!(evaluator.distance(gate, park), 0.0);
//! # Ok::<(), sj_geom::Error>(())
//! ```

#[cfg(target_endian = "big")]
compile_error!("sj-geom reads little-endian coordinates in place");

mod column;
mod coord;
mod cut;
mod distance;
mod error;
mod evaluator;
mod exact;
mod from_point;
pub mod geodesic;
mod intersects;
mod locate;
mod measure;
mod nearby;
mod outline;
mod predicate;
mod prepared;
mod raster;
mod relate;
mod shape;
mod sieve;
mod small;
mod wide;
pub mod wkb;
pub mod wkt;

pub use column::{Geometry, ShapeColumn};
pub use cut::{CutOutcome, Mask};
pub use error::{Error, MAX_NESTING};
pub use evaluator::Evaluator;
pub use predicate::Predicate;
pub use relate::Overlap;
pub use shape::{FullShape, Shape};
#[doc(hidden)]
pub use {shape::PointShape, sieve::Sieve};
