//! The plan of a window query.

mod algorithm;
mod costs;
mod plan;
mod windows;

pub(crate) use algorithm::{QueryAlgorithm, meets_other_turn};
pub(crate) use plan::QueryPlan;
pub(crate) use windows::{WindowBatch, WindowReader, Windows, window_batches};
