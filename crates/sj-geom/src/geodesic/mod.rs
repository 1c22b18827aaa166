//! Metres on longitude and latitude: what a filter and a nearest search need around
//! [`Evaluator::geodesic_distance`](crate::Evaluator::geodesic_distance).
//!
//! x is longitude and y is latitude, in degrees on WGS84. Longitudes that differ by a multiple of
//! 360 are the same place. Everything here is for envelopes and shapes that pass [`check`]; others
//! give meaningless answers, but no panic.
//!
//! ```
//! use sj_geom::{Evaluator, Geometry, geodesic};
//!
//! let boat = Geometry::from_wkt("POINT (179.99 -16.8)")?;
//! let coast = Geometry::from_wkt("LINESTRING (-179.99 -17, -179.99 -16)")?;
//! let (boat, coast) = (boat.shape().unwrap(), coast.shape().unwrap());
//! assert_eq!(geodesic::check(&boat.envelope()), Ok(()));
//!
//! let mut boxes = Vec::new();
//! geodesic::boxes_within(&boat.envelope(), 5000.0, -180.0..=180.0, |near| boxes.push(near));
//! assert_eq!(boxes.len(), 2);
//! assert!(boxes.iter().any(|near| near.intersects(&coast.envelope())));
//! assert_eq!(Evaluator::default().geodesic_distance(boat, coast).round(), 2132.0);
//! # Ok::<(), sj_geom::Error>(())
//! ```

mod bounds;
mod boxes;
mod closest;
mod edges;
mod ellipsoid;
mod nearest;
mod overlap;
mod points;
mod ruler;
mod seam;
mod shapes;
mod viewpoint;
mod wrapping;

pub use bounds::lower_bound;
pub use boxes::boxes_within;
pub(crate) use boxes::turns;
pub use nearest::NearestSearch;
pub use overlap::Ground;
pub use seam::{cut_around_poles, cut_at_seam};
pub(crate) use shapes::Scratch;
use sj_core::Envelope;
pub use wrapping::{copies_over, filter_box, passes_date_line, wraps};
#[doc(hidden)]
pub use {ruler::GroundRuler, viewpoint::Viewpoint};

/// How far east or west a longitude may be, in degrees: ten turns, for tracks that are unwrapped.
pub const MAX_LONGITUDE: f64 = 3600.0;

/// Real data overshoots the poles by rounding errors. This is about a centimetre more.
const POLE: f64 = 90.000_000_1;

/// A coordinate that is no place on the globe.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum OffGlobe {
    /// This y is past a pole.
    #[error("latitude {0} is past 90 degrees")]
    Latitude(f64),
    /// This x is past [`MAX_LONGITUDE`].
    #[error("longitude {0} is past {MAX_LONGITUDE} degrees")]
    Longitude(f64),
}

/// Checks that all of `envelope` is longitude and latitude. An empty one passes.
#[inline]
pub fn check(envelope: &Envelope) -> Result<(), OffGlobe> {
    let &Envelope { min_x, min_y, max_x, max_y } = envelope;
    if (min_y < -POLE) | (max_y > POLE) {
        Err(OffGlobe::Latitude(if max_y > POLE { max_y } else { min_y }))
    } else if (min_x < -MAX_LONGITUDE) | (max_x > MAX_LONGITUDE) {
        Err(OffGlobe::Longitude(if max_x > MAX_LONGITUDE { max_x } else { min_x }))
    } else {
        Ok(())
    }
}
