//! A source's rows as the engine has them in memory.

mod block;
mod boxing;
mod held;
mod input;
mod set;
mod width;

pub(crate) use block::Block;
pub(crate) use boxing::Boxing;
pub(crate) use held::Blocks;
pub(crate) use input::Input;
pub(crate) use set::RowSet;
pub(crate) use width::{compacted, row_widths};

/// Stands for the absent side of an unmatched row. It sorts after every row.
pub(crate) const NO_ROW: u32 = u32::MAX;

/// The most rows that a source may have.
pub(crate) const MAX_ROWS: u64 = NO_ROW as u64;
