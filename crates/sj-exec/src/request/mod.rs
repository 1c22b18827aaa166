//! What a job is asked to do, as plain values, and the rules for which options go together.

mod aggregate;
mod cut;
mod distance;
mod how;
mod options;
mod picture;
mod relation;

pub use aggregate::Aggregate;
pub use cut::Cut;
pub use distance::Distance;
pub(crate) use distance::metres_in;
pub use how::{How, Keep};
pub(crate) use options::check_window;
pub use options::{EqualColumns, Request};
pub use picture::Picture;
pub use relation::Relation;
pub(crate) use relation::{Condition, PairColumn};
