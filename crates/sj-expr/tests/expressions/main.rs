//! Errors, guards, limits and skipping. The Python tests compare values with DuckDB's.

#![allow(clippy::unwrap_used)]

mod failing_rows;
mod limits;
mod messages;
mod shops;
mod skipping;
