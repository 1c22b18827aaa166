//! Window queries, their summaries, and exports.

mod answer;
mod run;
mod search;

pub(crate) use run::run_query;
