//! Counts, sums, extremes, medians and lists of numbered groups of rows, and of the categories within
//! them. The results do not depend on the order in which rows are added, nor on how they are shared
//! among totals that are then merged.

mod codec;
mod definition;
mod exact;
mod extremes;
mod gathered;
mod order;
mod records;
mod scattered;
mod sorted;
mod sorted_reader;
mod spilling;
mod sums;
mod totals;

pub(crate) use definition::{Summarised, Summary, place_in};
pub(crate) use order::check_text_order;
pub(crate) use scattered::GroupTotals;
pub(crate) use sorted::SortedTotals;
pub(crate) use spilling::places;
pub(crate) use totals::{Totals, TotalsPiece};
