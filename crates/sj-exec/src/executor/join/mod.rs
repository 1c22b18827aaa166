//! A join of two sources: all that comes after the filter, written once for every operator.
//!
//! ```text
//! scan ─▶ entries ─▶ operator ─▶ candidates ─▶ refine ─▶ matches ─▶ collector ─▶ output
//! ```

mod assemble;
mod collect;
mod cuts;
mod grouped;
mod matches;
mod nearest;
mod offered;
mod overlaps;
mod pair_test;
#[cfg(feature = "plot")]
mod picture;
mod ranges;
mod refine;
mod right_row_spool;
mod run;
mod state;
mod streamed;
mod when;

pub(crate) use run::run_join;
