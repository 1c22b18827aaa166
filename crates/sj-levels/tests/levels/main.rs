//! Level files and join bitmaps against nested loops.
#![allow(clippy::unwrap_used)]

mod costs;
mod damage;
mod model;
mod shapes;
mod world;
