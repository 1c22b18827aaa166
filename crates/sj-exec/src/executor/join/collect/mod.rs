//! What becomes of matches: all pairs, or for each left row the best, their totals, or a cut by them.

mod best;
mod collector;
mod cut_rows;
mod matching;
mod pairs;
mod row_mask;
mod totals;

pub(crate) use collector::Arrival;
pub(crate) use matching::Matching;
