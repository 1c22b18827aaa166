//! Runs a plan, into a sink or only for its counts.

mod clock;
mod context;
mod execute;
mod gather;
mod hints;
mod join;
mod limit;
mod multi;
mod output;
mod query;

pub(crate) use context::AnySink;
pub(crate) use execute::execute;
