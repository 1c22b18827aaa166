//! Changes to a database, from sources of any kind and within a memory budget.

mod editor;
mod filter;
mod keys;
mod upsert;
mod values;
mod widen;

pub use editor::{Changed, Editor};
pub use filter::RowFilter;
