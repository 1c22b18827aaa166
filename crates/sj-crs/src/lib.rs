//! Coordinate reference systems: their spellings, whether two are the same, and reprojection.
//!
//! Every spelling is read into one `Definition`, and only when something asks for its meaning.

mod area;
mod conversion;
mod crs;
mod definition;
mod edges;
mod method;
mod read;
mod register;
mod reproject;
mod scale;
#[cfg(test)]
mod tests;
mod write;

pub use crs::{Crs, UnknownCrs};
pub use edges::Edges;
pub use reproject::{ReprojectError, Reprojector, Transform, TransformError};
pub use scale::{Map, Scale};
