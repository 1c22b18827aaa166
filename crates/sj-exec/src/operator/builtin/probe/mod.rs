//! `probe`: searches an R-tree of one source for each entry of the other.
//!
//! At its fastest, it packs the smaller source into a tree in memory and streams the other through
//! it. If the rows do not fit, it holds only their entries, a load at a time if need be. If a
//! source has a stored R-tree and little of it will be touched, it searches that.

mod index;
mod keyed;
mod offering;
mod one_match;
mod operator;
mod strategy;

pub(crate) use operator::Probe;
pub(crate) use strategy::{Strategy, is_plain_choice};
