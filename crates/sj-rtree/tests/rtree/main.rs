//! Both trees against a scan; the one on pages with tiny fanouts and pools.

#![allow(clippy::unwrap_used)]

mod damage;
mod model;
mod oracle;
mod packed;
mod reads;
mod shape;
