//! The store, through its public items.

#![allow(clippy::unwrap_used)]

mod columns;
mod faults;
mod format;
mod model;
mod pairs;
mod refusals;
mod widening;
mod workload;
