//! Counts, sums, means and extremes of numbered groups of rows. The results do not depend on the
//! order in which rows are added, nor on how they are shared among totals that are then merged.

mod definition;
mod exact;
mod extremes;
mod order;
mod spilling;
mod sums;
mod totals;

pub(crate) use definition::{Summarised, Summary, place_in};
pub(crate) use spilling::{SpillingTotals, places};
pub(crate) use totals::Totals;
