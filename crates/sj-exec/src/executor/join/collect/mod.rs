//! What becomes of matches: all pairs, the best for each left row, or totals for each.

mod best;
mod collector;
mod matching;
mod pairs;
mod totals;

pub(crate) use collector::Arrival;
pub(crate) use matching::Matching;
