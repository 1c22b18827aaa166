//! When a value of one column equals a value of another: the one notion behind `on` and `delete`.
//!
//! This module decides how two columns are read for comparing. The scan then turns their values into
//! keys, which are equal exactly if the values are.

mod columns;
mod compared;
mod lookalikes;

pub(crate) use columns::key_columns;
pub(crate) use compared::Compared;
