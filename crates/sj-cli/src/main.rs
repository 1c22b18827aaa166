//! The `sj` command. It parses and prints; the work is in `sj-exec` and `sj-io`.

mod args;
mod failure;
mod info;
mod join;
mod summary;

use std::process::ExitCode;

use args::{Arguments, Command};
use clap::Parser;
use failure::Failure;

/// Batches are large and short-lived. The system's allocator would hand each back to the kernel
/// and then fault its pages in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    run(Arguments::parse()).map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn run(arguments: Arguments) -> Result<(), Failure> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = arguments.threads.map_or(cores, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build();
    let pool = pool
        .map_err(|error| Failure::Operation(format!("cannot start {threads} threads: {error}")))?;
    let mut reading = sj_io::ReadOptions::default();
    reading.temp_dir = arguments.temp_dir;
    pool.install(|| match arguments.command {
        Command::Join(join) => join::run(*join, &reading),
        Command::Info(info) => info::run(&info, &reading),
    })
}
