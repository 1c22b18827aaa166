//! The part of one shape that is inside or outside another, as a valid geometry.
//!
//! ```text
//! stretches ─▶ paths ─▶ rings ─▶ (snap, and walk again) ─▶ nest ─▶ fill in Z and M ─▶ WKB
//! ```
//!
//! Which stretches bound the result is decided exactly, by the walk that overlaps use. Only the
//! points where edges cross are rounded, and input vertices never move.

mod crop;
mod cutter;
mod fill;
mod mask;
mod nest;
mod operand;
mod operations;
mod paths;
mod rings;
mod snap;
mod vertex;
mod write;

pub use cutter::CutOutcome;
pub(crate) use cutter::Cutter;
pub use mask::Mask;
