//! Pictures of a spatial join, legible at any number of rows.
//!
//! A [`Plot`] shows where two sources lie and which of their rows found no match. Any number of
//! threads draw rows on it, in any order, and its memory does not grow with them.
//!
//! ```
//! use sj_core::Envelope;
//! use sj_geom::Geometry;
//! use sj_plot::{Extent, Plot, Side};
//!
//! let park = Geometry::from_wkt("POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))")?;
//! let bench = Geometry::from_wkt("POINT (5 1)")?;
//! let benches = Extent::from(Envelope::point(5.0, 1.0));
//! let parks = Extent::from(Envelope::new(0.0, 0.0, 4.0, 4.0));
//!
//! let plot = Plot::new([("benches", &benches), ("parks", &parks)], false);
//! plot.draw(Side::Left, [(Some(bench.wkb()), false)]);
//! plot.draw(Side::Right, [(Some(park.wkb()), false)]);
//! assert!(plot.svg("benches within parks")?.contains("1 unmatched"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod axes;
mod canvas;
mod extent;
mod framing;
mod legend;
mod page;
mod paint;
mod plot;
mod raster;
mod style;
mod trace;
mod view;

pub use extent::Extent;
pub use plot::{Plot, Side};
