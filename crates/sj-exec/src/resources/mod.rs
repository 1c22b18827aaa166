//! What a job may use: memory, threads and a temporary folder, and the ways to watch and stop it.

mod settings;
mod watchdog;

pub(crate) use settings::Progress;
pub use settings::Resources;
