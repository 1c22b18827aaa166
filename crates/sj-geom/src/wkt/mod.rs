//! Well-known text, converted straight to and from WKB.

mod parse;
mod write;

pub use parse::to_wkb;
pub use write::from_wkb;
