//! A source's rows as the engine has them in memory.

mod batch;
mod block;
mod boxing;
mod cut;
mod held;
mod ids;
mod input;
mod keyed;
mod keys;
mod set;
mod waves;
mod window;

pub(crate) use batch::Batch;
pub(crate) use block::Block;
pub(crate) use boxing::{Boxing, Globe, LONGITUDES};
pub(crate) use held::{Blocks, Picker};
pub(crate) use ids::Ids;
pub(crate) use input::{Input, Reading};
pub(crate) use keyed::Keyed;
pub(crate) use keys::{Key, KeyColumn, Keys, Partner, plain_integer};
pub(crate) use set::RowSet;
pub(crate) use waves::{Pairs, first_rows, pair, pairs_of, unpair};
pub(crate) use window::{is_in_window, other_turns};

/// Stands for the absent side of an unmatched row. It sorts after every row.
pub(crate) const NO_ROW: u32 = u32::MAX;

/// The most rows that a source may have.
pub(crate) const MAX_ROWS: u64 = NO_ROW as u64;
