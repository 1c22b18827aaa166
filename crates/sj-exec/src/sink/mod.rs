//! The ways to take a plan's result: into a sink, through a function, or by pulling batches.

mod plan;
mod reader;
mod task;

pub use plan::Plan;
pub use reader::PlanReader;
pub use task::{Channel, Task};
