//! Resolves a request on its sources, once, into a plan that no run changes.

mod choices;
mod distant;
mod equality;
mod expressions;
mod filters;
mod frame;
mod join;
mod multi;
mod planned;
mod projection;
mod query;
mod resolved;
mod select;
mod warnings;

pub(crate) use choices::{Computed, Origin};
pub(crate) use equality::{Compared, key_columns};
pub(crate) use expressions::Formula;
pub(crate) use filters::filter_source;
pub(crate) use frame::Alignment;
pub(crate) use join::{JoinPlan, Measure, Metric, Surface};
pub(crate) use multi::MultiPlan;
pub(crate) use planned::Planned;
pub(crate) use projection::Projection;
pub(crate) use query::{
    QueryAlgorithm, QueryPlan, WindowBatch, WindowReader, Windows, meets_other_turn, window_batches,
};
pub(crate) use resolved::Resolved;
pub(crate) use warnings::Warnings;
