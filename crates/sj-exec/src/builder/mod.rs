//! Requests that are built up option by option, together with their sources.

mod join;
mod multi;
mod query;
mod request;
mod shared;

pub use join::Join;
pub use multi::MultiJoin;
pub use query::Query;
