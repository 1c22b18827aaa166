//! Changes to a database, from sources of any kind and within a memory budget.

mod condition;
mod editor;
mod filter;
mod keys;
mod places;
mod result;
mod upsert;
mod values;
mod widen;

pub use editor::{Changed, Editor};
pub use filter::RowFilter;
