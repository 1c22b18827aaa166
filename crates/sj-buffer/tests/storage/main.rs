//! The file of pages under faults, other processes and small pools.

#![allow(clippy::unwrap_used)]

mod faults;
mod opening;
mod pool;
mod sharing;
mod workload;
