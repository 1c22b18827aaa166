//! The operators that every [`Registry`](super::Registry) starts with.

mod box_joins;
mod indexed;
mod list;
mod probe;

pub(crate) use list::{filters, nearest, plain_choice};
