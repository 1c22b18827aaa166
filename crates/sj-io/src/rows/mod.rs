//! Rows of Arrow arrays on their way somewhere: their sizes, their bytes, their types and their order.
//!
//! For the workspace's own crates.

mod ipc;
mod parse;
mod sort;
mod width;

pub use crate::field::{is_row_number_key, is_text, mark_key};
pub use crate::read::{Doubt, is_null_word};
pub use ipc::{from_ipc, to_ipc};
pub(crate) use parse::exact_integer;
pub use parse::{Unparsed, parse_exactly};
pub use sort::{RowSorter, SortedRows};
pub use width::{compacted, row_widths};
