//! Predicates and distances against exact arithmetic, and the formats against worked examples.

#![allow(clippy::unwrap_used)]

mod curves;
mod cuts;
mod distances;
mod figure;
mod formats;
mod geos;
mod globe;
mod large;
mod metres;
mod oracle;
mod overlaps;
mod predicates;
mod reach;
