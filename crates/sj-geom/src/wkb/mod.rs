//! Well-known binary: ISO and PostGIS's extended form, in either byte order.

mod header;
mod inspect;
mod parts;
mod reader;
mod rewrite;

pub(crate) use header::UNSUPPORTED;
pub use header::{Header, Kind};
pub use inspect::{Summary, envelope, inspect};
pub(crate) use inspect::{inspect_plane, rewrite_and_inspect, visit_chains};
pub use parts::{Chain, Part, Position, between, edge_span, replace_parts, ring_encloses};
pub use reader::{Reader, srid};
pub use rewrite::to_iso;
pub(crate) use rewrite::to_plane;
