//! GeoJSON (RFC 7946) and sequences of its features (RFC 8142).
//!
//! A cell of any table may hold a GeoJSON geometry, so only whole files need the Cargo feature.

mod cell;
mod comments;
mod feature;
mod geometry;
mod ids;
pub(super) mod json;
mod profile;
pub(super) mod split;
#[cfg(feature = "geojson")]
pub(super) mod table;

pub(super) use cell::{cell_to_wkb, looks_like_geojson};
pub(super) use comments::starts;
