//! The checks that every operator must pass: joins against nested loops, on seeded inputs that are
//! rich in shared edges and duplicates.
//!
//! Every predicate, four of `dwithin`, three with a radius and five of `nearest` run under every join
//! type on eleven small pairs of layers. One of each of the latter three is in metres on the globe.
//! Four large pairs run `intersects` and `bbox` in the least memory. The other options are *sampled*:
//! each join draws its budget (ample, 200 KB or 32 KB), one thread or three, plain sources or stored
//! layers, and whether it has windows, filters, equal columns, a condition on the pair, `keep` or no
//! order. Summaries and reprojection are not covered, since an operator sees neither.

mod checks;
mod expected;
mod layers;
mod stored;
mod trials;

pub use checks::{Coverage, check};
