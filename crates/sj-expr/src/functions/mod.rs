//! Operators and functions. Each takes checked operands, settles their types, and picks a kernel.

pub(crate) mod arithmetic;
pub(crate) mod calendar;
pub(crate) mod cast;
pub(crate) mod compare;
pub(crate) mod literal;
pub(crate) mod rounding;
pub(crate) mod text;
