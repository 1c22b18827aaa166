//! The tree on pages against a scan, with tiny fanouts and pools.

#![allow(clippy::unwrap_used)]

mod damage;
mod model;
mod oracle;
mod reads;
mod shape;
