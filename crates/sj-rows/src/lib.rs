//! Arrow rows with a column of WKB, whatever file they came from.
//!
//! [`Source`] and [`Sink`] are what the engine reads and writes, and any crate can implement them.
//! [`geometry_field`] marks a column as a geometry, and [`RowSorter`] sorts rows of any type within
//! an allowance of memory.
//!
//! ```
//! let field = sj_rows::geometry_field("geometry", Some(&"EPSG:27700".parse()?));
//! assert!(sj_rows::is_geometry(&field));
//! assert_eq!(sj_rows::crs_of(&field).unwrap().code(), Some("EPSG:27700"));
//! # Ok::<(), sj_crs::UnknownCrs>(())
//! ```

#[doc(hidden)]
pub mod field;
mod filter;
mod ipc;
#[doc(hidden)]
pub mod names;
mod packing;
#[doc(hidden)]
pub mod parse;
mod sink;
mod sort;
mod source;
mod spool;
#[doc(hidden)]
pub mod types;
mod width;

pub use field::{crs_of, geometry_field, is_feature_key, is_geometry};
pub use filter::{RangesOf, RowTest, ValueRanges};
#[doc(hidden)]
pub use ipc::{from_ipc, to_ipc};
pub use sink::Sink;
pub use sj_buffer::PendingFile;
pub use sort::{RowSorter, SortedRows};
#[doc(hidden)]
pub use source::bad_geometry_message;
pub use source::{BoxError, PartInfo, PartReader, Source};
pub use spool::Spool;
pub use width::{compacted, row_widths};
