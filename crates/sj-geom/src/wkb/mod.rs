//! Well-known binary: ISO and PostGIS's extended form, in either byte order.

mod arc;
mod curve_kind;
mod header;
mod inspect;
mod linearise;
mod ordinates;
mod parts;
mod reader;
mod rewrite;

pub use arc::{MAX_ARC_VERTICES, Tolerance};
pub use curve_kind::CurveKind;
pub use header::{Header, Kind};
pub use inspect::{Summary, envelope, inspect};
pub(crate) use inspect::{inspect_plane, rewrite_and_inspect, visit_chains};
pub use linearise::{has_curves, linearise};
pub(crate) use ordinates::{MISSING, Ordinates, is_missing};
pub use parts::{Chain, Part, Position, between, edge_span, replace_parts, ring_encloses};
pub use reader::{Reader, srid};
pub use rewrite::to_iso;
pub(crate) use rewrite::to_plane;
