//! The plan of a join of two sources.

mod choose_measure;
mod columns;
mod envelopes;
mod equal;
mod measure;
mod origin;
mod plan;
mod radius;
mod when;

pub(crate) use measure::{Measure, Metric, Surface};
pub(crate) use plan::JoinPlan;
