//! Reading a source for a job: its batches become checked blocks of rows, and entries for the filter.

mod block;
mod blocks;
mod checking;
mod envelope_policy;
mod extent;
mod info;
mod keyed;
mod keys;
mod row_set;
mod scanner;
mod sorted_fetch;
mod spec;
mod statistics;
mod window;

pub(crate) use block::{Block, scaled_radii};
pub(crate) use blocks::{Blocks, Picker};
pub(crate) use envelope_policy::{EnvelopePolicy, GlobeRule, LONGITUDES, ROUNDING_MARGIN};
pub(crate) use keyed::KeyedIndexes;
pub(crate) use keys::{ComparedWith, Key, KeyColumn, Keys, plain_integer};
pub(crate) use row_set::{RankedRows, RowSet};
pub(crate) use scanner::Scan;
pub(crate) use sorted_fetch::{PairSorter, first_rows, pair, pairs_of, unpair};
pub(crate) use spec::{BatchFilter, Columns, ScanSpec};
pub(crate) use statistics::Statistics;
pub(crate) use window::{is_in_window, other_turns};
