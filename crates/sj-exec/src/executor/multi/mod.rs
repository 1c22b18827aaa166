//! A join of more than two sources.

mod order;
mod run;
mod stage;
mod tuples;

pub(crate) use run::run_multi;
