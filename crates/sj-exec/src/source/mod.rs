//! A table with a geometry column: a file, Arrow batches or a stored layer.

mod address;
mod ahead;
mod attributes;
mod bad_rows;
mod batch;
mod bounds;
mod cut;
mod filter;
mod ids;
mod longitudes;
mod open;
mod read;
mod reproject;
mod table;
mod views;

pub use address::Address;
pub(crate) use batch::Batch;
pub(crate) use bounds::outline_of;
pub(crate) use ids::{Ids, NO_ROW};
pub(crate) use longitudes::Longitudes;
pub use open::spool;
pub(crate) use open::spool_error;
pub use table::Source;
pub(crate) use table::{fetched_bytes, name_database, page_counts};
pub(crate) use views::{MapArea, Placement};
