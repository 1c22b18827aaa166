//! The histogram and the hash file, through their public items.

#![allow(clippy::unwrap_used)]

mod estimates;
mod hash;
mod shapes;
