//! The curve against the paper and a brute-force ranking, and the index against scans.

#![allow(clippy::unwrap_used)]

mod curve;
mod damage;
mod index;
mod join;
mod shapes;
